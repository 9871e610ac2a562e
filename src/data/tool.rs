//! What the columns mean in the files of well-known tools.

use super::{
    body::Outcome,
    row::Row,
    table::{Syntax, Table},
    values::epoch_unit,
};
use crate::unit::TimeUnit;

pub(super) struct Tool {
    /// As in "read as ...".
    pub name: &'static str,
    /// The columns by which it is known.
    marks: &'static [&'static str],
    syntax: Option<Syntax>,
    /// The columns of durations, the usual one first, and their unit.
    pub durations: &'static [&'static str],
    unit: &'static str,
    /// The column of instants, under any of these names.
    pub instants: &'static [&'static str],
    /// Whether an instant is the end of its request.
    pub logs_ends: bool,
    /// The rows that are taken, unless the user goes by the same columns.
    pub conditions: &'static [&'static str],
    /// The column that names the kind of request, under any of these names.
    pub kinds: &'static [&'static str],
    /// The columns that say how a request ended, and what their cells mean.
    pub ends: &'static [&'static str],
    pub outcome: fn(&[&str]) -> Outcome,
    /// The column that is at most this number while only one request is under way.
    pub clients: Option<(&'static str, f64)>,
}

const PLAIN: Tool = Tool {
    name: "",
    marks: &[],
    syntax: None,
    durations: &[],
    unit: "s",
    instants: &[],
    logs_ends: false,
    conditions: &[],
    kinds: &[],
    ends: &[],
    outcome: |_| Outcome::Done,
    clients: None,
};

const JMETER_COLUMNS: &str =
    "timeStamp,elapsed,label,responseCode,responseMessage,threadName,dataType,success";

pub(super) const K6: &str = "k6 output";

const TOOLS: &[Tool] = &[
    Tool {
        name: "JMeter results",
        marks: &["timeStamp", "elapsed", "label"],
        durations: &["elapsed", "Latency", "Connect", "IdleTime"],
        unit: "ms",
        instants: &["timeStamp"],
        kinds: &["label"],
        ends: &["success", "responseCode", "responseMessage"],
        outcome: |cells| match cells {
            [success, ..] if !success.eq_ignore_ascii_case("false") => Outcome::Done,
            [_, code, message] if is_timeout(code) || is_timeout(message) => Outcome::TimedOut,
            _ => Outcome::Failed,
        },
        clients: Some(("allThreads", 1.0)),
        ..PLAIN
    },
    Tool {
        name: K6,
        marks: &["metric_name", "timestamp", "metric_value"],
        durations: &["metric_value"],
        unit: "ms",
        instants: &["timestamp"],
        logs_ends: true,
        conditions: &[
            "type=Point",
            "metric_name=http_req_duration",
            "group!=::setup",
            "group!=::teardown",
        ],
        kinds: &["name"],
        ends: &["expected_response", "status", "error"],
        outcome: |cells| match cells {
            [expected, status, _] if *expected != "false" && *status != "0" => Outcome::Done,
            [_, status, error] if is_timeout(status) || is_timeout(error) => Outcome::TimedOut,
            _ => Outcome::Failed,
        },
        ..PLAIN
    },
    Tool {
        name: "a pgbench log",
        syntax: Some(Syntax::Pgbench),
        durations: &["latency", "lag", "service_time"],
        unit: "us",
        instants: &["start"],
        kinds: &["script"],
        ends: &["outcome"],
        outcome: |cells| if cells == ["done"] { Outcome::Done } else { Outcome::Failed },
        clients: Some(("client", 0.0)),
        ..PLAIN
    },
    Tool {
        name: "traces",
        syntax: Some(Syntax::Spans),
        durations: &["duration"],
        unit: "ms",
        instants: &["start_s"],
        conditions: &["request=true"],
        kinds: &["operation"],
        ..PLAIN
    },
    Tool {
        name: "a web server's log",
        marks: &["request_time", "status"],
        durations: &["request_time", "upstream_response_time"],
        instants: &["time", "time_iso8601", "time_local", "msec", "timestamp", "@timestamp"],
        logs_ends: true,
        kinds: &["path", "uri", "request_uri", "request"],
        ends: &["status"],
        // A server that answers 404 has done its work, and one that answers 502 has not.
        outcome: |cells| match cells {
            [status] if is_timeout(status) => Outcome::TimedOut,
            [status] if status.starts_with('5') => Outcome::Failed,
            _ => Outcome::Done,
        },
        ..PLAIN
    },
];

/// 499 is nginx's status for a client that gave up.
fn is_timeout(text: &str) -> bool {
    let text = text.to_ascii_lowercase();
    ["408", "499", "504"].contains(&text.as_str())
        || text.contains("timeout")
        || text.contains("timed out")
}

/// The tool that wrote a table, whose columns get their names if the tool left them out.
pub(super) fn recognise(table: &mut Table<'_>) -> Option<&'static Tool> {
    let is_jmeter = |row: &Row| {
        epoch_unit(row.cell(0).text).is_some_and(|unit| unit.symbol == "ms")
            && ["true", "false"].contains(&row.cell(7).text)
    };
    if table.header.is_none() && table.top.first().is_some_and(is_jmeter) {
        let names = JMETER_COLUMNS.split(',').chain(std::iter::repeat(""));
        table.header = Some(Row::new(names.take(table.top[0].record.len()), 0));
    }
    // A spreadsheet may have a `request_time` in any unit, or one that is an instant.
    let is_log = |tool: &Tool| {
        let in_seconds = |row: &Row| {
            let time = row.cell(table.position("request_time").unwrap_or(0)).text;
            time.parse::<f64>().is_ok_and(|time| time.fract() != 0.0 && time < 1e6)
        };
        !tool.marks.contains(&"request_time")
            || table.syntax == Syntax::AccessLog
            || table.syntax == Syntax::JsonLines && table.top.iter().any(in_seconds)
    };
    TOOLS.iter().find(|tool| match tool.syntax {
        Some(syntax) => table.syntax == syntax,
        None => table.has(tool.marks) && is_log(tool),
    })
}

impl Tool {
    /// Of the column with this name, if it holds durations.
    pub fn unit_of(&self, name: &str) -> Option<TimeUnit> {
        let is_duration = self.durations.iter().any(|own| own.eq_ignore_ascii_case(name));
        TimeUnit::parse(self.unit).ok().filter(|_| is_duration)
    }
}

/// Whether one of k6's metrics is a time. It also has counts, sizes and shares.
pub(super) fn is_k6_time(metric: &str) -> bool {
    let ends = ["duration", "latency", "time", "ing", "blocked"];
    ends.iter().any(|end| metric.to_lowercase().ends_with(end))
}
