//! What a sweep's chart shows beside its curves: a goal, and measured figures.

use super::Curves;
use crate::{
    metric::Key,
    report::chart::{Ink, Mark, Series},
    study::{Limit, sweep::case_at},
};

const MOST_MEASURED: usize = 200;

impl Curves<'_> {
    pub(super) fn limits(&self) -> impl Iterator<Item = &Limit> {
        self.sweep.searched.iter().flat_map(|searched| &searched.goal.limits)
    }

    /// The goal's limits on a quantity, and where each curve's answer lies.
    pub(super) fn goal_marks(&self, key: Key) -> Vec<Series> {
        let (xs, mut marks) = (self.xs(), Vec::new());
        for limit in self.limits().filter(|limit| Key { class: None, ..limit.key } == key) {
            let line = [xs[0], xs[xs.len() - 1]].map(|x| (x, limit.bound));
            marks.push(Series::new(format!("limit: {limit}"), Mark::Line, Ink::Grey, line));
            let conclusions = self.sweep.searched.iter().flat_map(|searched| &searched.conclusions);
            let answers = conclusions.filter_map(|conclusion| {
                let mut tried = self.sweep.points[conclusion.points.clone()].iter();
                let met = tried.find(|point| point.values.last().copied() == conclusion.met)?;
                Some((conclusion.met?, limit.figure(met.answer()?)?.0))
            });
            let answers: Vec<(f64, f64)> = answers.collect();
            let name = match answers[..] {
                [] => continue,
                [(met, _)] => format!("answer: {}", self.sweep.parameters[self.along].at(met)),
                _ => "answers".to_owned(),
            };
            marks.push(Series::new(name, Mark::Crosses, Ink::Hue(1), answers));
        }
        marks
    }

    /// The figures of the file's other cases that are the one curve's model at some value.
    pub(super) fn measured_elsewhere(&self, key: Key) -> Option<Series> {
        let [curve] = &self.curves[..] else { return None };
        let (sweep, first) = (self.sweep, curve.points[0]);
        let range = first.values[self.along]..=curve.points.last()?.values[self.along];
        let others = sweep.file.case_names().take(MOST_MEASURED);
        let points =
            others.filter(|&name| curve.own.is_none() || name != first.case).filter_map(|name| {
                let other = sweep.file.case(name).ok()?;
                let (&figure, mut values) = (other.measured.get(&key)?, first.values.clone());
                values[self.along] = other.parameter(&sweep.parameters[self.along].name)?.value;
                let same = case_at(&sweep.file, &sweep.parameters, &first.case, &values).ok()?;
                (same.model == other.model && range.contains(&values[self.along]))
                    .then_some((values[self.along], figure))
            });
        let series = Series::new("measured", Mark::Crosses, Ink::Hue(1), points);
        let ink =
            if sweep.searched.is_some() && curve.own.is_none() { Ink::Hue(2) } else { series.ink };
        (!series.points.is_empty()).then_some(Series { ink, ..series })
    }
}
