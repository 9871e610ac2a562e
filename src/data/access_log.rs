//! A web server's log as a table: its fields by position, and then those that are recognised.

use std::io::BufRead;

use super::{
    date,
    row::{Row, lines, words},
    table::{ROWS_EXAMINED, Syntax, Table},
};

const METHODS: [&str; 9] =
    ["GET", "POST", "PUT", "DELETE", "HEAD", "PATCH", "OPTIONS", "CONNECT", "TRACE"];
const NAMES: [&str; 5] = ["time", "method", "path", "status", "request_time"];

pub(super) fn starts(head: &str) -> bool {
    let is_entry = |line: &str| {
        let fields = fields(line);
        fields.iter().any(|field| field.starts_with('[') && date::is_date(field))
            && fields.iter().any(|field| method(field).is_some())
    };
    let mut lines = head.lines().filter(|line| !line.trim().is_empty()).take(3);
    // A table with a header has no date in its first line.
    lines.clone().next().is_some_and(|first| first.contains('[')) && lines.any(is_entry)
}

pub(super) fn open<'a>(head: &str, text: impl BufRead + 'a) -> Result<Table<'a>, String> {
    let top: Vec<Vec<&str>> = head.lines().take(20 * ROWS_EXAMINED).map(fields).collect();
    let width = top.iter().map(Vec::len).max().unwrap_or(0);
    let place = request_time(&top, width);
    let rows = lines(text).map(move |line| {
        let (text, line) = line?;
        let fields = fields(&text);
        let padded = fields.iter().copied().chain(std::iter::repeat("")).take(width);
        let time = fields.iter().find(|field| field.starts_with('[')).copied().unwrap_or("");
        let seconds = place.and_then(|place| place.of(&fields)).map_or("", value);
        let [method, path, status] = request(&fields);
        Ok(Row::new(padded.chain([time, method, path, status, seconds]), line))
    });
    Table::named(Syntax::AccessLog, std::iter::repeat_n("", width).chain(NAMES), Box::new(rows))
}

fn fields(line: &str) -> Vec<&str> {
    match line.contains('\t') {
        true => line.trim_end_matches('\n').split('\t').collect(),
        false => words(line).collect(),
    }
}

/// The method that a field starts with, and the rest of it.
fn method(field: &str) -> Option<(&str, &str)> {
    let field = field.trim_matches('"');
    Some(field.split_once(' ').unwrap_or((field, ""))).filter(|parts| METHODS.contains(&parts.0))
}

/// The method, the path without its query, and the status.
fn request<'a>(fields: &[&'a str]) -> [&'a str; 3] {
    let found = fields.iter().enumerate().find_map(|(at, field)| Some((at, method(field)?)));
    let (at, (method, rest)) = found.unwrap_or((0, ("", "")));
    let target =
        if rest.is_empty() && found.is_some() { fields.get(at + 1).unwrap_or(&"") } else { rest };
    let is_status = |field: &&str| {
        field.len() == 3 && field.parse().is_ok_and(|n: u16| (100..600).contains(&n))
    };
    let status = fields.iter().skip(at).map(|field| value(field)).find(is_status);
    [method, target.split([' ', '?']).next().unwrap_or(""), status.unwrap_or("")]
}

/// Without its quotes, and without a name such as `rt=`.
fn value(field: &str) -> &str {
    field.rsplit(['=', ':']).next().unwrap_or(field).trim_matches('"')
}

#[derive(Clone, Copy)]
enum Place {
    FromStart(usize),
    /// Lines differ in length where a field may be empty, or may hold spaces.
    FromEnd(usize),
}

impl Place {
    fn of<'a>(self, fields: &[&'a str]) -> Option<&'a str> {
        match self {
            Place::FromStart(index) => fields.get(index).copied(),
            Place::FromEnd(index) => fields.iter().rev().nth(index).copied(),
        }
    }
}

/// nginx writes several times in seconds with three decimals. The whole request's is on the most lines,
/// and includes the upstream's, so it is the longest.
fn request_time(top: &[Vec<&str>], width: usize) -> Option<Place> {
    let seconds = |field: &str| {
        let (whole, fraction) = value(field).split_once('.')?;
        (whole.len() < 7 && fraction.len() == 3).then(|| value(field).parse::<f64>().ok())?
    };
    let places =
        (0..width.min(100)).flat_map(|index| [Place::FromStart(index), Place::FromEnd(index)]);
    let scores = places.map(|place| {
        let times = || top.iter().filter_map(|fields| seconds(place.of(fields)?));
        (times().count(), times().sum::<f64>(), place)
    });
    let best = scores.max_by(|one, other| one.0.cmp(&other.0).then(one.1.total_cmp(&other.1)))?;
    (2 * best.0 > top.len()).then_some(best.2)
}
