//! The model against measurement: its curve through the measured points.

use std::collections::BTreeSet;

use super::{Placed, by_source, in_words, value_axis};
use crate::{
    metric::{Key, Metric},
    model::Case,
    report::{
        Chart, Page,
        chart::{Axis, Ink, Mark, Point, Series},
        layout,
        results::Results,
    },
    study::Curve,
};

const MOST_CHARTS: usize = 4;
/// A curve that runs off to an overload is cut at this multiple of the highest measured figure.
const HIGHEST: f64 = 4.0;

/// A chart for each quantity that was measured in several cases.
pub(in crate::report) fn add(
    page: &mut Page,
    cases: &[(&Case, Results<'_>)],
    curve: Option<&Curve>,
) {
    let keys: BTreeSet<Key> =
        cases.iter().flat_map(|(case, _)| case.measured.keys().copied()).collect();
    let mut keys = Vec::from_iter(keys);
    keys.sort_by_key(|key| key.metric != Metric::ResponseTime);
    let charts = keys.into_iter().filter_map(|key| {
        let measured: Vec<_> =
            cases.iter().filter(|(case, _)| case.measured.contains_key(&key)).collect();
        let chart =
            || curve.map_or_else(|| against(key, &measured), |curve| along(key, &measured, curve));
        (measured.len() > 1).then(|| (key, chart()))
    });
    for (key, chart) in charts.take(MOST_CHARTS) {
        page.chart(&format!("measured:{}", layout::key_name(&cases[0].0.model, key)), &chart, "");
    }
}

fn title(key: Key, case: &Case) -> String {
    let class = key.class.map(|_| format!(", class {}", case.model.class_name(key.class)));
    let owner = case.model.scope_name(key.scope);
    format!("Model and measurement: {owner} {}{}", in_words(key.metric), class.unwrap_or_default())
}

fn along(key: Key, cases: &[&(&Case, Results<'_>)], curve: &Curve) -> Chart {
    let most = HIGHEST * cases.iter().map(|(case, _)| case.measured[&key]).fold(0.0, f64::max);
    let line =
        curve.points.iter().filter_map(|(x, answer)| Some((*x, answer.rows_of(key).next()?.value)));
    let line: Vec<_> = line.filter(|point| point.1 <= most).collect();
    let placed = cases.iter().filter_map(|&&(case, results)| {
        Some((
            case.parameter(&curve.parameter)?.value,
            Results { given: Some(case), ..results }.at(key),
        ))
    });
    let mut placed: Vec<Placed<'_>> = placed.collect();
    placed.sort_by(|one, other| one.0.total_cmp(&other.0));
    let mut series = by_source(&placed, Mark::Line, |reading| Some(reading.figure));
    if !line.is_empty() {
        series.retain(|series| series.mark != Mark::Line);
        series.insert(0, Series::new("theory", Mark::Line, Ink::Hue(0), line));
    }
    series.iter_mut().filter(|one| one.mark == Mark::Crosses).for_each(|one| one.ink = Ink::Hue(1));
    let y = value_axis(key.metric, &cases[0].0.model, &series);
    let x = Axis::linear(&curve.parameter).in_unit(&curve.unit).including(0.0);
    Chart::new(title(key, cases[0].0), x, y, series)
}

/// For cases that differ in several parameters.
fn against(key: Key, cases: &[&(&Case, Results<'_>)]) -> Chart {
    let points = cases.iter().filter_map(|(case, results)| {
        let (y, interval) = results.computed(|other| other == key).first()?.figure;
        Some(Point { x: case.measured[&key], y, interval })
    });
    let points: Vec<Point> = points.collect();
    let most = points.iter().map(|point| point.x.max(point.y)).fold(0.0, f64::max);
    let unit = cases[0].0.model.time_unit.of(key.metric.dimension());
    let [x, y] = ["measured", "model"].map(|name| Axis::linear(name).in_unit(&unit).including(0.0));
    let series = [
        Series::new("equal", Mark::Line, Ink::Grey, [(0.0, 0.0), (most, most)]),
        Series::new("a case", Mark::Points, Ink::Hue(0), points),
    ];
    Chart::new(title(key, cases[0].0), x, y, series)
}
