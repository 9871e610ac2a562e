//! Rows of named cells, as CSV or JSON.

use serde_json::{Map, Value};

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

    fn csv(&self, dialect: Dialect) -> String {
        match self {
            Cell::Number(_) if dialect == Dialect::DecimalComma => {
                self.csv(Dialect::DecimalPoint).replace('.', ",")
            }
            // A spreadsheet would run such a name as a formula.
            Cell::Text(text) if text.trim_start().starts_with(['=', '+', '-', '@']) => {
                format!("'{text}")
            }
            Cell::Text(text) => text.clone(),
            Cell::Number(number) if *number != 0.0 && !(1e-7..1e16).contains(&number.abs()) => {
                format!("{number:e}")
            }
            Cell::Number(number) => number.to_string(),
            Cell::Empty => String::new(),
        }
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
        const IN_MEMORY: &str = "rows of equal length are written to memory";
        let delimiter = if dialect == Dialect::DecimalComma { b';' } else { b',' };
        let mut writer = csv::WriterBuilder::new().delimiter(delimiter).from_writer(Vec::new());
        // A wide sweep's columns begin with the names of stations.
        let header = self.columns.iter().map(|name| Cell::from(name.as_str()).csv(dialect));
        writer.write_record(header).expect(IN_MEMORY);
        for row in &self.rows {
            writer.write_record(row.iter().map(|cell| cell.csv(dialect))).expect(IN_MEMORY);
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
