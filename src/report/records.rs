//! Rows of named cells, as CSV or JSON.

use std::fmt::Write;

use serde_json::{Map, Value};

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
    pub fn span(span: Option<(f64, f64)>) -> Vec<Cell> {
        span.map(|(start, end)| vec![start.into(), end.into()]).unwrap_or_default()
    }

    /// Uses `buffer` unless the cell's own text will do.
    fn csv<'a>(&'a self, dialect: Dialect, buffer: &'a mut String) -> &'a str {
        buffer.clear();
        let written = match self {
            // A spreadsheet would run such a name as a formula.
            Cell::Text(text) if text.trim_start().starts_with(['=', '+', '-', '@']) => {
                write!(buffer, "'{text}")
            }
            Cell::Text(text) => return text,
            Cell::Number(number) if *number != 0.0 && !(1e-7..1e16).contains(&number.abs()) => {
                write!(buffer, "{number:e}")
            }
            Cell::Number(number) => write!(buffer, "{number}"),
            Cell::Empty => Ok(()),
        };
        written.expect(IN_MEMORY);
        if let (Cell::Number(_), Dialect::DecimalComma) = (self, dialect) {
            *buffer = buffer.replace('.', ",");
        }
        buffer
    }

    fn json(self) -> Value {
        match self {
            Cell::Text(text) => text.into(),
            Cell::Number(number) => number.into(),
            Cell::Empty => Value::Null,
        }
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
            self.columns.extend(["start", "end"].map(str::to_owned));
            self.rows.iter_mut().for_each(|row| row.resize(self.columns.len(), Cell::Empty));
        }
        self
    }

    pub fn csv(&self, dialect: Dialect) -> String {
        let delimiter = if dialect == Dialect::DecimalComma { b';' } else { b',' };
        let mut writer = csv::WriterBuilder::new().delimiter(delimiter).from_writer(Vec::new());
        // A wide sweep's columns begin with the names of stations.
        let header: Vec<Cell> = self.columns.iter().map(|name| name.as_str().into()).collect();
        let mut buffer = String::new();
        for row in [&header].into_iter().chain(&self.rows) {
            for cell in row {
                writer.write_field(cell.csv(dialect, &mut buffer)).expect(IN_MEMORY);
            }
            writer.write_record(None::<&[u8]>).expect(IN_MEMORY);
        }
        String::from_utf8(writer.into_inner().expect(IN_MEMORY)).expect("the cells are text")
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
