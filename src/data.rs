//! Measured times in the files that people and their tools save.
//!
//! `input` turns a file into a stream of text, and `format` turns that into a table, whatever its
//! syntax. `samples` then takes one column of some rows, as `tool` advises for the tools that it
//! knows. Files that hold only a distribution's outline are read by `locust` and `prometheus`.

mod access_log;
mod body;
mod cells;
mod columns;
mod date;
mod filter;
mod format;
mod histogram;
mod input;
mod json_lines;
mod locust;
mod meaning;
mod number;
mod pgbench;
mod prometheus;
mod row;
mod samples;
mod separator;
mod series;
mod sheet;
pub(crate) mod spans;
mod table;
mod tool;
mod values;
mod workbook;

use std::path::Path;

pub(crate) use columns::{NamedColumn, Numbers, read as read_columns};
pub use date::DateOrder;
pub(crate) use filter::Condition;
pub(crate) use histogram::Histogram;
pub(crate) use input::Input;
pub use number::Decimal;
pub(crate) use series::read as read_series;

use crate::{
    error::{Error, Result},
    unit::TimeUnit,
};

/// An instant in 10⁻¹⁸ of a unit of time, so that the gaps between large timestamps are exact.
type Ticks = i128;
const TICKS_PER_UNIT: Ticks = 1_000_000_000_000_000_000;

/// Which rows of which column to read, and what the file cannot say for itself.
#[derive(Debug, Clone, Default)]
pub(crate) struct Request {
    /// A name, or a position from 1.
    pub column: Option<String>,
    pub conditions: Vec<Condition>,
    /// The column whose values part the rows into groups.
    pub by: Option<String>,
    /// Of bare numbers.
    pub unit: Option<TimeUnit>,
    /// Numbers are instants. Dates always are.
    pub timestamps: bool,
    /// The time at which requests were given up, as in a cell.
    pub timeout: Option<String>,
    pub decimal: Option<Decimal>,
    pub date_order: Option<DateOrder>,
}

/// The times of one group of rows.
#[derive(Debug, Clone, Default)]
pub(crate) struct Column {
    /// Its name, or else its position.
    pub name: String,
    /// The value that its rows have in the column `by`.
    pub group: Option<String>,
    /// Finite and not negative, in the order of the file. Empty if there is a histogram.
    pub times: Vec<f64>,
    /// The positions of the times that ended in a timeout, and so would have been longer.
    pub timeouts: Vec<usize>,
    pub histogram: Option<Histogram>,
    /// Whether the times are the gaps between timestamps.
    pub gaps: bool,
    /// `None` if nothing says.
    pub unit: Option<TimeUnit>,
    /// The format that was recognised and what was taken from it, if it is more than a table.
    pub reading: Option<String>,
    /// Whether it is the column that its tool's users mean, which need not be named.
    pub is_usual: bool,
    /// What was passed over in reading it.
    pub notes: Vec<String>,
    /// Why the times may not be what a model needs. A model warns of these too.
    pub cautions: Vec<String>,
    /// What was wrong with it. A model refuses the column.
    pub flaws: Vec<String>,
}

/// A column for each group; just one without `by`.
pub(crate) fn read(path: &Path, request: &Request) -> Result<Vec<Column>> {
    parse(Input::open(path)?, request).map_err(|cause| fault(path, &cause))
}

pub(crate) fn parse(mut input: Input, request: &Request) -> Result<Vec<Column>, String> {
    let file = input.name.clone();
    let table = format::open(&mut input, request)?;
    let mut columns = match table.syntax {
        table::Syntax::Prometheus => prometheus::histograms(table, request)?,
        _ if locust::wrote(&table) => locust::histograms(table, request)?,
        _ => samples::read(table, request, &file)?,
    };
    for column in &mut columns {
        let matters = |line: &str| !column.name.is_ascii() && line.contains(&column.name);
        column.notes.extend(input.head.doubt(matters).into_iter().chain(input.notes.clone()));
        column.flaws.extend(input.flaw());
    }
    Ok(columns)
}

fn fault(path: &Path, cause: &str) -> Error {
    Error::usage(format!("{}: {cause}", path.display()))
}

#[cfg(test)]
mod tests;
