//! The rows and cells of a CSV file, and what a cell seems to hold.

use csv::StringRecord;

use super::{cells::Cell, date, number};

const MISSING: [&str; 8] = ["na", "n/a", "#n/a", "nan", "null", "none", "-", "\\n"];

/// A row that is not blank.
pub(super) struct Row {
    pub record: StringRecord,
    pub line: u32,
}

impl Row {
    pub fn cells(&self) -> impl Iterator<Item = &str> {
        self.record.iter().map(bare)
    }

    pub fn cell(&self, index: usize) -> Cell<'_> {
        Cell { text: self.record.get(index).map_or("", bare), line: self.line }
    }

    /// Up to the last cell that holds something.
    pub fn width(&self) -> usize {
        self.record.len()
            - self.record.iter().rev().take_while(|cell| bare(cell).is_empty()).count()
    }

    pub fn is_remark(&self) -> bool {
        self.record[0].starts_with("# ")
    }

    pub fn has_values(&self) -> bool {
        !self.is_remark() && self.cells().any(is_value)
    }

    /// Whether it holds nothing but words and placeholders, as a row of units does.
    pub fn is_wordy(&self) -> bool {
        self.cells().all(|cell| is_missing(cell) || !is_value(cell))
    }

    pub fn position(&self, name: &str) -> Option<usize> {
        let lowered = name.trim().to_lowercase();
        let exact = self.cells().position(|cell| cell == name);
        exact.or_else(|| self.cells().position(|cell| cell.to_lowercase() == lowered))
    }
}

/// Without the padding, and the marks that make a spreadsheet keep a number as text.
fn bare(cell: &str) -> &str {
    let padding = |c: char| c.is_whitespace() || matches!(c, '"' | '\'' | '\u{feff}' | '\u{200b}');
    cell.strip_prefix("=\"").unwrap_or(cell).trim_matches(padding)
}

/// Whether a cell is meant as a value. It is lenient, so that a mistyped first value is
/// reported and not taken for a header.
pub(super) fn is_value(cell: &str) -> bool {
    let unsigned = cell.trim_start_matches(['+', '-', '−', '.', ',', '<', '>', '~', '(']);
    let few_letters = cell.chars().filter(|c| c.is_alphabetic()).count() <= "milliseconds".len();
    unsigned.starts_with(|c: char| c.is_ascii_digit()) && few_letters
        || unsigned.eq_ignore_ascii_case("inf")
        || is_missing(cell)
        || is_time(cell)
}

pub(super) fn is_time(cell: &str) -> bool {
    number::is_amount(cell) || date::is_date(cell)
}

pub(super) fn is_missing(cell: &str) -> bool {
    MISSING.iter().any(|mark| mark.eq_ignore_ascii_case(cell))
}

pub(super) fn rows(text: &str, separator: u8) -> impl Iterator<Item = Row> {
    let mut builder = csv::ReaderBuilder::new();
    builder.has_headers(false).flexible(true).delimiter(separator);
    let records = builder.from_reader(text.as_bytes()).into_records();
    let rows = records.map(|record| {
        let record = record.expect("text in memory is UTF-8, and its rows may differ in length");
        // A record's position is that of the blank lines before it.
        let start = record.position().expect("the record was read");
        let blank = text.as_bytes()[start.byte() as usize..].iter().take_while(|&&b| b == b'\n');
        Row { line: start.line() as u32 + blank.count() as u32, record }
    });
    rows.filter(|row| row.width() > 0)
}
