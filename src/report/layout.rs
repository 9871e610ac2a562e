//! Tables and numbers as a person reads them.

use comfy_table::{CellAlignment, ColumnConstraint, ContentArrangement, Width, presets};
use textwrap::core::display_width;

use crate::{metric::Key, model::Model};

/// Of a terminal.
const WIDTH: u16 = 100;
/// A column of words is not wrapped to less.
const NARROWEST: u16 = 20;

/// A column's title, and whether it holds numbers.
#[derive(Clone)]
pub(super) struct Column(pub String, pub CellAlignment);

pub(super) fn words(title: impl Into<String>) -> Column {
    Column(title.into(), CellAlignment::Left)
}

pub(super) fn figures(title: impl Into<String>) -> Column {
    Column(title.into(), CellAlignment::Right)
}

/// Cells under titles, for a terminal or for a page.
pub(super) struct Table {
    pub columns: Vec<Column>,
    pub rows: Vec<Vec<String>>,
}

impl Table {
    /// Leaves out the columns that are empty in all rows.
    pub fn new(columns: &[Column], rows: &[Vec<String>]) -> Self {
        let used: Vec<usize> = (0..columns.len())
            .filter(|&column| rows.iter().any(|row| !row[column].is_empty()))
            .collect();
        let cells = |row: &Vec<String>| used.iter().map(|&column| row[column].clone()).collect();
        Table {
            columns: used.iter().map(|&column| columns[column].clone()).collect(),
            rows: rows.iter().map(cells).collect(),
        }
    }

    /// To fit a terminal, long names wrap, and then intervals go below their values.
    pub fn text(&self) -> String {
        let whole = self.fitted(" ± ");
        let fits = whole.lines().all(|line| display_width(line) <= WIDTH.into());
        if fits { whole } else { self.fitted("\n± ") }
    }

    fn fitted(&self, before_interval: &str) -> String {
        let mut table = comfy_table::Table::new();
        table.load_style(presets::NOTHING).set_header(self.columns.iter().map(|column| &column.0));
        for row in &self.rows {
            table.add_row(row.iter().map(|cell| cell.replace(" ± ", before_interval)));
        }
        table.set_content_arrangement(ContentArrangement::Dynamic).set_width(WIDTH);
        let widths = table.column_max_content_widths();
        for ((column, Column(_, alignment)), width) in
            table.column_iter_mut().zip(&self.columns).zip(widths)
        {
            column.set_cell_alignment(*alignment);
            column.set_padding((2, 0));
            column.set_constraint(match alignment {
                CellAlignment::Left if width > NARROWEST => {
                    ColumnConstraint::LowerBoundary(Width::Fixed(2 + NARROWEST))
                }
                _ => ColumnConstraint::ContentWidth,
            });
        }
        table.trim_fmt() + "\n"
    }
}

pub(super) fn table(columns: &[Column], rows: &[Vec<String>]) -> String {
    Table::new(columns, rows).text()
}

/// Blanks the first `columns` cells of each row as far as they repeat the row above.
pub(super) fn without_repeats(mut rows: Vec<Vec<String>>, columns: usize) -> Vec<Vec<String>> {
    for index in (1..rows.len()).rev() {
        let same = (0..columns)
            .take_while(|&column| rows[index][column] == rows[index - 1][column])
            .count();
        rows[index][..same].fill(String::new());
    }
    rows
}

/// In the order in which they first occur.
pub(super) fn distinct<T: PartialEq>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut found = Vec::new();
    for item in items {
        if !found.contains(&item) {
            found.push(item);
        }
    }
    found
}

/// To five significant digits.
pub(super) fn number(value: f64) -> String {
    match value.abs() {
        0.0 => "0".to_owned(),
        1e-4..1e9 => format!("{value:.*}", decimals(value, 5)),
        _ => format!("{value:.3e}"),
    }
}

/// To three significant digits.
pub(super) fn rough(value: f64) -> String {
    if (1e-4..1e9).contains(&value.abs()) {
        format!("{value:.*}", decimals(value, 3))
    } else {
        number(value)
    }
}

/// Such as "10–20"; empty in the steady state.
pub(super) fn span(span: Option<(f64, f64)>) -> String {
    span.map(|(start, end)| format!("{}–{}", given(start), given(end))).unwrap_or_default()
}

/// A figure that someone wrote down, with the digits that they gave it.
pub(super) fn given(value: f64) -> String {
    let tidy: f64 = format!("{value:.14e}").parse().unwrap_or(value);
    std::cmp::min_by_key(tidy.to_string(), number(value), String::len)
}

/// To the digits that the interval supports. A lopsided interval shows its longer side.
pub(super) fn estimate(value: f64, interval: Option<(f64, f64)>) -> String {
    match interval.map(|(low, high)| (high - value).max(value - low)) {
        Some(reach @ 1e-7..) => {
            let decimals = decimals(reach, 2).min(decimals(value.abs().max(reach), 6));
            format!("{value:.decimals$} ± {reach:.decimals$}")
        }
        Some(reach) if reach > 0.0 => format!("{} ± {reach:.0e}", number(value)),
        _ => number(value),
    }
}

fn decimals(value: f64, significant: i32) -> usize {
    (significant - 1 - value.abs().log10().floor() as i32).max(0) as usize
}

/// 0.05 is "5%".
pub(super) fn percent(fraction: f64) -> String {
    format!("{}%", (fraction * 1e8).round() / 1e6)
}

/// 0.0512 is "+5.1%".
pub(super) fn signed_percent(error: f64) -> String {
    format!("{:+.1}%", (error * 1000.0).round() / 10.0 + 0.0)
}

/// 12,345,678 is "12.3 million".
pub(super) fn count(count: u64) -> String {
    match count {
        ..1_000_000 => count.to_string(),
        1_000_000..1_000_000_000 => format!("{:.1} million", count as f64 / 1e6),
        _ => format!("{:.1} billion", count as f64 / 1e9),
    }
}

/// A class's name, or nothing for all of them.
pub(super) fn class(name: &str) -> String {
    if name == "all" { String::new() } else { name.to_owned() }
}

/// `cpu.utilization`, or `cpu:batch.utilization` for one class.
pub(super) fn name(station: &str, class: &str, metric: &str) -> String {
    if class == "all" {
        format!("{station}.{metric}")
    } else {
        format!("{station}:{class}.{metric}")
    }
}

pub(super) fn key_name(model: &Model, key: Key) -> String {
    name(model.scope_name(key.scope), model.class_name(key.class), &key.metric.to_string())
}

pub(super) fn heading(file: &str, title: Option<&str>) -> String {
    match title.map(|title| format!("{title} ({file})\n")) {
        Some(line) if display_width(&line) <= WIDTH.into() => line,
        // A path stays whole, to be copied.
        _ => title.map(|title| paragraph("", title)).unwrap_or_default() + file + "\n",
    }
}

/// Breaks a paragraph into lines that fit a terminal, each after `indent`.
pub(super) fn paragraph(indent: &str, text: &str) -> String {
    textwrap::fill(
        text,
        textwrap::Options::new(WIDTH.into()).initial_indent(indent).subsequent_indent(indent),
    ) + "\n"
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_show_the_digits_that_they_have() {
        assert_eq!(
            [0.0, 3.551_86, 1234.56, 0.012_345_6, 7.811e-11].map(number),
            ["0", "3.5519", "1234.6", "0.012346", "7.811e-11"]
        );
        assert_eq!([3.23, 1.0 / 3.0].map(given), ["3.23", "0.33333"]);
        assert_eq!(estimate(2.649_12, Some((2.6, 2.698_24))), "2.649 ± 0.049");
        assert_eq!(estimate(1500.4, Some((1400.0, 1700.0))), "1500 ± 200");
        assert_eq!(percent(0.07), "7%");
    }
}
