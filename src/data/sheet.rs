//! Finds the table in a CSV file: its header and the column that is wanted.

use super::{
    Column, Request, body,
    cells::{Cell, Cells},
    row::{Row, is_time, is_value, rows},
    separator::{ROWS_EXAMINED, separator},
};
use crate::{error::unknown, text::excerpt, unit::TimeUnit};

const MOST_BYTES_IN_LINE: usize = 1 << 20;

/// The row of names, if there is one: the first that has the name that was asked for, or else the
/// first row of words, about as wide as the table, that stands above values.
fn header(rows: &[Row], name: Option<&str>) -> Option<usize> {
    let named = name.filter(|name| name.parse::<usize>().is_err());
    let mut widths: Vec<usize> =
        rows.iter().filter(|row| row.has_values()).map(Row::width).collect();
    widths.sort_unstable();
    let width = widths.get(widths.len() / 2).copied().unwrap_or(0);
    let above = || rows.iter().take_while(|row| !is_value(row.cell(0).text));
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

fn choose(header: Option<&Row>, body: &[Row], name: Option<&str>) -> Result<usize, String> {
    let width = header.into_iter().chain(body).map(Row::width).max().unwrap_or(0);
    let title = |index| header.map(|row| row.cell(index).text).filter(|title| !title.is_empty());
    if let Some(name) = name {
        let Some(index) = header.and_then(|row| row.position(name)) else {
            let position = name.parse::<usize>().ok().filter(|at| (1..=width).contains(at));
            let titles = (0..width).filter_map(title);
            return position.map(|at| at - 1).ok_or_else(|| unknown("column", name, titles));
        };
        return match (0..width).filter(|&other| title(other) == title(index)).count() {
            1 => Ok(index),
            _ => Err(format!("several columns are named `{name}`; give the position of one")),
        };
    }
    let timed = |&index: &usize| body.iter().any(|row| is_time(row.cell(index).text));
    let found: Vec<usize> = (0..width).filter(timed).take(20).collect();
    let label = |&index: &usize| title(index).map_or((index + 1).to_string(), excerpt);
    match found[..] {
        [] => Ok(0),
        [index] => Ok(index),
        _ => Err(format!(
            "several columns hold numbers or dates, so set `column` to one of: {}{}",
            found.iter().map(label).collect::<Vec<_>>().join(", "),
            if header.is_none() { "; or set `decimal` to comma, if they are one" } else { "" }
        )),
    }
}

/// The unit that a name ends with, as in `latency_ms`, `latencyMs` or `Wait (min)`.
fn unit_in(name: &str) -> Option<TimeUnit> {
    let mut words = name.rsplit(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    let last = words.next()?;
    let capital = last.rfind(char::is_uppercase).filter(|_| last.ends_with(char::is_lowercase));
    let word = &last[capital.unwrap_or(0)..];
    let is_minimum = word.eq_ignore_ascii_case("min") && !name.ends_with([')', ']']);
    let is_rate = words.next().is_some_and(|word| word.eq_ignore_ascii_case("per"));
    match word.to_lowercase().as_str() {
        _ if is_minimum || is_rate => None,
        prefix @ ("millis" | "micros" | "nanos") => TimeUnit::parse(&format!("{prefix}econd")).ok(),
        word => TimeUnit::parse(word).ok(),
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

/// The cells that were asked for, and their column without its times.
pub(super) fn read(text: &str, request: &Request) -> Result<(Cells, Column), String> {
    if let Some(long) = text.lines().position(|line| line.len() > MOST_BYTES_IN_LINE) {
        return Err(format!("line {} is longer than the limit of 1 MB", long + 1));
    }
    let separator = separator(text, request);
    let top: Vec<Row> = rows(text, separator).take(ROWS_EXAMINED).collect();
    if top.is_empty() {
        return Err("the file is empty".to_owned());
    }
    let at = header(&top, request.column.as_deref());
    let start = at.map_or(top.iter().position(Row::has_values).unwrap_or(0), |at| at + 1);
    let (header, body) = (at.map(|at| &top[at]), &top[start..]);
    let index = choose(header, body, request.column.as_deref())?;
    let name = header.map(|row| row.cell(index).text).filter(|name| !name.is_empty());
    // Instruments put the units in a row of their own.
    let unit_below = body.first().filter(|row| row.is_wordy());
    let unit_below = unit_below.and_then(|row| unit_in(row.cell(index).text));
    let mut column = Column {
        name: name.map_or((index + 1).to_string(), str::to_owned),
        times: Vec::new(),
        gaps: false,
        unit: unit_below.or(name.and_then(unit_in)),
        notes: Vec::new(),
        flaws: Vec::new(),
    };
    if let Some(row) = top[..at.unwrap_or(0)].iter().find(|row| is_time(row.cell(index).text)) {
        column.flaws.push(row.cell(index).fault("stands above the header, and is not a value"));
    }
    if let Some([.., above, header]) = at.map(|at| &top[..=at])
        && above.line + 1 == header.line
        && above.width() == header.width()
        && request.column.as_ref().is_none_or(|name| header.position(name).is_none())
    {
        column.notes.push(doubtful_header(header.cell(index))?);
    }
    let width = header.or(body.first()).map_or(0, |row| row.record.len());
    let body = rows(text, separator).skip(start + usize::from(unit_below.is_some()));
    let cells = body::collect(body, separator, index, width, &mut column)?;
    Ok((cells, column))
}
