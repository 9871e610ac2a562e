//! Gathers the values of one column from the body of a table.

use super::{
    Column,
    cells::{Cell, Cells},
    row::{Row, is_missing},
};

const MOST_VALUES: usize = 10_000_000;

const SUMMARIES: [&str; 6] = ["total", "totals", "grand total", "sum", "average", "mean"];

/// The cells at `index` in a table of this `width`. What is left out is noted in the `column`.
pub(super) fn collect(
    body: impl Iterator<Item = Row>,
    separator: u8,
    index: usize,
    width: usize,
    column: &mut Column,
) -> Result<Cells, String> {
    let mut cells = Cells::new(separator);
    let (mut empty, mut missing, mut summary) = (Tally::default(), Tally::default(), None);
    for row in body.filter(|row| !row.is_remark()) {
        let (cell, label) = (row.cell(index), row.cell(0));
        if row.width() > width {
            return Err(format!(
                "line {} has {} cells, and the table has {width}; put quotes round a value \
                     that holds the separator",
                row.line,
                row.width()
            ));
        }
        // A quotation mark that is never closed swallows the rows after it.
        let swallowed = |cell: &&str| {
            let separators = |line: &str| line.bytes().filter(|&b| b == separator).count();
            cell.lines().skip(1).any(|line| separators(line) + 1 >= width)
        };
        if let Some(text) = row.cells().find(swallowed) {
            return Err(Cell { text, ..cell }.fault("runs over other rows; close its quotes"));
        }
        let sums = SUMMARIES.iter().any(|word| word.eq_ignore_ascii_case(label.text));
        summary = sums.then(|| label.fault("is a summary and not a measurement; delete the row"));
        match cell.text {
            "" => empty.add(row.line),
            text if is_missing(text) => missing.add(row.line),
            _ if cells.len() == MOST_VALUES => {
                return Err(format!("a column has at most {MOST_VALUES} values"));
            }
            _ => cells.push(cell),
        }
    }
    column.notes.extend(empty.describe("empty"));
    column.flaws.extend(missing.describe("marked as missing"));
    summary.map_or(Ok(cells), Err)
}

/// How many cells were left out, and the line of the first.
#[derive(Default)]
struct Tally(Option<(usize, u32)>);

impl Tally {
    fn add(&mut self, line: u32) {
        self.0.get_or_insert((0, line)).0 += 1;
    }

    fn describe(&self, state: &str) -> Option<String> {
        self.0.map(|(count, line)| match count {
            1 => format!("line {line}: the value is {state}"),
            _ => format!("{count} values are {state}, the first on line {line}"),
        })
    }
}
