//! Gathers the values of one column from the body of a table.

use super::{
    cells::{Cell, Cells},
    filter::{Filter, Groups},
    row::{Row, is_missing},
    table::{Syntax, Table},
};

const MOST_VALUES: usize = 10_000_000;
const MOST_MEGABYTES: usize = 400;

const SUMMARIES: [&str; 7] =
    ["total", "totals", "grand total", "sum", "average", "mean", "aggregated"];

/// How the request on a row ended.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Outcome {
    Done,
    TimedOut,
    /// Its time says nothing of the service, and is left out.
    Failed,
}

/// The cells of one group of rows, and those that were left out.
pub(super) struct Group {
    pub cells: Cells,
    /// Positions among the cells.
    pub timeouts: Vec<usize>,
    pub failed: usize,
    pub empty: Tally,
    pub missing: Tally,
}

/// The cells at `index`, for each group that has a row.
pub(super) fn collect(
    table: Table<'_>,
    index: usize,
    filter: &mut Filter,
    outcome: &mut dyn FnMut(&Row) -> Outcome,
) -> Result<Groups<Group>, String> {
    let (separator, is_written_by_hand) =
        (table.separator(), matches!(table.syntax, Syntax::Delimited(_)));
    let width = table.header.as_ref().or(table.top.first()).map_or(0, |row| row.record.len());
    let (mut groups, mut summary, mut size) = (Groups::default(), None, (0, 0));
    let new = || {
        let (timeouts, failed, empty, missing) = Default::default();
        Group { cells: Cells::new(separator), timeouts, failed, empty, missing }
    };
    for row in table.rows {
        let row = row?;
        if is_written_by_hand && row.is_remark() {
            continue;
        } else if is_written_by_hand {
            check_shape(&row, width, separator)?;
        }
        let Some(group) = filter.group(&row, &mut groups, new)? else {
            summary = None;
            continue;
        };
        let (cell, label) = (row.cell(index), row.cell(0));
        let sums = is_written_by_hand
            && SUMMARIES.iter().any(|word| word.eq_ignore_ascii_case(label.text));
        summary = sums.then(|| label.fault("is a summary and not a measurement; delete the row"));
        match (outcome(&row), cell.text) {
            (Outcome::Failed, _) => group.failed += 1,
            (_, "") => group.empty.add(row.line),
            (_, text) if is_missing(text) => group.missing.add(row.line),
            (outcome, text) => {
                size = (size.0 + 1, size.1 + text.len());
                if size.0 > MOST_VALUES || size.1 > MOST_MEGABYTES << 20 {
                    return Err(format!(
                        "a column has at most {MOST_VALUES} values, of {MOST_MEGABYTES} MB together"
                    ));
                }
                group.timeouts.extend((outcome == Outcome::TimedOut).then_some(group.cells.len()));
                group.cells.push(cell);
            }
        }
    }
    summary.map_or(Ok(groups), Err)
}

fn check_shape(row: &Row, width: usize, separator: u8) -> Result<(), String> {
    if row.record.len() > width && row.width() > width {
        return Err(format!(
            "line {} has {} cells, and the table has {width}; put quotes round a value that holds \
             the separator",
            row.line,
            row.width()
        ));
    }
    // A quotation mark that is never closed swallows the rows after it.
    let swallowed = |cell: &&str| {
        let separators = |line: &str| line.bytes().filter(|&b| b == separator).count();
        cell.lines().skip(1).any(|line| separators(line) + 1 >= width)
    };
    match row.record.as_slice().contains('\n').then(|| row.cells().find(swallowed)).flatten() {
        Some(text) => {
            Err(Cell { text, line: row.line }.fault("runs over other rows; close its quotes"))
        }
        None => Ok(()),
    }
}

/// How many cells were left out, and the line of the first.
#[derive(Default)]
pub(super) struct Tally(Option<(usize, u32)>);

impl Tally {
    fn add(&mut self, line: u32) {
        self.0.get_or_insert((0, line)).0 += 1;
    }

    pub fn describe(&self, state: &str) -> Option<String> {
        self.0.map(|(count, line)| match count {
            1 => format!("line {line}: the value is {state}"),
            _ => format!("{count} values are {state}, the first on line {line}"),
        })
    }
}
