//! The charts that the pages of `solve`, `simulate`, `validate` and `sweep` have in common.

pub(super) mod curves;
mod distributions;
pub(super) mod measured;

use super::{
    Chart, Page,
    chart::{Axis, Ink, Mark, Point, Series},
    diagram,
    layout::{self, distinct},
    results::{Figure, Reading, Results, Source},
};
use crate::{
    metric::{Key, Metric, Scope},
    model::{Case, Model},
    study::MOST_CASES_DRAWN,
};

/// Of names beside a chart.
const MOST_CASES: usize = 30;
const MOST_STATIONS: usize = 16;

/// Readings of one quantity, and where along the chart they go.
pub(super) type Placed<'a> = (f64, Vec<Reading<'a>>);

/// The diagram, utilizations and distributions of one case, or its curves over time.
/// `suffix` ends their titles.
pub(super) fn portrait(
    page: &mut Page,
    case: &Case,
    results: &Results<'_>,
    suffix: &str,
    chart: Option<&str>,
) {
    let title = format!("Network{suffix}");
    if results.is_over_time() {
        curves::add(page, &case.model, &[(String::new(), *results)], suffix, chart);
        // No one utilization stands for all the intervals.
        let (svg, caption) = diagram::draw(&case.model, &Results::default(), &title);
        return page.figure("network", svg, caption);
    }
    let (svg, caption) = diagram::draw(&case.model, results, &title);
    page.figure("network", svg, caption);
    utilizations(page, results, suffix);
    distributions::add(page, case, results, suffix, chart);
}

pub(super) fn note_portraits(page: &mut Page, cases: usize) {
    if cases > MOST_CASES_DRAWN {
        page.text(format!("The first {MOST_CASES_DRAWN} of the {cases} cases have pictures of their own; --case picks others."));
    }
}

fn utilizations(page: &mut Page, results: &Results<'_>, suffix: &str) {
    let all = results.largest(Metric::Utilization);
    let shown = &all[..all.len().min(MOST_STATIONS)];
    let placed = shown.iter().enumerate().map(|(row, best)| (row as f64, results.at(best.key)));
    let mut series =
        by_source(&placed.collect::<Vec<_>>(), Mark::Points, |reading| Some(reading.figure));
    let alone = series.len() == 1;
    for series in series.iter_mut().filter(|series| alone || series.ink == Ink::Plain) {
        (series.mark, series.ink) = (Mark::Bars, if alone { Ink::Hue(0) } else { Ink::Grey });
    }
    series.sort_by_key(|series| series.mark != Mark::Bars);
    let names = Axis::names(shown.iter().map(|reading| reading.station));
    let axis = Axis::percent("utilization").including(0.0).including(1.0);
    let title = format!("Utilization{}{suffix}", part(shown.len(), all.len(), "busiest"));
    page.chart("utilization", &Chart::new(title, names, axis, series), "");
}

/// Such as ": the 16 busiest of 1000", or nothing if all are shown.
pub(super) fn part(shown: usize, all: usize, which: &str) -> String {
    if shown < all { format!(": {which} {shown} of {all}") } else { String::new() }
}

/// The system's figures, with a row for each case and class. One lone value makes no chart, unless
/// `chart` names it.
pub(super) fn overview(
    page: &mut Page,
    cases: &[(&Case, Results<'_>)],
    tolerance: Option<f64>,
    chart: Option<&str>,
) {
    for metric in [Metric::ResponseTime, Metric::Throughput] {
        let mut rows = Vec::new();
        for (case, results) in cases.iter().filter(|(_, results)| !results.is_over_time()) {
            for key in results.keys(|key| key.scope == Scope::System && key.metric == metric) {
                let case_name = (cases.len() > 1).then(|| format!("case {}", case.name));
                let class = key.class.map(|_| case.model.class_name(key.class).to_owned());
                let name = case_name.into_iter().chain(class).collect::<Vec<_>>().join(", ");
                rows.push((
                    if name.is_empty() { "system".to_owned() } else { name },
                    results.at(key),
                ));
            }
        }
        let least = if chart == Some(&metric.to_string()) { 1 } else { 2 };
        if rows.iter().map(|row| row.1.len()).sum::<usize>() < least {
            continue;
        }
        let part = part(MOST_CASES, rows.len(), "first");
        rows.truncate(MOST_CASES);
        let names = Axis::names(rows.iter().map(|row| &row.0));
        let placed: Vec<_> =
            rows.into_iter().enumerate().map(|(index, row)| (index as f64, row.1)).collect();
        let series = by_source(&placed, Mark::Points, |reading| Some(reading.figure));
        let axis = value_axis(metric, &cases[0].0.model, &series);
        let title = format!("System {}{part}", in_words(metric));
        page.chart(&metric.to_string(), &Chart::new(title, names.clone(), axis, series), "");
        if let (Metric::ResponseTime, Some(tolerance)) = (metric, tolerance) {
            let series = by_source(&placed, Mark::Points, |reading| reading.error);
            errors(page, names, (-0.5, placed.len() as f64 - 0.5), series, tolerance, &part);
        }
    }
}

/// The approximations' errors in the response time, over the band of the tolerance.
pub(super) fn errors(
    page: &mut Page,
    x: Axis,
    ends: (f64, f64),
    series: Vec<Series>,
    tolerance: f64,
    suffix: &str,
) {
    if series.is_empty() {
        return;
    }
    let zero = [ends.0, ends.1].map(|x| Point { x, y: 0.0, interval: None });
    let band = zero.map(|point| Point { interval: Some((-tolerance, tolerance)), ..point });
    let background = [
        Series::new(format!("within {}", layout::percent(tolerance)), Mark::Band, Ink::Grey, band),
        Series::new("", Mark::Line, Ink::Grey, zero),
    ];
    let title = format!("Error of the approximate response time{suffix}");
    let y = Axis::percent("relative to the simulation");
    let caption = "The intervals of the errors follow from those of the simulation.";
    page.chart("error", &Chart::new(title, x, y, background.into_iter().chain(series)), caption);
}

/// A series for each source that has a `figure`. Where a source is silent, its line has a gap. Methods
/// that take over from each other are one source.
pub(super) fn by_source<'a>(
    placed: &[Placed<'a>],
    theory: Mark,
    figure: impl Fn(&Reading<'_>) -> Option<Figure>,
) -> Vec<Series> {
    let is_method = |reading: &&Reading<'_>| matches!(reading.source, Source::Method(_));
    let readings = || placed.iter().flat_map(|place| &place.1);
    let take_turns = placed.iter().all(|place| place.1.iter().filter(is_method).count() < 2)
        && distinct(readings().filter(is_method).map(|reading| reading.source)).len() > 1
        && theory == Mark::Line;
    let source_of = |reading: &Reading<'a>| match reading.source {
        Source::Method(_) if take_turns => Source::Method("theory"),
        source => source,
    };
    let mut sources = distinct(readings().map(source_of));
    sources.sort_by_key(|source| !matches!(source, Source::Method(_)));
    let mut hues = (0..).map(Ink::Hue);
    let series = sources.into_iter().map(|source| {
        let mut hue = || hues.next().unwrap_or(Ink::Grey);
        let (name, mark, ink) = match source {
            Source::Method(name) => (name, theory, hue()),
            Source::Simulation => ("simulation", Mark::Points, Ink::Plain),
            Source::Measured => ("measured", Mark::Crosses, hue()),
            Source::Published(name) => (name.unwrap_or("published"), Mark::Points, hue()),
        };
        let points = placed.iter().map(|(x, readings)| {
            let found =
                readings.iter().find(|reading| source_of(reading) == source).and_then(&figure);
            let (y, interval) = found.unwrap_or((f64::NAN, None));
            Point { x: *x, y, interval }
        });
        Series::new(name, mark, ink, points)
    });
    series.filter(|series| series.points.iter().any(|point| !point.y.is_nan())).collect()
}

/// From zero, or logarithmic if most values would then lie flat on the axis.
pub(super) fn value_axis(metric: Metric, model: &Model, series: &[Series]) -> Axis {
    let (label, unit) = (in_words(metric), model.time_unit.of(metric.dimension()));
    let values = series.iter().flat_map(|series| &series.points).map(|point| point.y);
    let mut values: Vec<f64> = values.filter(|value| value.is_finite()).collect();
    values.sort_by(f64::total_cmp);
    match values[..] {
        _ if metric == Metric::Utilization => Axis::percent(label).including(0.0).including(1.0),
        [least, .., most] if least > 0.0 && most > 30.0 * values[(values.len() - 1) / 2] => {
            Axis::log(label).in_unit(&unit)
        }
        _ => Axis::linear(label).in_unit(&unit).including(0.0),
    }
}

pub(super) fn in_words(metric: Metric) -> String {
    metric.to_string().replace('_', " ")
}

/// Ends the titles of a case's pictures.
pub(super) fn case_suffix(case: &Case) -> String {
    if case.name == "default" { String::new() } else { format!(", case {}", case.name) }
}

pub(super) fn is_probability(key: Key) -> bool {
    matches!(key.metric, Metric::JobsProbability(_))
}
