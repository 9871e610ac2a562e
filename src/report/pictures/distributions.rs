//! A small chart for each of the longest queues: how often it holds each number of jobs.

use std::collections::BTreeMap;

use super::{Placed, by_source, is_probability};
use crate::{
    metric::{Metric, Scope},
    model::Case,
    report::{
        Chart, Page,
        chart::{Axis, Ink, Mark},
        results::{Reading, Results},
    },
};

const MOST_CHARTS: usize = 6;
/// The share of the time that may be cut from each end of a chart.
const TAIL: f64 = 0.002;
/// More bars than this become a line.
const MOST_BARS: usize = 80;

pub(super) fn add(
    page: &mut Page,
    case: &Case,
    results: &Results<'_>,
    suffix: &str,
    wanted: Option<&str>,
) {
    if wanted.is_some_and(|chart| !chart.starts_with("distribution")) {
        return;
    }
    let mut readings = results.computed(is_probability);
    for answer in results.distributions {
        readings.extend(Results::of(answer).computed(is_probability));
    }
    let named = wanted.and_then(|chart| chart.strip_prefix("distribution:"));
    let mut stations = results.largest(Metric::Jobs);
    stations.retain(|station| {
        named.is_none_or(|name| name == station.station)
            && readings.iter().any(|reading| reading.key.scope == station.key.scope)
    });
    // Queues before the stations where nobody waits.
    stations.sort_by_key(|station| {
        matches!(station.key.scope, Scope::Station(index) if case.model.stations[index].total_servers().is_none())
    });
    for station in stations.iter().take(MOST_CHARTS) {
        let placed =
            placed(readings.iter().filter(|reading| reading.key.scope == station.key.scope));
        let copies = match station.key.scope {
            Scope::Station(index) => case.model.stations[index].copies,
            _ => 1,
        };
        let chart = chart(format!("Jobs at {}{suffix}", station.station), copies, &placed);
        page.chart(&format!("distribution:{}", station.station), &chart, "");
    }
    if stations.len() > MOST_CHARTS {
        page.text(format!("These are the {MOST_CHARTS} longest queues; --chart distribution:STATION draws any other."));
    }
    if stations.is_empty() {
        page.text("Queue-length distributions are not shown: the method gives none, or they are long work. `qsim simulate --distributions` always gives them.");
    } else if results.distributions.iter().any(|answer| answer.is_simulated()) {
        page.text("The simulated distributions come from a short run of their own, with 95% intervals, and are not judged. With --distributions they are part of the results.");
    }
}

/// By the number of jobs, without the ends that every source finds rare.
fn placed<'a>(readings: impl Iterator<Item = &'a Reading<'a>>) -> Vec<Placed<'a>> {
    let mut by_jobs: BTreeMap<usize, Vec<Reading<'_>>> = BTreeMap::new();
    for reading in readings {
        if let Metric::JobsProbability(jobs) = reading.key.metric {
            by_jobs.entry(jobs).or_default().push(*reading);
        }
    }
    let mut placed: Vec<Placed<'_>> =
        by_jobs.into_iter().map(|(jobs, readings)| (jobs as f64, readings)).collect();
    for _ in 0..2 {
        let mut cut = 0.0;
        let rare = placed.iter().take_while(|(_, readings)| {
            cut += readings.iter().map(|reading| reading.figure.0).fold(0.0, f64::max);
            cut < TAIL
        });
        let rare = rare.count();
        placed.drain(..rare.saturating_sub(1));
        placed.reverse();
    }
    placed
}

fn chart(title: String, copies: usize, placed: &[Placed<'_>]) -> Chart {
    let crowded = placed.len() > MOST_BARS;
    let mut series = by_source(placed, Mark::Line, |reading| Some(reading.figure));
    let alone = series.len() == 1;
    for series in series.iter_mut().filter(|series| alone || series.ink == Ink::Plain) {
        series.mark = if crowded { Mark::Line } else { Mark::Bars };
        series.ink = if alone { Ink::Hue(0) } else { Ink::Grey };
    }
    series.sort_by_key(|series| series.ink != Ink::Grey);
    let x = Axis::linear(if copies > 1 {
        format!("jobs at all {copies} copies")
    } else {
        "jobs".to_owned()
    });
    let y = Axis::percent("share of the time").including(0.0);
    Chart { small: true, ..Chart::new(title, x, y, series) }
}
