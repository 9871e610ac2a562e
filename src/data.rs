//! Columns of measured times in CSV files, as people and their tools save them.

mod body;
mod cells;
mod columns;
mod date;
mod number;
mod row;
mod separator;
mod series;
mod sheet;

use std::path::Path;

use cells::{Cell, Cells};
pub(crate) use columns::{NamedColumn, Numbers, read as read_columns};
pub use date::DateOrder;
use number::Amount;
pub use number::Decimal;
pub(crate) use series::read as read_series;

use crate::{
    error::{Error, Result},
    text,
    unit::TimeUnit,
};

const MOST_MEGABYTES: u64 = 256;

/// An instant in 10⁻¹⁸ of a unit of time, so that the gaps between large timestamps are exact.
type Ticks = i128;
const TICKS_PER_UNIT: Ticks = 1_000_000_000_000_000_000;

/// Which column to read, and what the file cannot say for itself.
#[derive(Debug, Clone, Default)]
pub(crate) struct Request {
    /// A name, or a position from 1.
    pub column: Option<String>,
    /// Of bare numbers.
    pub unit: Option<TimeUnit>,
    /// Numbers are instants. Dates always are.
    pub timestamps: bool,
    pub decimal: Option<Decimal>,
    pub date_order: Option<DateOrder>,
}

/// One or more times, finite and not negative, in the order of the file.
#[derive(Debug)]
pub(crate) struct Column {
    /// Its name, or else its position.
    pub name: String,
    pub times: Vec<f64>,
    /// Whether the times are the gaps between timestamps.
    pub gaps: bool,
    /// `None` if nothing says.
    pub unit: Option<TimeUnit>,
    /// What was passed over in reading it.
    pub notes: Vec<String>,
    /// What was wrong with it. A reader that cannot show a warning refuses the column.
    pub flaws: Vec<String>,
}

pub(crate) fn read(path: &Path, request: &Request) -> Result<Column> {
    let text = text::read(path, MOST_MEGABYTES)?;
    let mut column = parse(&text.text, request)
        .map_err(|cause| Error::usage(format!("{}: {cause}", path.display())))?;
    column.notes.extend(text.doubt(|line| !column.name.is_ascii() && line.contains(&column.name)));
    Ok(column)
}

pub(crate) fn parse(text: &str, request: &Request) -> Result<Column, String> {
    let (cells, mut column) = sheet::read(text, request)?;
    let Some(first) = cells.iter().next() else {
        return Err("the file has no values".to_owned());
    };
    if date::is_date(first.text) {
        column.unit = Some(TimeUnit::SECOND);
        column.take_gaps(date::instants(&cells, request.date_order)?, &cells)?;
        return Ok(column);
    }
    let decimal = request.decimal.map_or_else(|| number::decimal_mark(&cells), Ok)?;
    let amount = |cell: Cell<'_>| Amount::parse(cell.text, decimal).map_err(|why| cell.fault(&why));
    let bare_unit = request.unit.or(column.unit);
    column.unit = bare_unit.or_else(|| cells.iter().find_map(|cell| amount(cell).ok()?.unit));
    let unit = column.unit;
    let in_unit = |cell: Cell<'_>| match (amount(cell)?, unit) {
        (Amount { unit: None, value, .. }, Some(_)) if bare_unit.is_none() && value != 0.0 => {
            Err(cell.fault("has no unit, though other values have; give it one, or set `unit`"))
        }
        (amount, Some(unit)) => amount.converted(unit).ok_or_else(|| cell.fault("is too large")),
        (amount, None) => Ok(amount),
    };
    if request.timestamps {
        let instant = |cell| in_unit(cell)?.ticks().ok_or_else(|| cell.fault("is too large"));
        column.take_gaps(cells.iter().map(instant).collect::<Result<_, _>>()?, &cells)?;
    } else {
        let times = cells.iter().map(|cell| in_unit(cell).map(|amount| amount.value));
        column.times = times.collect::<Result<_, _>>()?;
    }
    Ok(column)
}

impl Column {
    fn take_gaps(&mut self, mut instants: Vec<Ticks>, cells: &Cells) -> Result<(), String> {
        if instants.len() < 2 {
            return Err("one timestamp gives no time between arrivals".to_owned());
        }
        let mut steps = instants.windows(2).zip(cells.iter().skip(1));
        if let Some((_, cell)) = steps.find(|(pair, _)| pair[1] < pair[0]) {
            let flaw = cell.fault("is earlier than the timestamp before it");
            if cell.text.contains(':') && !date::is_date(cell.text) {
                return Err(format!("{flaw}; add the dates if midnight passed, or sort the rows"));
            }
            self.flaws.push(format!("{flaw}, so the rows are not in order of time"));
            instants.sort_unstable();
        }
        let in_units = |gap: Ticks| {
            (gap / TICKS_PER_UNIT) as f64 + (gap % TICKS_PER_UNIT) as f64 / TICKS_PER_UNIT as f64
        };
        self.times = instants.windows(2).map(|pair| in_units(pair[1] - pair[0])).collect();
        self.gaps = true;
        Ok(())
    }
}

#[cfg(test)]
mod tests;
