//! A sweep as a person reads it: a few lines for each point.

use std::collections::BTreeMap;

use super::{
    columns::{by_point, methods, titled},
    intervals, search,
};
use crate::{
    metric::{Key, Metric, Scope},
    report::layout::{self, Table, distinct, figures, signed_percent, words},
    report::units,
    study::sweep::{Evaluation, Mode, Point, Points},
    study::validate::{Check, DEFAULT_TOLERANCE, Finding, Verdict},
    study::{Answer, Peak, Recovery, Row},
};

pub(super) fn of(sweep: &Points, verbose: bool) -> String {
    let heading = layout::heading(sweep.file.name(), sweep.file.title());
    let closing: String = closing(sweep).iter().map(|line| layout::paragraph("", line)).collect();
    [heading, points(sweep, verbose).text(), closing].join("\n")
}

pub(super) fn points(sweep: &Points, verbose: bool) -> Table {
    if let Some(found) = &sweep.searched {
        return search::table(sweep, found, verbose);
    }
    match sweep.mode {
        Mode::Validate { .. } => findings(sweep, verbose),
        _ if verbose => every_row(sweep),
        _ if sweep.is_over_time() => peaks(sweep),
        _ => headlines(sweep),
    }
}

/// How the results were had; of a validation, the verdicts first.
pub(super) fn closing(sweep: &Points) -> Vec<String> {
    if let Some(found) = &sweep.searched {
        return search::sentences(sweep, found);
    }
    let Mode::Validate { confidence, seed, tolerance } = sweep.mode else {
        return vec![basis(sweep)];
    };
    let tolerance = layout::percent(tolerance.unwrap_or(DEFAULT_TOLERANCE));
    let run = format!(
        "The {} intervals hold together with {} confidence. Approximations are judged against a tolerance of {tolerance}. Seed {seed}.",
        intervals(sweep),
        layout::percent(confidence)
    );
    vec![verdict_counts(sweep), run]
}

fn answers(sweep: &Points) -> impl Iterator<Item = &Answer> {
    sweep.points.iter().filter_map(|point| point.outcome.answer())
}

fn rows(point: &Point) -> &[Row] {
    point.outcome.answer().map_or(&[], |answer| &answer.rows)
}

/// The system's figures, and the busiest station.
fn headlines(sweep: &Points) -> Table {
    let is_headline = |row: &&Row| match row.key {
        Some(key) => {
            key.scope == Scope::System && !matches!(key.metric, Metric::Jobs | Metric::WaitTime)
        }
        None => false,
    };
    let shown = answers(sweep).flat_map(|answer| &answer.rows).filter(is_headline);
    let metrics: BTreeMap<Metric, &str> =
        shown.filter_map(|row| Some((row.key?.metric, row.unit.as_str()))).collect();
    if metrics.is_empty() {
        return every_row(sweep);
    }
    let mixed = distinct(answers(sweep).map(|answer| &answer.method)).len() > 1;
    let titles = metrics.iter().map(|(metric, unit)| {
        titled(&metric.to_string().replace("response_time_", "").replace("_time", ""), unit)
    });
    let columns = [words("class")].into_iter().chain(titles);
    by_point(
        sweep,
        &sweep.points,
        columns.chain([words("busiest"), figures("utilization"), words("method")]),
        |point| {
            let system: Vec<&Row> = rows(point).iter().filter(is_headline).collect();
            let line = |of_class: &[&Row]| {
                let cells = metrics.keys().map(|&metric| {
                    let row =
                        of_class.iter().find(|row| row.key.is_some_and(|key| key.metric == metric));
                    row.map(|row| units::of_row(row)).unwrap_or_default()
                });
                [layout::class(&of_class[0].class)].into_iter().chain(cells).collect()
            };
            let mut lines: Vec<Vec<String>> =
                system.chunk_by(|one, next| one.class == next.class).map(line).collect();
            if let (Some(first), Some(answer)) = (lines.first_mut(), point.outcome.answer()) {
                first.extend(busiest(answer).unwrap_or_default());
                first.extend(mixed.then(|| answer.method.clone()));
            }
            lines
        },
    )
}

/// The worst of each point's intervals of time, and when it is over.
fn peaks(sweep: &Points) -> Table {
    let unit = sweep.file.time_unit().map_or("", |unit| unit.symbol);
    let columns = [
        titled("peak jobs", ""),
        titled("peak response", unit),
        titled("peak chance", ""),
        titled("normal from", unit),
    ];
    by_point(sweep, &sweep.points, columns, |point| {
        let line = point.answer().map(|answer| {
            let peaks = [Metric::Jobs, Metric::ResponseTime, Metric::Chance].map(|metric| {
                let rows = answer.rows_of(Key::system(metric));
                let peak = rows.max_by(|one, other| one.value.total_cmp(&other.value));
                peak.map(|row| layout::estimate(row.value, row.interval)).unwrap_or_default()
            });
            let normal = Peak::of(answer).map(|peak| match peak.recovery {
                Recovery::Unneeded => "always".to_owned(),
                Recovery::At { time, .. } => layout::given(time),
                Recovery::NotYet => "not yet".to_owned(),
            });
            peaks.into_iter().chain(normal).collect()
        });
        Vec::from_iter(line)
    })
}

fn busiest(answer: &Answer) -> Option<[String; 2]> {
    let utilizations = answer.rows.iter().filter(|row| {
        row.key.is_some_and(|key| key.metric == Metric::Utilization && key.class.is_none())
    });
    // Of those that only rounding tells apart, the first.
    let row =
        utilizations.reduce(|most, row| if row.value > most.value + 1e-9 { row } else { most })?;
    Some([row.station.clone(), layout::estimate(row.value, row.interval)])
}

fn every_row(sweep: &Points) -> Table {
    by_point(
        sweep,
        &sweep.points,
        [words("result"), words("interval"), figures("value"), words("unit")],
        |point| {
            let line = |row: &Row| {
                let name = layout::name(&row.station, &row.class, &row.metric);
                vec![
                    name,
                    layout::span(row.span),
                    units::of_row(row),
                    units::label(&row.unit).to_owned(),
                ]
            };
            rows(point).iter().map(line).collect()
        },
    )
}

fn basis(sweep: &Points) -> String {
    match sweep.mode {
        Mode::Simulate { seed, confidence } => {
            format!("Each interval has {} confidence. Seed {seed}.", layout::percent(confidence))
        }
        _ => methods(sweep),
    }
}

/// The system's response time by each method, and every check that failed.
fn findings(sweep: &Points, verbose: bool) -> Table {
    let columns = [
        words("method"),
        words("check"),
        words("result"),
        words("interval"),
        figures("analytic"),
        figures("simulated"),
        figures("error"),
        words("verdict"),
    ];
    by_point(sweep, &sweep.points, columns, |point| {
        let all = point.outcome.findings();
        let is_system = |finding: &Finding, metric| {
            finding.key.scope == Scope::System
                && finding.key.metric == metric
                && finding.check != Check::Solver
        };
        let timed = all.iter().any(|finding| is_system(finding, Metric::ResponseTime));
        let headline = if timed { Metric::ResponseTime } else { Metric::Throughput };
        let shown = all
            .iter()
            .filter(|finding| verbose || sweep.fails(finding) || is_system(finding, headline));
        let line = |finding: &Finding| {
            let name =
                layout::name(&finding.station, &finding.class, &finding.key.metric.to_string());
            vec![
                finding.method.clone(),
                if finding.check == Check::Solver { finding.check.name() } else { "" }.to_owned(),
                name.strip_prefix("system.").unwrap_or(&name).to_owned(),
                layout::span(finding.span),
                units::estimate(finding.analytic, None, &finding.unit),
                units::estimate(finding.simulated, finding.interval, &finding.unit),
                finding.relative_error.map(signed_percent).unwrap_or_default(),
                finding.verdict.name().to_owned(),
            ]
        };
        shown.map(line).collect()
    })
}

fn verdict_counts(sweep: &Points) -> String {
    let mut counts: BTreeMap<Verdict, usize> = BTreeMap::new();
    sweep.findings().for_each(|finding| *counts.entry(finding.verdict).or_default() += 1);
    let counts: Vec<String> =
        counts.into_iter().map(|(verdict, count)| format!("{count} {}", verdict.name())).collect();
    if sweep.points.iter().all(|point| matches!(point.outcome, Evaluation::Failed(_))) {
        return "Nothing was checked.".to_owned();
    }
    match sweep.findings().filter(|finding| sweep.fails(finding)).count() {
        0 => format!("Of all the checks: {}. None failed.", counts.join(", ")),
        failures => format!("Of all the checks: {}. {failures} FAILED.", counts.join(", ")),
    }
}
