//! Finds the header of a table in a CSV file, and the column that is wanted.

use std::io::BufRead;

use super::{
    Column, Request,
    cells::Cell,
    meaning::unit_in,
    row::{self, Row, is_time, is_value},
    table::{ROWS_EXAMINED, Syntax, Table},
    values::is_instant,
};
use crate::text::excerpt;

/// The row of names, if there is one: the first that has the name that was asked for, or else the
/// first row of words, about as wide as the table, that stands above values.
fn header(rows: &[Row], name: Option<&str>) -> Option<usize> {
    let named = name.filter(|name| name.parse::<usize>().is_err());
    let mut widths: Vec<usize> =
        rows.iter().filter(|row| row.has_values()).map(Row::width).collect();
    widths.sort_unstable();
    let width = widths.get(widths.len() / 2).copied().unwrap_or(0);
    let above = || rows.iter().take_while(|row| !is_value(row.cell(0).text) || !row.has_values());
    let heads = |at: usize| {
        !rows[at].has_values()
            && rows.get(at + 1).is_none_or(Row::has_values)
            && (rows[at].width() > 1 || width <= 1)
    };
    let has_name = |row: &Row, name| row.position(name).is_some() && row.width() >= width.min(2);
    named
        .and_then(|name| rows.iter().position(|row| has_name(row, name)))
        .or_else(|| (0..above().count()).find(|&at| heads(at)))
}

/// The column that is named, or else the only one that can be meant.
fn choose(table: &Table<'_>, request: &Request) -> Result<usize, String> {
    if let Some(name) = &request.column {
        return table.find(name);
    }
    let holds = |index: usize, is_kind: fn(&str) -> bool| {
        table.top.iter().any(|row| is_kind(row.cell(index).text))
    };
    let mut found: Vec<usize> =
        (0..table.width()).filter(|&at| holds(at, is_time)).take(20).collect();
    if request.timestamps && found.iter().any(|&index| holds(index, is_instant)) {
        found.retain(|&index| holds(index, is_instant));
    }
    let label = |&index: &usize| table.title(index).map_or((index + 1).to_string(), excerpt);
    match found[..] {
        [] => Ok(0),
        [index] => Ok(index),
        _ => Err(format!(
            "several columns hold numbers or dates, so set `column` to one of: {}{}",
            found.iter().map(label).collect::<Vec<_>>().join(", "),
            if table.header.is_none() && table.separator() == b',' {
                "; or set `decimal` to comma, if they are one"
            } else {
                ""
            }
        )),
    }
}

/// A header just below a line of the same width may really be a mistyped first value. This gives
/// an error if it looks like one, and otherwise a note.
fn doubtful_header(cell: Cell<'_>) -> Result<String, String> {
    let is_spreadsheet_error = cell.text.starts_with('#') && !cell.text.starts_with("# ");
    if is_spreadsheet_error || cell.text.contains(char::is_numeric) {
        return Err(cell.fault("is not a number; if it is the header, set `column` to it"));
    }
    Ok(cell.fault("was taken for the header, and the line above it for a title"))
}

/// Finds the header among the first rows.
pub(super) fn open<'a>(
    text: impl BufRead + 'a,
    separator: u8,
    request: &Request,
) -> Result<Table<'a>, String> {
    let mut rows = row::stream(text, separator);
    let mut above: Vec<Row> = rows.by_ref().take(ROWS_EXAMINED).collect::<Result<_, _>>()?;
    if above.is_empty() {
        return Err("the file is empty".to_owned());
    }
    let at = header(&above, request.column.as_deref());
    let start = at.map_or(above.iter().position(Row::has_values).unwrap_or(0), |at| at + 1);
    let top = above.split_off(start);
    let header = at.and_then(|_| above.pop());
    let rows = Box::new(top.clone().into_iter().map(Ok).chain(rows));
    Ok(Table { syntax: Syntax::Delimited(separator), above, header, top, rows, notes: Vec::new() })
}

/// The position of the column that was asked for, and that column without its times. A row of units is
/// taken out of the table.
pub(super) fn pick(table: &mut Table<'_>, request: &Request) -> Result<(usize, Column), String> {
    let index = choose(table, request)?;
    // Instruments put the units in a row of their own.
    let unit_below = table.top.first().filter(|row| row.is_wordy());
    let unit_below = unit_below.and_then(|row| unit_in(row.cell(index).text));
    if unit_below.is_some() {
        table.top.remove(0);
        table.rows.next();
    }
    let name = table.title(index);
    let mut column = Column {
        name: name.map_or((index + 1).to_string(), str::to_owned),
        unit: unit_below.or(name.and_then(unit_in)),
        ..Column::default()
    };
    let Some(header) = &table.header else { return Ok((index, column)) };
    if let Some(row) = table.above.iter().find(|row| is_time(row.cell(index).text)) {
        column.flaws.push(row.cell(index).fault("stands above the header, and is not a value"));
    }
    if let Some(above) = table.above.last()
        && above.line + 1 == header.line
        && above.width() == header.width()
        && request.column.as_ref().is_none_or(|name| header.position(name).is_none())
    {
        column.notes.push(doubtful_header(header.cell(index))?);
    }
    Ok((index, column))
}
