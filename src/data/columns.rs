//! Every column of a small table with a header, such as one of measured runs.

use std::path::Path;

use super::{
    Input, Request,
    cells::Cells,
    row::{is_missing, rows},
    separator::separator,
    series::quantities,
};
use crate::{error::Result, metric::Dimension, unit::TimeUnit};

const MOST_MEGABYTES: u64 = 16;

pub(crate) struct NamedColumn {
    pub name: String,
    /// Or else why it does not hold numbers.
    pub numbers: Result<Numbers, String>,
}

pub(crate) struct Numbers {
    /// Each with its line in the file. Empty cells are left out.
    pub values: Vec<(u32, f64)>,
    /// `None` if they are bare.
    pub dimension: Option<Dimension>,
}

/// Times and rates are converted to `unit`.
pub(crate) fn read(path: &Path, unit: TimeUnit) -> Result<Vec<NamedColumn>> {
    let fault = |cause: String| super::fault(path, &cause);
    let input = Input::open(path)?;
    let is_sheet = input.is_sheet;
    let text = input.into_text(MOST_MEGABYTES).map_err(fault)?.text;
    let separator = if is_sheet { b'\t' } else { separator(&text, &Request::default()) };
    let rows: Vec<_> = rows(&text, separator).filter(|row| !row.is_remark()).collect();
    let start = rows.iter().position(|row| row.has_values()).unwrap_or(0);
    let Some(header) = start.checked_sub(1).map(|above| &rows[above]) else {
        return Err(fault(
            "the table needs a row of names, and rows of numbers below it".to_owned(),
        ));
    };
    if let Some(row) = rows[start..].iter().find(|row| row.width() > header.width()) {
        return Err(fault(format!("line {} has more cells than the header has names", row.line)));
    }
    let columns = (0..header.width()).map(|index| {
        let mut cells = Cells::new(separator);
        let own = rows[start..].iter().map(|row| row.cell(index));
        own.filter(|cell| !cell.text.is_empty() && !is_missing(cell.text))
            .for_each(|cell| cells.push(cell));
        let read =
            if cells.len() == 0 { Ok((Vec::new(), None)) } else { quantities(&cells, None, unit) };
        let numbers = read.map(|(values, dimension)| Numbers {
            values: cells.iter().map(|cell| cell.line).zip(values).collect(),
            dimension,
        });
        NamedColumn { name: header.cell(index).text.to_owned(), numbers }
    });
    Ok(columns.collect())
}
