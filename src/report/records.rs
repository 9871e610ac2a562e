//! Rows of named cells, as CSV or JSON.

use std::{fmt::Write, iter::repeat};

use serde_json::{Map, Value};

pub(super) const SPAN_COLUMNS: [&str; 2] = ["start", "end"];
const IN_MEMORY: &str = "rows of equal length are written to memory";

#[derive(Debug, Clone)]
pub(crate) struct Records {
    pub columns: Vec<String>,
    pub rows: Vec<Vec<Cell>>,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Cell {
    Text(String),
    Number(f64),
    /// Does not apply.
    Empty,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Dialect {
    DecimalPoint,
    /// With semicolons between cells.
    DecimalComma,
}

impl Dialect {
    pub fn of(decimal_comma: bool) -> Self {
        if decimal_comma { Dialect::DecimalComma } else { Dialect::DecimalPoint }
    }
}

impl From<&str> for Cell {
    fn from(text: &str) -> Self {
        if text.is_empty() { Cell::Empty } else { Cell::Text(text.to_owned()) }
    }
}

impl From<f64> for Cell {
    fn from(number: f64) -> Self {
        Cell::Number(number)
    }
}

impl From<Option<f64>> for Cell {
    fn from(number: Option<f64>) -> Self {
        number.map_or(Cell::Empty, Cell::Number)
    }
}

impl Cell {
    /// The start and the end of an interval of time; none in the steady state.
    pub fn span(span: Option<(f64, f64)>) -> impl Iterator<Item = Cell> {
        span.into_iter().flat_map(|(start, end)| [start.into(), end.into()])
    }

    fn json(self) -> Value {
        match self {
            Cell::Text(text) => text.into(),
            Cell::Number(number) => number.into(),
            Cell::Empty => Value::Null,
        }
    }
}

/// Writes each row as it comes, so that they need not all be held. A short one is filled with empty cells.
pub(super) fn csv<'a>(
    columns: impl Iterator<Item = &'a str>,
    rows: impl IntoIterator<Item = impl AsRef<[Cell]>>,
    dialect: Dialect,
) -> String {
    let delimiter = if dialect == Dialect::DecimalComma { b';' } else { b',' };
    let mut writer = csv::WriterBuilder::new().delimiter(delimiter).from_writer(Vec::new());
    // A wide sweep's columns begin with the names of stations.
    let header: Vec<Cell> = columns.map(Cell::from).collect();
    let mut spellings = vec![Spelling::default(); header.len()];
    let mut write = |row: &[Cell]| {
        for (cell, last) in row.iter().chain(repeat(&Cell::Empty)).zip(&mut spellings) {
            writer.write_field(last.of(cell, dialect)).expect(IN_MEMORY);
        }
        writer.write_record(None::<&[u8]>).expect(IN_MEMORY);
    };
    write(&header);
    rows.into_iter().for_each(|row| write(row.as_ref()));
    String::from_utf8(writer.into_inner().expect(IN_MEMORY)).expect("the cells are text")
}

/// The text of a column's last cell, with its bits if it was a number. Times repeat for many rows.
#[derive(Clone, Default)]
struct Spelling {
    bits: Option<u64>,
    text: String,
}

impl Spelling {
    fn of<'a>(&'a mut self, cell: &'a Cell, dialect: Dialect) -> &'a str {
        match *cell {
            Cell::Empty => return "",
            // A spreadsheet would run such a name as a formula.
            Cell::Text(ref text) if text.trim_start().starts_with(['=', '+', '-', '@']) => {
                *self = Spelling { bits: None, text: format!("'{text}") };
            }
            Cell::Text(ref text) => return text,
            Cell::Number(number) if self.bits == Some(number.to_bits()) => {}
            Cell::Number(number) => {
                self.bits = Some(number.to_bits());
                self.text.clear();
                let written = match number == 0.0 || (1e-7..1e16).contains(&number.abs()) {
                    true => write!(self.text, "{number}"),
                    false => write!(self.text, "{number:e}"),
                };
                written.expect(IN_MEMORY);
                if dialect == Dialect::DecimalComma {
                    self.text = self.text.replace('.', ",");
                }
            }
        }
        &self.text
    }
}

impl Records {
    /// `header` is the first line of the CSV.
    pub fn new(header: &str, rows: impl IntoIterator<Item = Vec<Cell>>) -> Self {
        Records {
            columns: header.split(',').map(str::to_owned).collect(),
            rows: rows.into_iter().collect(),
        }
    }

    /// For rows that end with the cells of [`Cell::span`]: names those columns, if any row has them.
    pub fn with_spans(mut self) -> Self {
        if self.rows.iter().any(|row| row.len() > self.columns.len()) {
            self.columns.extend(SPAN_COLUMNS.map(str::to_owned));
            self.rows.iter_mut().for_each(|row| row.resize(self.columns.len(), Cell::Empty));
        }
        self
    }

    pub fn csv(&self, dialect: Dialect) -> String {
        csv(self.columns.iter().map(String::as_str), &self.rows, dialect)
    }

    /// The `circumstances`, an object, with these as its `rows`.
    pub fn json(self, mut circumstances: Value) -> Value {
        let object = |row: Vec<Cell>| {
            self.columns.iter().cloned().zip(row.into_iter().map(Cell::json)).collect::<Map<_, _>>()
        };
        circumstances["rows"] = self.rows.into_iter().map(object).collect();
        circumstances
    }
}
