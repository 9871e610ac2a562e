//! Spans in a table, with a row for each.

use super::span::{Kind, Span, Spans, identifier};
use crate::{
    data::{
        TICKS_PER_UNIT, date,
        meaning::unit_in,
        number::{Amount, Decimal},
        row::Row,
        table::Table,
        values::epoch_unit,
    },
    unit::TimeUnit,
};

/// The names of each column, in lower case and with letters alone. The times may go on with a unit.
const TRACE: &[&str] = &["traceid", "contexttraceid", "trace"];
const ID: &[&str] = &["spanid", "contextspanid", "id"];
const PARENT: &[&str] = &["parentspanid", "parentid", "parentspan", "parent"];
const SERVICE: &[&str] =
    &["servicename", "service", "processservicename", "cmdbid", "podname", "pod"];
const OPERATION: &[&str] = &["operationname", "operation", "spanname", "name"];
const KIND: &[&str] = &["spankind", "kind"];
const START: &[&str] = &["start", "timestamp", "begin"];
const END: &[&str] = &["end", "finish"];
const DURATION: &[&str] = &["duration", "elapsed", "latency"];

fn plain(name: &str) -> String {
    name.chars().filter(char::is_ascii_alphabetic).collect::<String>().to_lowercase()
}

fn position(header: &Row, names: &[&str]) -> Option<usize> {
    names.iter().find_map(|name| header.cells().position(|cell| plain(cell) == *name))
}

pub(super) fn is_header(row: &Row) -> bool {
    [TRACE, ID, PARENT].iter().all(|names| position(row, names).is_some())
}

pub(in crate::data) fn has_columns(table: &Table<'_>) -> bool {
    table.header.as_ref().is_some_and(is_header)
}

/// A column of times, and the unit of its bare numbers.
#[derive(Clone, Copy)]
struct Times(usize, Option<TimeUnit>);

impl Times {
    fn find(table: &Table<'_>, starts: &[&str]) -> Option<Times> {
        let is_named = |cell: &str, start: &str| {
            plain(cell).starts_with(start) && !plain(cell).starts_with("endpoint")
        };
        let header = table.header.as_ref()?;
        let index = starts
            .iter()
            .find_map(|start| header.cells().position(|cell| is_named(cell, start)))?;
        let by_size = || table.top.iter().find_map(|row| epoch_unit(row.cell(index).text));
        Some(Times(index, unit_in(header.cell(index).text).or_else(by_size)))
    }

    /// In nanoseconds; `None` if the cell is empty or holds no time of 0 or more.
    fn read(self, row: &Row) -> Result<Option<i128>, String> {
        let cell = row.cell(self.0);
        let in_nanoseconds =
            |unit: TimeUnit| (unit.convert(1.0, TimeUnit::SECOND) * 1e9).round() as i128;
        if let (Ok(whole), Some(unit)) = (cell.text.parse::<i64>(), self.1) {
            return Ok(Some(i128::from(whole) * in_nanoseconds(unit)));
        }
        let mark = if cell.text.contains(',') { Decimal::Comma } else { Decimal::Point };
        let Ok(amount) = Amount::parse(cell.text, mark) else {
            return Ok(date::instant(cell.text));
        };
        let cause = "has no unit; end the name of its column with one, as in `duration_ms`";
        let unit = in_nanoseconds(amount.unit.or(self.1).ok_or_else(|| cell.fault(cause))?);
        Ok(amount
            .ticks()
            .and_then(|ticks| (ticks / 1_000_000_000).checked_mul(unit))
            .map(|time| time / (TICKS_PER_UNIT / 1_000_000_000)))
    }
}

pub(super) fn read(table: Table<'_>, spans: &mut Spans) -> Result<(), String> {
    let header = table.header.clone().ok_or("the table of spans has no header")?;
    let missing = |name: &str| format!("a table of spans needs a column such as `{name}`");
    let column = |names, example| position(&header, names).ok_or_else(|| missing(example));
    let (trace, id, parent) =
        (column(TRACE, "trace_id")?, column(ID, "span_id")?, column(PARENT, "parent_id")?);
    let service = column(SERVICE, "service")?;
    let is_pod = plain(header.cell(service).text).starts_with("pod");
    let (operation, kind) = (position(&header, OPERATION), position(&header, KIND));
    let start = Times::find(&table, START).ok_or_else(|| missing("start_time"))?;
    let end = Times::find(&table, END).map(|end| Times(end.0, end.1.or(start.1)));
    // Jaeger and Zipkin have both in microseconds, and OpenTelemetry in nanoseconds.
    let fine = start.1.filter(|unit| ["us", "ns"].contains(&unit.symbol));
    let duration = Times::find(&table, DURATION).map(|own| Times(own.0, own.1.or(fine)));
    end.or(duration).ok_or_else(|| missing("duration_ms"))?;
    let mut rows = table.rows.peekable();
    while let Some(row) = rows.next() {
        let row = row?;
        if row.record.len() < header.width() && rows.peek().is_none() {
            spans.is_cut_off = true;
            break;
        }
        let text = |index: Option<usize>| index.map_or("", |index| row.cell(index).text);
        let name = row.cell(service).text;
        // Kubernetes names a pod after its service, with two more parts.
        let name = name.rsplitn(3, '-').nth(2).filter(|_| is_pod).unwrap_or(name);
        let span = Span {
            trace: identifier(row.cell(trace).text),
            id: identifier(row.cell(id).text),
            parent: identifier(row.cell(parent).text),
            service: spans.name(name)?,
            operation: spans.name(text(operation))?,
            kind: Kind::parse(text(kind)),
            ..Span::default()
        };
        let begins = start.read(&row)?;
        let length = match (end, duration) {
            (Some(end), _) => end.read(&row)?.zip(begins).map(|(end, start)| end - start),
            (None, duration) => duration.map_or(Ok(None), |duration| duration.read(&row))?,
        };
        spans.add(span, begins, length)?;
    }
    Ok(())
}
