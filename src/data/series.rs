//! Two columns of a CSV file: times, and the value at each.

use std::path::Path;

use jiff::fmt::strtime::BrokenDownTime;

use super::{
    Input, Request, TICKS_PER_UNIT, body,
    cells::{Cell, Cells},
    date,
    filter::Filter,
    format,
    number::{self, Amount, Decimal},
    sheet, values,
};
use crate::{error::Result, metric::Dimension, unit::TimeUnit};

/// In the unit that was asked for.
pub(crate) struct Series {
    /// They rise.
    pub times: Vec<f64>,
    pub values: Vec<f64>,
    /// Of the values; `None` if they are bare.
    pub dimension: Option<Dimension>,
}

/// `request` is for the column of times, and `values` names the other.
pub(crate) fn read(path: &Path, request: &Request, values: &str, unit: TimeUnit) -> Result<Series> {
    let inputs = [Input::open(path)?, Input::open(path)?];
    parse(inputs, request, values, unit).map_err(|cause| super::fault(path, &cause))
}

/// The cells of a column, and the unit that its name gives.
fn column(mut input: Input, request: &Request) -> Result<(Cells, Option<TimeUnit>), String> {
    let mut table = format::open(&mut input, request)?;
    let (index, column) = sheet::pick(&mut table, request)?;
    let mut filter = Filter::new(&table, request, &[])?;
    let group = body::collect(table, index, &mut filter, &mut |_| body::Outcome::Done)?.pop();
    let cells = group.ok_or("the file has no values")?.1.cells;
    input.flaw().map_or(Ok((cells, column.unit)), Err)
}

/// The `inputs` are the same file twice.
fn parse(
    inputs: [Input; 2],
    request: &Request,
    values: &str,
    unit: TimeUnit,
) -> Result<Series, String> {
    let [first, second] = inputs;
    let (times, named_unit) = column(first, request)?;
    let (values, _) =
        column(second, &Request { column: Some(values.to_owned()), ..request.clone() })?;
    let lines =
        |cells: &Cells| cells.iter().map(|cell| cell.line).chain([u32::MAX]).collect::<Vec<_>>();
    if let Some((one, other)) = lines(&times).into_iter().zip(lines(&values)).find(|(a, b)| a != b)
    {
        let lacking = if one < other { "value" } else { "time" };
        return Err(format!("line {} has no {lacking}", one.min(other)));
    }
    let (values, dimension) = quantities(&values, request.decimal, unit)?;
    let bare =
        request.unit.or(named_unit).or_else(|| values::epoch_unit(times.iter().next()?.text));
    let instants = instants(&times, request, bare.unwrap_or(unit), unit)?;
    let mut steps = instants.windows(2).zip(times.iter().skip(1));
    match steps.find(|(pair, _)| pair[1] <= pair[0]) {
        Some((_, cell)) => Err(cell.fault("is not later than the time before it")),
        None => Ok(Series { times: instants, values, dimension }),
    }
}

/// Dates and times since 1970 count from the first, and times of day from midnight.
fn instants(
    cells: &Cells,
    request: &Request,
    bare: TimeUnit,
    to: TimeUnit,
) -> Result<Vec<f64>, String> {
    let seconds = |seconds| TimeUnit::SECOND.convert(seconds, to);
    if cells.iter().next().is_some_and(|first| date::is_date(first.text)) {
        let instants = date::instants(cells, request.date_order)?.into_iter();
        let nanoseconds = instants.map(|ticks| (ticks / (TICKS_PER_UNIT / 1_000_000_000)) as f64);
        return Ok(nanoseconds.map(|nanoseconds| seconds(nanoseconds / 1e9)).collect());
    }
    let decimal = request.decimal.map_or_else(|| number::decimal_mark(cells), Ok)?;
    let instant = |cell: Cell<'_>| {
        let clock = ["%I:%M %p", "%I:%M:%S %p"]
            .iter()
            .find_map(|format| BrokenDownTime::parse(format, cell.text).ok()?.to_time().ok());
        let text = match clock {
            Some(clock) => clock.to_string(),
            None if cell.text.matches(':').count() == 1 => format!("{}:00", cell.text),
            None => cell.text.to_owned(),
        };
        let amount = Amount::parse(&text, decimal).map_err(|why| cell.fault(&why))?;
        Ok(amount.unit.unwrap_or(bare).convert(amount.value, to))
    };
    let mut instants: Vec<f64> = cells.iter().map(instant).collect::<Result<_, String>>()?;
    if cells.iter().next().is_some_and(|first| values::epoch_unit(first.text) == Some(bare)) {
        let first = instants[0];
        instants.iter_mut().for_each(|instant| *instant -= first);
    }
    Ok(instants)
}

/// Numbers, times, rates such as `100/s`, or percentages.
pub(super) fn quantities(
    cells: &Cells,
    decimal: Option<Decimal>,
    to: TimeUnit,
) -> Result<(Vec<f64>, Option<Dimension>), String> {
    let mut numerals = Cells::new(cells.separator);
    for cell in cells.iter() {
        let text = cell.text.split(['/', '%']).next().unwrap_or_default().trim_end();
        numerals.push(Cell { text, ..cell });
    }
    let decimal = decimal.map_or_else(|| number::decimal_mark(&numerals), Ok)?;
    let (mut values, mut common) = (Vec::new(), None);
    for (cell, numeral) in cells.iter().zip(numerals.iter()) {
        let amount = Amount::parse(numeral.text, decimal).map_err(|why| cell.fault(&why))?;
        let suffix = cell.text[numeral.text.len()..].trim_start();
        let (value, dimension) = match (amount.unit, suffix, suffix.strip_prefix('/')) {
            (None, "", _) => (amount.value, None),
            (Some(unit), "", _) => (unit.convert(amount.value, to), Some(Dimension::Time)),
            (None, "%", _) => (amount.value / 100.0, Some(Dimension::Fraction)),
            (None, _, Some(unit)) => {
                let unit =
                    TimeUnit::parse(unit).map_err(|why| cell.fault(&format!("has an {why}")))?;
                (amount.value / unit.convert(1.0, to), Some(Dimension::Rate))
            }
            _ => return Err(cell.fault("is not a number, a time, a rate or a percentage")),
        };
        // Zero is the same in every unit.
        if (value != 0.0 || dimension.is_some()) && *common.get_or_insert(dimension) != dimension {
            return Err(cell.fault("does not have the same kind of unit as the values above it"));
        }
        values.push(value);
    }
    if values.is_empty() {
        return Err("the file has no values".to_owned());
    }
    Ok((values, common.flatten()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Result<Series, String> {
        let request = Request { column: Some("1".to_owned()), ..Request::default() };
        parse([text, text].map(Input::of_text), &request, "v", TimeUnit::parse("min").unwrap())
    }

    #[test]
    fn times_and_values_as_spreadsheets_save_them() {
        for (text, dimension) in [
            ("t,v\n0,0\n30,1.5\n780,2", None),
            ("t (h);v\n0;0\n0,5;1,5\n13;2\n;\n", None),
            ("t,v\n0:00,0\n00:30,90/h\n13:00,2 / min", Some(Dimension::Rate)),
            ("t\tv\n12:00 AM\t0%\n12:30:00 AM\t150%\n1:00 PM\t200 %", Some(Dimension::Fraction)),
            (
                "t,v\n2024-03-01 08:00,0\n2024-03-01 08:30,90s\n2024-03-01 21:00,2min",
                Some(Dimension::Time),
            ),
        ] {
            let series = read(text).unwrap_or_else(|cause| panic!("{text}: {cause}"));
            assert_eq!(series.times, [0.0, 30.0, 780.0], "{text}");
            assert_eq!((series.values, series.dimension), (vec![0.0, 1.5, 2.0], dimension));
        }
    }

    #[test]
    fn a_wrong_row_is_named() {
        for (text, cause) in [
            ("t,v\n0,1\n5,\n9,1", "line 3 has no value"),
            ("t,v\n0,1\n5,1\nNA,1", "line 4 has no time"),
            ("t,v\n0,1\n5,1\n5,1", "line 4: `5` is not later"),
            ("t,v\n0,1/s\n5,2", "line 3: `2` does not have the same kind"),
            ("t,v\n0,1\n5,-2", "line 3: `-2` is not a number of 0 or more"),
            ("t,v\n", "no values"),
        ] {
            assert!(read(text).is_err_and(|message| message.contains(cause)), "{text}");
        }
    }
}
