//! A row for each point and a column for each result, for a spreadsheet to chart.

use std::collections::{BTreeMap, HashMap};

use super::{led_by, status};
use crate::{
    report::{Cell, Records, layout::name},
    study::Span,
    study::sweep::{Evaluation, Points},
    study::validate::Check,
};

pub(super) fn records(sweep: &Points) -> Records {
    let mut columns = ["case", "method", "status"].map(str::to_owned).to_vec();
    let mut places = HashMap::new();
    let mut rows = Vec::new();
    for point in &sweep.points {
        let outcome = &point.outcome;
        let best = outcome.findings().first().map(|finding| &finding.method);
        let method = outcome.answer().map(|answer| &answer.method).or(best);
        let names =
            [point.case.as_str(), method.map_or("", String::as_str), status(sweep, outcome)];
        for (span, results) in results(outcome) {
            let mut row = names.map(Cell::from).to_vec();
            for (column, value) in results {
                let place = *places.entry(column).or_insert_with_key(|column: &String| {
                    columns.push(column.clone());
                    columns.len() - 1
                });
                row.resize(columns.len(), Cell::Empty);
                row[place] = value.into();
            }
            rows.push((&point.values[..], row, span));
        }
    }
    let width = columns.len();
    let rows = rows.into_iter().map(|(values, mut row, span)| {
        row.resize(width, Cell::Empty);
        (values, row.into_iter().chain(Cell::span(span)).collect::<Vec<_>>())
    });
    led_by(&sweep.parameters, columns, rows).with_spans()
}

/// Numbers, each with the name of its column.
type Results = Vec<(String, f64)>;

/// For each interval of time, or else once.
fn results(outcome: &Evaluation) -> Vec<(Option<Span>, Results)> {
    let ends = |name: &str, interval: Option<(f64, f64)>| {
        let ends = interval.map(|(low, high)| {
            [(format!("{name}.ci_low"), low), (format!("{name}.ci_high"), high)]
        });
        ends.into_iter().flatten()
    };
    // Times are never negative, so their bits are in the same order.
    let start = |span: Option<Span>| span.map(|span| span.0.to_bits());
    let mut all: BTreeMap<_, (Option<Span>, Results)> = BTreeMap::new();
    for row in outcome.answer().iter().flat_map(|answer| &answer.rows) {
        let results = &mut all.entry(start(row.span)).or_insert((row.span, Vec::new())).1;
        let name = name(&row.station, &row.class, &row.metric);
        results.push((name.clone(), row.value));
        results.extend(ends(&name, row.interval));
    }
    // A solver check is of another model than the user's.
    for finding in outcome.findings().iter().filter(|finding| finding.check != Check::Solver) {
        let results = &mut all.entry(start(finding.span)).or_insert((finding.span, Vec::new())).1;
        let name = name(&finding.station, &finding.class, &finding.key.metric.to_string());
        let method = format!("{name}.{}", finding.method);
        results.push((format!("{name}.simulated"), finding.simulated));
        results.extend(ends(&name, finding.interval));
        results.push((method.clone(), finding.analytic));
        results.extend(finding.relative_error.map(|error| (format!("{method}.rel_error"), error)));
    }
    if all.is_empty() { vec![(None, Vec::new())] } else { all.into_values().collect() }
}
