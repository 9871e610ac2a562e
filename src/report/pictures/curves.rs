//! Results over time as curves: theory drawn over the simulation's band, and the schedules beneath.

use std::collections::BTreeMap;

use super::{Placed, by_source, in_words, value_axis};
use crate::{
    metric::{Dimension, Key, Metric, Scope},
    model::Model,
    report::{
        Chart, Page,
        chart::{Axis, Ink, Mark, Series},
        results::{Reading, Results},
    },
};

const MOST_STATIONS: usize = 3;
const MOST_SCHEDULES: usize = 3;
/// Up to so many intervals, each simulated value is a point of its own.
const MOST_WHISKERS: usize = 12;
/// The points of a schedule's curve.
const STEPS: u32 = 600;

/// The results of one model, or of several to be told apart by name.
pub(in crate::report) type Runs<'a> = [(String, Results<'a>)];

/// The system's curves, the busiest stations', and whatever `wanted` names as `METRIC` or
/// `METRIC:STATION`. `suffix` ends their titles.
pub(in crate::report) fn add(
    page: &mut Page,
    model: &Model,
    runs: &Runs<'_>,
    suffix: &str,
    wanted: Option<&str>,
) {
    let curves: Vec<_> = runs.iter().map(|(_, results)| by_key(results)).collect();
    let Some(last) = curves.last() else { return };
    let until =
        last.values().flatten().flat_map(|place| &place.1).filter_map(|one| Some(one.span?.1));
    let x = Axis::linear("time").in_unit(model.time_unit.symbol);
    let until = until.fold(0.0, f64::max);
    let x = x.including(0.0).including(until);
    let schedules = schedules(model, &x, until);
    let name = |key: Key| match key.scope {
        Scope::System => key.metric.to_string(),
        scope => format!("{}:{}", key.metric, model.scope_name(scope)),
    };
    let keys: Vec<Key> = match wanted {
        Some(wanted) => last.keys().copied().filter(|&key| name(key) == wanted).collect(),
        None => shown(last),
    };
    for (index, key) in keys.into_iter().enumerate() {
        let series = runs.iter().zip(&curves).enumerate().flat_map(|(run, ((name, _), curves))| {
            let own = curves.get(&key).map(|placed| series(placed)).unwrap_or_default();
            if runs.len() == 1 {
                return own;
            }
            let best = own.into_iter().next();
            Vec::from_iter(best.map(|one| Series {
                name: name.clone(),
                ink: Ink::Hue(run),
                mark: Mark::Line,
                ..one
            }))
        });
        let series: Vec<Series> = series.collect();
        let y = match key.metric.dimension() {
            Dimension::Fraction => Axis::percent(in_words(key.metric)).including(0.0),
            _ => value_axis(key.metric, model, &series),
        };
        let title = match key.scope {
            Scope::System => format!("System {}{suffix}", in_words(key.metric)),
            scope => format!("{}: {}{suffix}", model.scope_name(scope), in_words(key.metric)),
        };
        // They are the same for every curve, so only the first has them.
        let beneath = if index == 0 { &schedules[..] } else { &[] };
        match Chart::new(title, x.clone(), y, series) {
            chart if chart.is_one_point() => page.chart(&name(key), &chart, ""),
            chart => page.figure(&name(key), chart.svg_above(beneath), ""),
        }
    }
}

/// The curve of one quantity, from each source.
pub(in crate::report) fn of(results: &Results<'_>, key: Key) -> Vec<Series> {
    by_key(results).get(&key).map(|placed| series(placed)).unwrap_or_default()
}

/// Each quantity's readings, at the middle of each interval, or at its end if they are of the end.
fn by_key<'a>(results: &Results<'a>) -> BTreeMap<Key, Vec<Placed<'a>>> {
    let mut curves: BTreeMap<Key, Vec<Placed<'a>>> = BTreeMap::new();
    for reading in results.computed(|key| key.class.is_none()) {
        let Reading { key, span: Some((start, end)), .. } = reading else { continue };
        let x = if key.metric == Metric::JobsAtEnd { end } else { start.midpoint(end) };
        let curve = curves.entry(key).or_default();
        match curve.last_mut().filter(|last| last.0 == x) {
            Some(last) => last.1.push(reading),
            None => curve.push((x, vec![reading])),
        }
    }
    curves
}

fn shown(curves: &BTreeMap<Key, Vec<Placed<'_>>>) -> Vec<Key> {
    let values = |key: Key| curves.get(&key).into_iter().flatten().map(|place| place.1[0].figure.0);
    let most = |key: Key| values(key).fold(0.0, f64::max);
    let served = curves.keys().filter(|key| key.metric == Metric::Utilization);
    let mut scopes: Vec<Scope> = served.map(|key| key.scope).collect();
    let jobs = |scope| most(Key { scope, class: None, metric: Metric::Jobs });
    scopes.sort_by(|&one, &other| jobs(other).total_cmp(&jobs(one)));
    scopes.truncate(MOST_STATIONS);
    let is_shown = |key: &Key| match (key.scope, key.metric) {
        (Scope::System, metric) => metric != Metric::JobsAtEnd,
        (scope, Metric::Utilization | Metric::WaitWithin | Metric::WastedUtilization) => {
            scopes.contains(&scope)
        }
        (_, Metric::Attempts) => most(*key) > 1.01,
        (_, Metric::Servers) => values(*key).any(|value| value < most(*key) * (1.0 - 1e-9)),
        _ => false,
    };
    let mut keys: Vec<Key> = curves.keys().copied().filter(is_shown).collect();
    keys.sort_by_key(|key| key.metric != Metric::Jobs);
    keys
}

/// The simulation first, so that theory is drawn over it.
fn series(placed: &[Placed<'_>]) -> Vec<Series> {
    let theory = if placed.len() > 1 { Mark::Line } else { Mark::Points };
    let mut series = by_source(placed, theory, |reading| Some(reading.figure));
    for series in series.iter_mut().filter(|_| placed.len() > MOST_WHISKERS) {
        series.mark = Mark::Line;
    }
    series.sort_by_key(|series| series.ink != Ink::Plain);
    series
}

fn schedules(model: &Model, x: &Axis, until: f64) -> Vec<Chart> {
    let schedules = model.schedules();
    let charts = schedules.iter().take(MOST_SCHEDULES).map(|schedule| {
        let times = (0..STEPS).map(|step| until * f64::from(step) / f64::from(STEPS));
        let curve =
            Series::new("", Mark::Line, Ink::Grey, times.map(|time| (time, schedule.value(time))));
        let y = Axis::linear(&schedule.name).including(0.0);
        Chart::new(format!("Schedule {}", schedule.name), x.clone(), y, [curve])
    });
    charts.collect()
}
