//! The replications so far of one model over time: whether they are enough, and what they say.

use std::collections::{BTreeMap, BTreeSet};

use super::{
    run::{Replication, goes_by_the_clock},
    table::{Estimated, Table},
};
use crate::{
    metric::{Doubt, Key, Metric, Scope, Threshold},
    sim::{doubts, plan::Plan, sample::as_percentile, settings::Settings, stopping},
    stats::Confidence,
};

/// The precision does not apply to an interval that has less than this share of the mean number of
/// jobs that come in one.
const QUIET: f64 = 0.1;

pub(super) struct Sample<'a> {
    pub plan: Plan<'a>,
    settings: &'a Settings,
    tables: Vec<Table>,
    pub replications: usize,
    pub completions: u64,
    /// The places at which some jobs never finished.
    pub unfinished: BTreeSet<usize>,
}

impl<'a> Sample<'a> {
    pub fn new(plan: Plan<'a>, settings: &'a Settings) -> Self {
        let (tables, unfinished) = Default::default();
        Sample { plan, settings, tables, replications: 0, completions: 0, unfinished }
    }

    pub fn add(&mut self, replication: Replication) {
        self.replications += 1;
        self.completions += replication.completions;
        self.unfinished.extend(replication.unfinished);
        self.tables.resize_with(replication.intervals.len(), Table::default);
        for (table, measures) in self.tables.iter_mut().zip(replication.intervals) {
            table.add(measures, &self.settings.extras.percentiles);
        }
    }

    pub fn confidence(&self, level: f64) -> Option<Confidence> {
        Confidence::new(level, self.replications - 1)
    }

    /// Whether a row leaves out jobs that never finished.
    fn is_censored(&self, key: Key) -> bool {
        let affects = |&place: &usize| {
            key.scope == self.plan.scope(place)
                || key.scope == Scope::System && self.plan.holds_jobs(place)
        };
        !goes_by_the_clock(key.metric) && self.unfinished.iter().any(affects)
    }

    /// The intervals in which enough jobs come to a key's station for its precision to matter.
    fn busy_tables(&self, key: Key) -> impl Iterator<Item = &Table> {
        let mean = self.tables.iter().map(|table| table.visits(key)).sum::<f64>()
            / self.tables.len() as f64;
        self.tables.iter().filter(move |table| table.visits(key) > QUIET * mean)
    }

    /// How many times as many replications would bring a row's half-width to `goal`, relative to its
    /// value or to `scale` if that is more.
    fn lengthening(
        &self,
        table: &Table,
        key: Key,
        goal: f64,
        scale: f64,
        confidence: Option<Confidence>,
    ) -> f64 {
        let percentile = table.percentile(key);
        match table.get(key, confidence).filter(|_| !self.is_censored(key)) {
            None => 0.0,
            Some(Estimated { interval: None, .. }) => {
                percentile.map_or(f64::INFINITY, |(all, fraction)| all.shortage(fraction))
            }
            Some(Estimated { value, interval: Some(interval), .. }) => {
                let least = percentile.map_or(0.0, |(all, fraction)| all.resolution(fraction));
                let width = interval.half_width();
                if width <= least { 0.0 } else { (width / value.max(scale) / goal).powi(2) }
            }
        }
    }

    /// How many times as many replications the system's rows need for the precision.
    pub fn for_precision(&self) -> f64 {
        let (Some(goal), Some(first)) = (self.settings.precision, self.tables.first()) else {
            return 0.0;
        };
        let confidence = self.confidence(self.settings.confidence);
        let keys = first.keys().take_while(|key| (key.scope, key.class) == (Scope::System, None));
        let each = keys.map(|key| {
            let longer = |scale| move |table| self.lengthening(table, key, goal, scale, confidence);
            match key.metric {
                Metric::Chance => self.tables.iter().map(longer(1.0)).fold(0.0, f64::max),
                // Jobs may finish long after they come, so a low throughput is set beside the highest.
                Metric::Throughput => {
                    let values = self.tables.iter().filter_map(|table| table.get(key, None));
                    let peak = values.map(|found| found.value).fold(0.0, f64::max);
                    let tables = self.tables.iter().filter(|_| peak > 0.0);
                    tables.map(longer(peak / 4.0)).fold(0.0, f64::max)
                }
                metric if metric == Metric::ResponseTime || as_percentile(metric).is_some() => {
                    self.busy_tables(key).map(longer(0.0)).fold(0.0, f64::max)
                }
                _ => 0.0,
            }
        });
        each.fold(0.0, f64::max)
    }

    /// The same for the rows that are limited, where their limits are undecided.
    pub fn for_limits(&self) -> f64 {
        let Settings { precision: Some(goal), limits, asserted, .. } = self.settings else {
            return 0.0;
        };
        let confidence = self.confidence(self.settings.confidence);
        let open =
            limits.iter().chain(asserted).filter(|limit| self.is_met(limit, confidence).is_none());
        let each = open.flat_map(|limit| {
            let tables = self
                .tables
                .iter()
                .filter(move |table| is_met_in(table, limit, confidence).is_none());
            tables.map(move |table| {
                self.lengthening(table, limit.key, *goal, limit.bound, confidence)
            })
        });
        each.fold(0.0, f64::max)
    }

    /// Whether one limit is surely missed or all are surely met, at the look with this number.
    pub fn is_decided(&self, look: u32) -> bool {
        let Settings { limits, confidence, .. } = self.settings;
        if limits.is_empty() {
            return false;
        }
        let level = stopping::level_of_look(*confidence, look, limits.len() * self.tables.len());
        let confidence = self.confidence(level);
        let outcomes = || limits.iter().map(|limit| self.is_met(limit, confidence));
        confidence.is_some()
            && (outcomes().any(|met| met == Some(false)) || outcomes().all(|met| met == Some(true)))
    }

    /// A limit is met if it is in every interval.
    fn is_met(&self, limit: &Threshold, confidence: Option<Confidence>) -> Option<bool> {
        let outcomes = || self.tables.iter().map(|table| is_met_in(table, limit, confidence));
        let is_missed = outcomes().any(|met| met == Some(false));
        (is_missed || outcomes().all(|met| met.is_some())).then_some(!is_missed)
    }

    pub fn estimates(&self) -> Vec<BTreeMap<Key, Estimated>> {
        let confidence = self.confidence(self.settings.confidence);
        let of = |table: &Table| {
            table.keys().filter_map(|key| Some((key, table.get(key, confidence)?))).collect()
        };
        self.tables.iter().map(of).collect()
    }

    /// The doubts, and the warnings about rows that matter less.
    pub fn doubts(&self) -> (Vec<Doubt>, Vec<String>) {
        let mut found: Vec<Doubt> =
            doubts::infinite_variances(&self.plan).into_iter().map(Doubt::of_all).collect();
        let keys: Vec<Key> = self.tables.iter().take(1).flat_map(Table::keys).collect();
        found.extend(self.unfinished.iter().map(|&place| Doubt {
            reason: format!(
                "some jobs at `{}` were never served, even long after the end; the times and shares leave them out",
                self.plan.name_of(place)
            ),
            keys: Some(keys.iter().copied().filter(|&key| self.is_censored(key)).collect()),
        }));
        let is_withheld = |table: &Table, key: Key| {
            let is_short =
                |(all, fraction): (&crate::stats::Percentiles, f64)| all.shortage(fraction) > 1.0;
            self.replications > 1
                && table.visits(key) > 0.0
                && table.percentile(key).is_some_and(is_short)
        };
        let withheld =
            keys.into_iter().filter(|&key| self.tables.iter().any(|table| is_withheld(table, key)));
        let (asked, minor): (Vec<Key>, Vec<Key>) = withheld.partition(|&key| {
            doubts::is_asked(key, self.settings)
                && self.busy_tables(key).any(|table| is_withheld(table, key))
        });
        let warnings =
            doubts::of_withheld(self.plan.model, asked, &minor, self.settings, &mut found);
        (found, warnings)
    }
}

/// `None` if the interval does not say. A limit on the jobs that came is met if none came.
fn is_met_in(table: &Table, limit: &Threshold, confidence: Option<Confidence>) -> Option<bool> {
    let Some(found) = table.get(limit.key, confidence) else { return Some(true) };
    stopping::is_met_by(found.interval?, limit)
}
