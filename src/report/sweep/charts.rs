//! A sweep's results as curves over one of its parameters.

mod marks;

use std::collections::BTreeSet;

use crate::{
    metric::{Key, Metric, Scope},
    model::{Case, Model},
    report::{
        Chart, Page,
        chart::{Axis, Ink, Mark, Series},
        layout::distinct,
        pictures::{self, Placed},
        results::{Results, Source},
    },
    study::sweep::{Evaluation, Point, Points, case_at},
};

/// More simulated points than this on a curve become a line in a band.
const MOST_WHISKERS: usize = 60;

/// The points of a sweep that are drawn.
pub(super) struct Curves<'a> {
    sweep: &'a Points,
    /// Names the stations and the classes.
    model: &'a Model,
    /// The parameter that was searched, or else the one with the most values.
    along: usize,
    curves: Vec<Curve<'a>>,
    /// Before some were left out.
    count: usize,
}

/// Points that differ in one parameter alone, in its order.
struct Curve<'a> {
    /// What sets it apart from the other curves.
    name: String,
    points: Vec<&'a Point>,
    /// The case as its file has it, and the point that is that very model.
    own: Option<(Case, usize)>,
}

pub(super) fn results(point: &Point) -> Results<'_> {
    match &point.outcome {
        Evaluation::Answered(answer) => Results::of(answer),
        Evaluation::Checked(checked) => {
            Results { findings: &checked.findings, ..Results::default() }
        }
        Evaluation::Failed(_) => Results::default(),
    }
}

impl<'a> Curves<'a> {
    pub fn new(sweep: &'a Points, model: &'a Model) -> Self {
        let values = |parameter: &usize| {
            let values = sweep.points.iter().map(|point| point.values[*parameter].to_bits());
            values.collect::<BTreeSet<_>>().len()
        };
        let searched = sweep.searched.as_ref().map(|_| sweep.parameters.len() - 1);
        let along = searched.or_else(|| (0..sweep.parameters.len()).rev().max_by_key(values));
        let along = along.unwrap_or(0);
        let several = sweep.has_several_cases();
        let mut curves: Vec<Curve<'_>> = Vec::new();
        for point in &sweep.points {
            let others = sweep.parameters.iter().zip(&point.values).enumerate();
            let others =
                others.filter(|other| other.0 != along).map(|(_, (name, &value))| name.at(value));
            let name =
                joined(several.then(|| format!("case {}", point.case)).into_iter().chain(others));
            match curves.iter_mut().rfind(|curve| curve.name == name) {
                Some(curve) => curve.points.push(point),
                None => curves.push(Curve { name, points: vec![point], own: None }),
            }
        }
        curves.retain(|curve| curve.points.iter().any(|point| point.outcome.failure().is_none()));
        let count = curves.len();
        let mut curves = spread(curves, Ink::HUES);
        for curve in &mut curves {
            curve.points.sort_by(|one, other| one.values[along].total_cmp(&other.values[along]));
            curve.own = own_point(sweep, &curve.points);
        }
        Curves { sweep, model, along, curves, count }
    }

    /// The system's figures, the approximations' errors, the utilizations, and whatever `wanted`
    /// names as `METRIC` or `METRIC:STATION`.
    pub fn add_to(&self, page: &mut Page, tolerance: f64, wanted: Option<&str>) {
        let points = || self.curves.iter().flat_map(|curve| &curve.points);
        let is_limited = |key: Key| self.limits().any(|limit| limit.key == key);
        let is_wanted = |key: Key| is_limited(key) || wanted == Some(&self.chart_name(key));
        let keys: BTreeSet<Key> = points()
            .flat_map(|point| {
                results(point).keys(|key| key.scope == Scope::System || is_wanted(key))
            })
            .collect();
        let mut subjects = distinct(keys.iter().map(|key| Key { class: None, ..*key }));
        subjects.retain(|&key| key.metric != Metric::Jobs || is_wanted(key));
        subjects.sort_by_key(|&key| (!is_limited(key), key.metric != Metric::ResponseTime));
        for subject in subjects {
            let of_classes = keys.iter().filter(|&&key| Key { class: None, ..key } == subject);
            let most = if self.curves.len() == 1 { Ink::HUES } else { 1 };
            let all = of_classes.clone().count();
            let lines = self.curves.iter().flat_map(|curve| {
                of_classes.clone().take(most).map(move |&key| {
                    let class = (key.class.is_some() || all.min(most) > 1)
                        .then(|| self.model.class_name(key.class));
                    let name = [curve.name.as_str()].into_iter().chain(class).map(str::to_owned);
                    (joined(name), self.placed(curve, key))
                })
            });
            let part = if most > 1 { pictures::part(most, all, "first") } else { self.part() };
            self.add_metric(page, subject, &lines.collect::<Vec<_>>(), &part, tolerance);
        }
        self.add_utilizations(page);
    }

    fn add_metric(
        &self,
        page: &mut Page,
        key: Key,
        lines: &[(String, Vec<Placed<'_>>)],
        part: &str,
        tolerance: f64,
    ) {
        let suffix = format!("{}{part}", self.suffix());
        let mut series = combined(lines, |placed| {
            pictures::by_source(placed, Mark::Line, |reading| Some(reading.figure))
        });
        series.extend(self.goal_marks(key).into_iter().chain(self.measured_elsewhere(key)));
        let y = pictures::value_axis(key.metric, self.model, &series);
        let what = pictures::in_words(key.metric);
        let title = match key.scope {
            Scope::System => format!("System {what}{suffix}"),
            scope => format!("{}: {what}{suffix}", self.model.scope_name(scope)),
        };
        page.chart(&self.chart_name(key), &Chart::new(title, self.x(), y, series), "");
        if key == Key::system(Metric::ResponseTime) {
            let errors = combined(lines, |placed| {
                pictures::by_source(placed, Mark::Line, |reading| reading.error)
            });
            let xs = self.xs();
            pictures::errors(page, self.x(), (xs[0], xs[xs.len() - 1]), errors, tolerance, &suffix);
        }
    }

    /// Of the stations that get busiest, along the last curve.
    fn add_utilizations(&self, page: &mut Page) {
        let Some(curve) = self.curves.last() else { return };
        let answered = curve.points.iter().filter(|point| point.outcome.failure().is_none());
        let mut readings: Vec<_> = spread(answered.collect(), 5)
            .into_iter()
            .flat_map(|point| results(point).largest(Metric::Utilization))
            .collect();
        readings.sort_by(|one, other| other.figure.0.total_cmp(&one.figure.0));
        let stations = distinct(readings.iter().map(|reading| (reading.station, reading.key)));
        let lines = stations
            .iter()
            .take(Ink::HUES)
            .map(|&(name, key)| (name.to_owned(), self.placed(curve, key)));
        let series = combined(&lines.collect::<Vec<_>>(), |placed| {
            pictures::by_source(placed, Mark::Line, |reading| Some(reading.figure))
        });
        let title =
            joined(["Utilization".to_owned() + &self.suffix(), curve.name.clone()].into_iter());
        let title = title + &pictures::part(Ink::HUES, stations.len(), "busiest");
        let y = pictures::value_axis(Metric::Utilization, self.model, &series);
        page.chart("utilization", &Chart::new(title, self.x(), y, series), "");
    }

    fn placed<'c>(&self, curve: &'c Curve<'_>, key: Key) -> Vec<Placed<'c>> {
        let placed = curve.points.iter().enumerate().map(|(index, point)| {
            let given = curve.own.as_ref().filter(|own| own.1 == index).map(|own| &own.0);
            (point.values[self.along], Results { given, ..results(point) }.at(key))
        });
        placed.collect()
    }

    fn chart_name(&self, key: Key) -> String {
        match key.scope {
            Scope::System => key.metric.to_string(),
            scope => format!("{}:{}", key.metric, self.model.scope_name(scope)),
        }
    }

    fn xs(&self) -> Vec<f64> {
        self.curves[0].points.iter().map(|point| point.values[self.along]).collect()
    }

    /// It reaches the points without an answer too, so that their absence shows.
    fn x(&self) -> Axis {
        let (parameter, xs) = (&self.sweep.parameters[self.along], self.xs());
        let (least, middle, most) = (xs[0], xs[xs.len() / 2], xs[xs.len() - 1]);
        let multiplies = least > 0.0 && middle - least < 0.2 * (most - least);
        let axis =
            if multiplies { Axis::log(&parameter.name) } else { Axis::linear(&parameter.name) };
        axis.in_unit(&parameter.unit).including(least).including(most)
    }

    /// The case, if it is one of several in the file and the only one here.
    fn suffix(&self) -> String {
        let is_picked = self.sweep.file.case_names().count() > 1 && !self.sweep.has_several_cases();
        if is_picked { format!(", case {}", self.sweep.points[0].case) } else { String::new() }
    }

    fn part(&self) -> String {
        let shown = self.curves.len();
        if shown < self.count {
            format!(": {shown} of {} curves", self.count)
        } else {
            String::new()
        }
    }
}

/// One line has a colour for each source. Several have a colour each, and the best method alone.
fn combined(
    lines: &[(String, Vec<Placed<'_>>)],
    by_source: impl Fn(&[Placed<'_>]) -> Vec<Series>,
) -> Vec<Series> {
    let (mut all, mut legend) = (Vec::new(), Vec::new());
    for (index, (name, placed)) in lines.iter().enumerate() {
        let mut placed = placed.clone();
        for (_, readings) in placed.iter_mut().filter(|_| lines.len() > 1) {
            let best =
                readings.iter().map(|one| one.source).find(|one| matches!(one, Source::Method(_)));
            readings
                .retain(|one| !matches!(one.source, Source::Method(_)) || Some(one.source) == best);
        }
        let mut series = by_source(&placed);
        let has_theory = series.iter().any(|series| series.mark == Mark::Line);
        for series in series.iter_mut().filter(|series| series.ink == Ink::Plain) {
            if !has_theory && series.points.len() > MOST_WHISKERS {
                series.mark = Mark::Line;
            }
        }
        if lines.len() == 1 {
            return series;
        }
        for series in series
            .into_iter()
            .filter(|series| series.mark != Mark::Points || series.ink == Ink::Plain)
        {
            if series.points.iter().any(|point| !point.y.is_nan()) {
                let ink = if series.mark == Mark::Line { Ink::Grey } else { Ink::Plain };
                legend.push(Series { ink, points: Vec::new(), ..series.clone() });
                all.push(Series { name: name.clone(), ink: Ink::Hue(index), ..series });
            }
        }
    }
    let explains = distinct(legend.iter().map(|series| series.mark)).len() > 1;
    all.extend(legend.into_iter().filter(|_| explains));
    all
}

/// Measured and published figures belong at the point whose model is the case's own.
fn own_point(sweep: &Points, points: &[&Point]) -> Option<(Case, usize)> {
    let own = sweep.file.case(&points[0].case).ok()?;
    if own.measured.is_empty() && own.published.is_empty() {
        return None;
    }
    let index = points.iter().position(|point| {
        case_at(&sweep.file, &sweep.parameters, &point.case, &point.values)
            .is_ok_and(|case| case.model == own.model)
    })?;
    Some((own, index))
}

/// At most `most` items, evenly spaced from the first to the last.
fn spread<T>(items: Vec<T>, most: usize) -> Vec<T> {
    let kept: Vec<u64> = crate::study::sweep::spread(items.len() as u64, most as u64).collect();
    (0..).zip(items).filter(|item| kept.contains(&item.0)).map(|item| item.1).collect()
}

fn joined(parts: impl Iterator<Item = String>) -> String {
    parts.filter(|part| !part.is_empty()).collect::<Vec<_>>().join(", ")
}
