//! The answer in a sentence, and its few chief numbers.

use super::{results::Results, units};
use crate::{
    metric::{Dimension, Key, Metric, Scope},
    model::Model,
    study::bottlenecks,
};

/// Each number with what it is.
pub(super) type Numbers = Vec<(String, String)>;

const MOST_NUMBERS: usize = 6;

fn value(results: &Results<'_>, key: Key) -> Option<f64> {
    results.computed(|other| other == key).first().map(|reading| reading.figure.0)
}

/// A result with its unit, or as a percentage.
pub(super) fn said(model: &Model, metric: Metric, value: f64) -> String {
    match metric.dimension() {
        Dimension::Fraction => units::said(100.0 * value, "") + "%",
        dimension => units::said(value, &model.time_unit.of(dimension)),
    }
}

/// The name of the bottleneck, and its utilization.
fn bottleneck<'a>(model: &'a Model, results: &Results<'_>) -> Option<(&'a str, String)> {
    // Where there are several readings of a quantity, the first is the most trusted.
    let values = results.computed(|_| true).into_iter().rev().map(|one| (one.key, one.figure.0));
    let values: crate::metric::Values = values.collect();
    let scope = *bottlenecks(model, |key| values.get(&key).copied()).first()?;
    let busy = values.get(&Key { scope, class: None, metric: Metric::Utilization })?;
    Some((model.scope_name(scope), said(model, Metric::Utilization, *busy)))
}

/// Of one case in the steady state.
pub(super) fn sentence(model: &Model, results: &Results<'_>) -> String {
    let of = |metric| Some(said(model, metric, value(results, Key::system(metric))?));
    let parts = [
        of(Metric::ResponseTime).map(|time| format!("the mean response time is {time}")),
        of(Metric::Throughput).map(|rate| format!("the throughput is {rate}")),
        bottleneck(model, results)
            .map(|(name, busy)| format!("the bottleneck is {name}, {busy} busy")),
    ];
    let mut parts: Vec<String> = parts.into_iter().flatten().collect();
    if let [_, .., last] = &mut parts[..] {
        last.insert_str(0, "and ");
    }
    let text = parts.join(", ");
    text.get(1..).map(|rest| format!("T{rest}.")).unwrap_or_default()
}

/// The system's chief results. Over time, each at its highest.
pub(super) fn numbers(model: &Model, results: &Results<'_>) -> Numbers {
    let is_over_time = results.is_over_time();
    let is_chief = |key: Key| {
        let is_shown = match key.metric {
            Metric::Jobs => is_over_time,
            Metric::Throughput => !is_over_time,
            metric => metric != Metric::JobsAtEnd,
        };
        key.scope == Scope::System && key.class.is_none() && is_shown
    };
    let mut keys = super::layout::distinct(results.keys(is_chief).into_iter());
    keys.sort_by_key(|key| key.metric != Metric::ResponseTime);
    let numbers = keys.into_iter().filter_map(|key| {
        let readings = results.computed(|other| other == key);
        let best = readings.iter().filter(|one| one.source == readings[0].source);
        let most = best.map(|one| one.figure.0).reduce(f64::max)?;
        let name = super::pictures::in_words(key.metric);
        Some((
            if is_over_time { format!("peak {name}") } else { name },
            said(model, key.metric, most),
        ))
    });
    let busiest = bottleneck(model, results).filter(|_| !is_over_time);
    numbers
        .take(MOST_NUMBERS - 1)
        .chain(busiest.map(|(name, busy)| (format!("{name} busy"), busy)))
        .collect()
}

/// How the response time, or else the throughput, ranges over some cases or points with these names.
pub(super) fn range(model: &Model, named: &[(String, Results<'_>)]) -> Option<(String, Numbers)> {
    [Metric::ResponseTime, Metric::Throughput].into_iter().find_map(|metric| {
        let worst = |results: &Results<'_>| match results.is_over_time() {
            true => results.at(Key::system(metric)).iter().map(|one| one.figure.0).reduce(f64::max),
            false => value(results, Key::system(metric)),
        };
        let values: Vec<(&String, f64)> =
            named.iter().filter_map(|(name, results)| Some((name, worst(results)?))).collect();
        let least = values.iter().min_by(|one, other| one.1.total_cmp(&other.1))?;
        let most = values.iter().max_by(|one, other| one.1.total_cmp(&other.1))?;
        let [low, high] = [least, most].map(|end| said(model, metric, end.1));
        let peak = if named[0].1.is_over_time() { "peak " } else { "" };
        let what = super::pictures::in_words(metric);
        let sentence =
            format!("The {peak}{what} runs from {low} ({}) to {high} ({}).", least.0, most.0);
        Some((sentence, vec![(least.0.clone(), low), (most.0.clone(), high)]))
    })
}
