//! Takes single times from one column of a table.

use std::collections::BTreeSet;

use super::{
    Column, Condition, Decimal, Request,
    body::{self, Group, Outcome},
    filter::Filter,
    meaning::{self, UNDER_LOAD},
    row::Row,
    sheet, spans,
    table::{Syntax, Table},
    tool::{self, K6, Tool},
    values,
};
use crate::text::excerpt;

const MOST_KINDS: usize = 100;

/// `file` is the name of the file.
pub(super) fn read(
    mut table: Table<'_>,
    request: &Request,
    file: &str,
) -> Result<Vec<Column>, String> {
    let tool = tool::recognise(&mut table);
    let mut request = request.clone();
    // A column that is named is read whole, failures and all.
    let mut keeps_failures = request.column.is_some() || request.timestamps;
    if let Some(tool) = tool {
        keeps_failures &= tool.name != K6 || request.timestamps;
        name_column(&table, tool, &mut request)?;
    }
    let (index, mut column) = sheet::pick(&mut table, &request)?;
    column.notes.append(&mut table.notes);
    let mut filter = Filter::new(&table, &request, tool.map_or(&[], |tool| tool.conditions))?;
    let is_instant = table.top.first().is_some_and(|row| values::is_instant(row.cell(index).text));
    let is_duration = !request.timestamps && !is_instant;
    match tool {
        Some(tool) => describe(&table, tool, &filter, &request, &mut column)?,
        None if is_duration => {
            meaning::check(&table, index, request.unit.is_some())?;
            column.notes.extend(meaning::summaries(&table, index, file));
            let waits = meaning::includes_waiting(&column.name, file);
            column.notes.extend(waits.then(|| UNDER_LOAD.to_owned()));
            let of_spans = "the rows are spans, and most of them are parts of a request";
            column.notes.extend(spans::has_columns(&table).then(|| of_spans.to_owned()));
        }
        None => {}
    }
    let mut watch = tool.map(|tool| Watch::new(&table, tool, &filter, &request, keeps_failures));
    let mut outcome = |row: &Row| watch.as_mut().map_or(Outcome::Done, |watch| watch.see(row));
    let groups = body::collect(table, index, &mut filter, &mut outcome)?;
    if groups.is_empty() {
        return Err(filter.why_empty());
    }
    watch.iter().for_each(|watch| watch.report(&mut column, is_duration));
    let columns = groups.into_iter().map(|(name, group)| {
        let column = Column { group: filter.label(name), ..column.clone() };
        finish(group, column, &request, tool.is_some())
    });
    columns.collect()
}

/// Fills in the column that the tool's users mean.
fn name_column(table: &Table<'_>, tool: &Tool, request: &mut Request) -> Result<(), String> {
    // k6 has a row for each metric, where others have a column.
    if let Some(metric) =
        request.column.take_if(|name| tool.name == K6 && table.find(name).is_err())
    {
        request.conditions.push(Condition::equal("metric_name", &metric));
    }
    if request.column.is_none() {
        let names = if request.timestamps { tool.instants } else { tool.durations };
        let found = names.iter().find(|name| table.position(name).is_some());
        request.column = found.map(|&name| name.to_owned());
    }
    if table.separator() == 0 || tool.name == K6 && table.separator() == b',' {
        request.decimal = request.decimal.or(Some(Decimal::Point));
    }
    let is_empty = |name: &str| {
        let index = table.position(name).filter(|_| table.syntax == Syntax::AccessLog);
        index.is_some_and(|index| table.top.iter().all(|row| row.cell(index).text.is_empty()))
    };
    if request.column.as_deref().is_some_and(is_empty) {
        return Err(
            "the log has no time in seconds with three decimals, as nginx's $request_time is; set \
             `column` to the position of a field and `unit` to its unit, or `timestamps` for arrivals"
                .to_owned(),
        );
    }
    Ok(())
}

/// Gives the column its unit, and says what is taken.
fn describe(
    table: &Table<'_>,
    tool: &Tool,
    filter: &Filter,
    request: &Request,
    column: &mut Column,
) -> Result<(), String> {
    (column.unit, column.is_usual) = (tool.unit_of(&column.name).or(column.unit), true);
    if let Some(index) = table.position("metric_name").filter(|_| tool.name == K6) {
        let metrics: Vec<&str> = filter.wanted(index).collect();
        let is_one_time =
            matches!(metrics[..], [one] if tool::is_k6_time(one) && !one.contains('*'));
        if !is_one_time && request.unit.is_none() && !request.timestamps {
            return Err(
                "k6 has times, counts and sizes in one column; choose one metric that is a \
                        time, or set `unit`"
                    .to_owned(),
            );
        }
    }
    let usual = tool.conditions.iter().filter(|text| {
        let condition: Condition = text.parse().expect("it is well formed");
        let index = table.position(&condition.column).filter(|_| condition.column != "type");
        let is_asked = |name: &str| table.find(name).ok() == index;
        index.is_some()
            && !request.conditions.iter().any(|own| is_asked(&own.column))
            && !request.by.as_deref().is_some_and(is_asked)
    });
    let conditions = usual.map(|&text| text.to_owned());
    let conditions: Vec<_> =
        conditions.chain(request.conditions.iter().map(Condition::to_string)).collect();
    let unit =
        request.unit.or(column.unit).map_or(String::new(), |unit| format!(" in {}", unit.symbol));
    let rows = if conditions.is_empty() {
        String::new()
    } else {
        format!(", where {}", conditions.join(", "))
    };
    let ends = if request.timestamps && tool.logs_ends {
        " These are the ends of the requests."
    } else {
        ""
    };
    column.reading =
        Some(format!("Read as {}: `{}`{unit}{rows}.{ends}", tool.name, excerpt(&column.name)));
    Ok(())
}

/// What a tool's rows show besides their times.
struct Watch {
    tool: &'static Tool,
    ends: Vec<Option<usize>>,
    keeps_failures: bool,
    kept_failures: usize,
    /// The column of the kinds of request, if they are pooled, with its name.
    kind: Option<(usize, &'static str)>,
    kinds: BTreeSet<String>,
    clients: Option<(usize, f64)>,
    /// pgbench's, which is time spent waiting to be sent.
    lag: Option<usize>,
    is_loaded: bool,
}

impl Watch {
    fn new(
        table: &Table<'_>,
        tool: &'static Tool,
        filter: &Filter,
        request: &Request,
        keeps_failures: bool,
    ) -> Watch {
        let ends: Vec<_> = tool.ends.iter().map(|name| table.position(name)).collect();
        let kind = tool.kinds.iter().find_map(|&name| Some((table.position(name)?, name)));
        let clients = tool.clients.and_then(|(name, most)| Some((table.position(name)?, most)));
        let asks_for_ends = request
            .conditions
            .iter()
            .map(|one| &one.column)
            .chain(&request.by)
            .any(|name| table.find(name).is_ok_and(|index| ends.contains(&Some(index))));
        Watch {
            tool,
            keeps_failures: keeps_failures || asks_for_ends,
            kept_failures: 0,
            ends,
            kind: kind.filter(|kind| !filter.uses(kind.0)),
            kinds: BTreeSet::new(),
            is_loaded: clients.is_none(),
            clients,
            lag: table.position("lag").filter(|_| request.column.as_deref() == Some("latency")),
        }
    }

    fn see(&mut self, row: &Row) -> Outcome {
        let text = |index: Option<usize>| index.map_or("", |index| row.cell(index).text);
        if let Some((index, _)) = self.kind.filter(|_| self.kinds.len() < MOST_KINDS)
            && !self.kinds.contains(row.cell(index).text)
        {
            self.kinds.insert(row.cell(index).text.to_owned());
        }
        let is_above = |index, most| text(index).parse().is_ok_and(|value: f64| value > most);
        self.is_loaded = self.is_loaded
            || self.clients.is_some_and(|(index, most)| is_above(Some(index), most))
            || is_above(self.lag, 0.0);
        match (self.tool.outcome)(&self.ends.iter().map(|&index| text(index)).collect::<Vec<_>>()) {
            Outcome::Failed if self.keeps_failures => {
                self.kept_failures += 1;
                Outcome::Done
            }
            outcome => outcome,
        }
    }

    fn report(&self, column: &mut Column, is_duration: bool) {
        if !is_duration {
            return;
        }
        if self.kept_failures > 0 {
            column.notes.push(format!("failed requests are included: {}", self.kept_failures));
        }
        if let Some((_, name)) = self.kind.filter(|_| self.kinds.len() > 1) {
            let more = if self.kinds.len() == MOST_KINDS { " or more" } else { "" };
            let reading = column.reading.get_or_insert_default();
            *reading += &format!(
                " It pools {}{more} values of `{name}`; --by {name} parts them.",
                self.kinds.len()
            );
        }
        let lag =
            self.lag.map_or("", |_| ". The column `service_time` leaves out the wait to be sent");
        column.cautions.extend(self.is_loaded.then(|| format!("{UNDER_LOAD}{lag}")));
    }
}

/// A tool leaves gaps and writes rows out of order as a matter of course.
fn finish(
    group: Group,
    mut column: Column,
    request: &Request,
    by_tool: bool,
) -> Result<Column, String> {
    let Group { cells, timeouts, failed, empty, missing } = group;
    column.timeouts = timeouts;
    column.notes.extend(empty.describe("empty"));
    let missing = missing.describe("marked as missing");
    if by_tool { &mut column.notes } else { &mut column.flaws }.extend(missing);
    if failed > 0 {
        column.notes.push(format!("failed requests are left out: {failed}"));
    }
    // One group that is too small does not spoil the others.
    if request.by.is_some() && cells.len() < 2 {
        return Ok(column);
    } else if cells.len() == 0 && failed > 0 {
        return Err(format!("all {failed} requests failed; name the `column` to read their times"));
    }
    let disorder = values::read(&cells, request, &mut column)?;
    column.flaws.extend(disorder.filter(|_| !by_tool));
    Ok(column)
}
