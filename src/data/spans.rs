//! Distributed traces: Jaeger, Zipkin and OTLP in JSON, and CSV with a row for each span.

mod csv;
mod forest;
mod json;
mod span;
mod tokens;

use std::path::Path;

pub(super) use csv::has_columns;
pub(crate) use forest::Forest;
pub(crate) use span::{Kind, Span};

use super::{
    Input, Request,
    row::{Row, rows},
    separator::separator,
    sheet,
    table::{Syntax, Table},
};
use crate::error::Result;

/// Whether the file is JSON with spans.
pub(crate) fn are_in_json(input: &Input) -> bool {
    let start = &input.start()[..input.start().floor_char_boundary(1 << 16)];
    let has = |keys: &[&str]| keys.iter().any(|key| start.contains(&format!("\"{key}\"")));
    // The lines of a log may name their traces too, but have no parts of spans.
    start.starts_with(['{', '['])
        && (has(&["resourceSpans", "resource_spans", "scopeSpans", "instrumentationLibrarySpans"])
            || has(&["traceID", "traceId"])
                && has(&["spans", "localEndpoint", "references", "binaryAnnotations"]))
}

pub(crate) fn are_in_csv(input: &Input) -> bool {
    let head = &input.head.text;
    let first = head.lines().take(10).any(|line| line.to_lowercase().contains("trace"));
    first
        && rows(head, separator(head, &Request::default())).take(10).any(|row| csv::is_header(&row))
}

pub(crate) fn read(path: &Path, mut input: Input) -> Result<Forest> {
    parse(&mut input).map_err(|cause| super::fault(path, &cause))
}

pub(crate) fn parse(input: &mut Input) -> Result<Forest, String> {
    let mut spans = span::Spans::default();
    if input.start().starts_with(['{', '[']) {
        json::read(&mut input.stream, &mut spans)?;
    } else {
        let request = Request::default();
        let separator = separator(&input.head.text, &request);
        csv::read(sheet::open(&mut input.stream, separator, &request)?, &mut spans)?;
    }
    spans.is_cut_off |= input.flaw().is_some();
    let mut forest = Forest::new(spans)?;
    forest.warnings.extend(input.head.doubt(|_| true));
    Ok(forest)
}

/// A row for each span that belongs to a request, with its duration in ms.
pub(super) fn table(input: &mut Input) -> Result<Table<'static>, String> {
    let mut forest = parse(input)?;
    let notes = std::mem::take(&mut forest.warnings);
    let rows = (0..forest.spans.len()).map(move |index| {
        let span = &forest.spans[index];
        let (start, duration) = (
            format!("{}.{:09}", span.start / 1_000_000_000, span.start % 1_000_000_000),
            (span.duration as f64 / 1e6).to_string(),
        );
        let (service, operation) =
            (&forest.names[span.service as usize], &forest.names[span.operation as usize]);
        let is_request = forest.parent(index).is_none().to_string();
        Ok(Row::new([service, operation, span.kind.name(), &is_request, &start, &duration], 0))
    });
    let names = ["service", "operation", "kind", "request", "start_s", "duration"];
    Ok(Table { notes, ..Table::named(Syntax::Spans, names, Box::new(rows))? })
}
