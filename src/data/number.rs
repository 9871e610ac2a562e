//! Numbers and durations, in either convention for the decimal mark.

use jiff::SignedDuration;

use super::{TICKS_PER_UNIT, Ticks, cells::Cells};
use crate::unit::TimeUnit;

/// The decimal mark of the numbers in a data file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Decimal {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

/// A finite number of 0 or more, perhaps with a unit.
pub(super) struct Amount {
    pub value: f64,
    pub unit: Option<TimeUnit>,
    /// The number with a decimal point and every digit that was written, which a float may not hold.
    digits: Option<String>,
}

impl Amount {
    /// An error is the rest of a sentence that starts with the cell's text.
    pub fn parse(cell: &str, decimal: Decimal) -> Result<Amount, String> {
        let numeral = cell.trim_end_matches(char::is_alphabetic);
        let (digits, word) = (plain(numeral.trim_end(), decimal), &cell[numeral.len()..]);
        let amount = match digits.as_deref().and_then(|digits| digits.parse().ok()) {
            Some(value) if word.is_empty() => Amount { value, unit: None, digits },
            Some(value) if !word.starts_with("day") => {
                let unit = TimeUnit::parse(word).map_err(|cause| format!("has an {cause}"))?;
                Amount { value, unit: Some(unit), digits }
            }
            _ if cell.matches(':').count() == 1 => {
                return Err("is not a number, and may be hours or minutes; write h:mm:ss".into());
            }
            _ => match duration(cell) {
                Some(span) => Amount {
                    value: span.as_secs_f64(),
                    unit: Some(TimeUnit::SECOND),
                    digits: Some(format!("{}.{:09}", span.as_secs(), span.subsec_nanos())),
                },
                None if fits(cell, decimal.other()) => {
                    return Err("has a decimal mark unlike that of the other values".into());
                }
                None => return Err("is not a number, a duration or a date like the rest".into()),
            },
        };
        // Beyond this, a sum of squares overflows.
        match amount.value {
            0.0 => Ok(Amount { value: 0.0, ..amount }),
            0.0..1e100 => Ok(amount),
            _ => Err("is not a number of 0 or more, below 1e100".into()),
        }
    }

    pub fn converted(self, to: TimeUnit) -> Option<Amount> {
        let Some(from) = self.unit.filter(|&from| from != to) else { return Some(self) };
        let value = from.convert(self.value, to);
        (value < 1e100).then_some(Amount { value, unit: Some(to), digits: None })
    }

    pub fn ticks(&self) -> Option<Ticks> {
        let written = self.digits.as_deref().filter(|digits| !digits.contains(['e', 'E']));
        let digits = written.map_or_else(|| self.value.to_string(), str::to_owned);
        let (whole, fraction) = digits.split_once('.').unwrap_or((&digits, ""));
        let places = TICKS_PER_UNIT.ilog10() as usize;
        format!("{whole}{fraction:0<places$.places$}").parse().ok()
    }
}

impl Decimal {
    fn other(self) -> Decimal {
        if self == Decimal::Point { Decimal::Comma } else { Decimal::Point }
    }

    fn mark(self) -> char {
        if self == Decimal::Point { '.' } else { ',' }
    }
}

/// Such as 0:01:30.5, 1m30s and PT90S, or with days as pandas and Python write them.
fn duration(cell: &str) -> Option<SignedDuration> {
    let iso =
        || cell.strip_prefix('P')?.split_once("DT").map(|(days, rest)| (days, format!("PT{rest}")));
    let spelled = || {
        let (days, rest) = cell.split_once(" day")?;
        Some((days, rest.trim_start_matches(['s', ',', ' ']).to_owned()))
    };
    let Some((days, rest)) = iso().or_else(spelled) else { return cell.parse().ok() };
    let days = SignedDuration::from_hours(24 * i64::from(days.parse::<i32>().ok()?));
    days.checked_add(if rest.is_empty() { SignedDuration::ZERO } else { rest.parse().ok()? })
}

/// A number that came in binary, written so that its point cannot be taken to mark thousands.
pub(super) fn unambiguous(number: f64) -> String {
    let text = number.to_string();
    if text.len() > 4 && text.as_bytes()[text.len() - 4] == b'.' { text + "0" } else { text }
}

/// The numeral with a decimal point and no marks between thousands, or `None` if one is misplaced.
fn plain(numeral: &str, decimal: Decimal) -> Option<String> {
    let (whole, fraction) = numeral.split_once(decimal.mark()).unwrap_or((numeral, ""));
    let marks = [decimal.other().mark(), ' ', '\u{a0}', '\u{202f}', '\'', '’', '_'];
    let mut groups = whole.split(marks);
    let mut digits = groups.next()?.replace('−', "-");
    let leads = (1..=3).contains(&digits.len()) && !digits.starts_with('0');
    for group in groups {
        let in_place = leads && group.len() == 3 && group.bytes().all(|b| b.is_ascii_digit());
        digits.push_str(in_place.then_some(group)?);
    }
    if whole.len() < numeral.len() {
        digits.extend([".", fraction]);
    }
    Some(digits)
}

fn fits(cell: &str, decimal: Decimal) -> bool {
    let digits = plain(cell.trim_end_matches(char::is_alphabetic).trim_end(), decimal);
    digits.is_some_and(|digits| digits.parse::<f64>().is_ok())
}

pub(super) fn is_amount(cell: &str) -> bool {
    [Decimal::Point, Decimal::Comma].into_iter().any(|mark| Amount::parse(cell, mark).is_ok())
}

/// The mark of the first value that can be read in only one way.
pub(super) fn decimal_mark(cells: &Cells) -> Result<Decimal, String> {
    let marked = || cells.iter().filter(|cell| cell.text.contains(['.', ',']));
    let mut doubtful = None;
    for cell in marked() {
        match (fits(cell.text, Decimal::Point), fits(cell.text, Decimal::Comma)) {
            (true, false) => return Ok(Decimal::Point),
            (false, true) => return Ok(Decimal::Comma),
            (true, true) => doubtful = doubtful.or(Some(cell)),
            (false, false) => {}
        }
    }
    // 1.234 has a decimal point, unless it stands among semicolons or values such as 950.
    let hundreds = |text: &str| text.len() == 3 && text.bytes().all(|b| b.is_ascii_digit());
    let continental = cells.separator == b';' || cells.iter().any(|cell| hundreds(cell.text));
    match doubtful.filter(|cell| continental || cell.text.contains(',')) {
        Some(cell) => Err(cell.fault(
            "is ambiguous: its mark may be the decimal mark or separate thousands; set `decimal` \
             to point or comma",
        )),
        None => Ok(Decimal::Point),
    }
}
