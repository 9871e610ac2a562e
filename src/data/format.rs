//! Works out the syntax of a data file from its first lines.

use super::{
    Input, Request, access_log, json_lines, pgbench, prometheus, separator::separator, sheet,
    spans, table::Table,
};

pub(super) fn open<'a>(input: &'a mut Input, request: &Request) -> Result<Table<'a>, String> {
    if input.is_sheet {
        return sheet::open(&mut input.stream, b'\t', request);
    }
    // With its column and its unit given, a CSV of spans is a table like any other.
    let is_plain = request.column.is_some() && request.unit.is_some();
    if spans::are_in_json(input) || !is_plain && spans::are_in_csv(input) {
        return spans::table(input);
    }
    let (head, stream) = (input.head.text.as_str(), &mut input.stream);
    let start = head.trim_start();
    if json_lines::starts(head) {
        json_lines::open(head, stream)
    } else if start.starts_with("<?xml") || start.starts_with("<testResults") {
        Err("the file is XML, not a table; have JMeter save its results as CSV".to_owned())
    } else if start.starts_with('{') || start.starts_with("[{") || start.starts_with("[\n") {
        Err("the file is one JSON document, not a table; write one object on each line".to_owned())
    } else if prometheus::wrote(head) {
        prometheus::open(head, stream)
    } else if access_log::starts(head) {
        access_log::open(head, stream)
    } else if pgbench::wrote(head)? {
        pgbench::open(stream)
    } else {
        sheet::open(stream, separator(head, request), request)
    }
}
