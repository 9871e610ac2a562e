//! What several requests have in common: which results to give, and how to simulate.

use std::ops::RangeInclusive;

use super::limit::{self, Limit};
use crate::{
    error::{Error, Result},
    metric::{Dimension, Extras, Horizon},
    model::{Model, Quantity},
    progress::Progress,
    sim::Settings,
};

/// Results beyond the means of the steady state.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Metrics {
    /// Of response times and waits, from 0.001 to 99.999. 95 adds `response_time_p95` and
    /// `wait_time_p95`.
    pub percentiles: Vec<f64>,
    /// A time, such as `20s`. It adds `wait_within` and `response_within`.
    pub within: Option<String>,
    /// Adds `probability_jobs_0`, `probability_jobs_1` and so on at each station.
    pub distributions: bool,
    /// A time, such as `40s`. It asks for results from time 0 until then, instead of the steady state.
    pub until: Option<String>,
    /// With `until`, the length of each interval. By default there is one.
    pub every: Option<String>,
    /// With `until`, limits such as `jobs > 100`. They add `chance`: the share of runs in which all
    /// hold over the interval.
    pub chance: Vec<String>,
}

/// Of one answer over time.
const MOST_INTERVALS: f64 = 10_000.0;
/// Every row is held in memory: about eight for each class at each station in each interval.
const MOST_ROWS: f64 = 5e6;

impl Metrics {
    pub(super) fn extras(&self, model: &Model) -> Result<Extras> {
        let percentiles = self.percentiles.iter().map(|percent| percent.to_string().parse());
        let mut extras = Extras {
            percentiles: percentiles.collect::<Result<_, String>>().map_err(Error::usage)?,
            within: time("--within", &self.within, model)?,
            distributions: self.distributions,
            horizon: self.horizon(model)?,
            chance: Vec::new(),
        };
        let chance = limit::read("--chance", &self.chance, model, &mut extras)?;
        Ok(Extras { chance: chance.iter().map(Limit::threshold).collect(), ..extras })
    }

    fn horizon(&self, model: &Model) -> Result<Option<Horizon>> {
        let every = time("--every", &self.every, model)?;
        let Some(until) = time("--until", &self.until, model)? else {
            return match (every, &self.chance[..]) {
                (None, []) => Ok(None),
                (None, _) => Err(Error::usage("--chance needs --until")),
                (Some(_), _) => Err(Error::usage("--every needs --until")),
            };
        };
        let every = every.unwrap_or(until).min(until);
        if every <= 0.0 {
            return Err(Error::usage("--until and --every must be above 0"));
        }
        let horizon = Horizon { until, every };
        let intervals = horizon.intervals() as f64;
        let classes = model.classes.len() + usize::from(model.classes.len() > 1);
        let rows = intervals * (8 * model.stations.len() * classes) as f64;
        let most = MOST_INTERVALS.min((intervals * MOST_ROWS / rows).floor().max(1.0));
        if intervals > most {
            return Err(Error::usage(format!(
                "--until and --every give {intervals} intervals, and the limit for this model is {most}; take longer intervals"
            )));
        }
        Ok(Some(horizon))
    }
}

/// In the model's unit.
fn time(flag: &str, text: &Option<String>, model: &Model) -> Result<Option<f64>> {
    let time = text.as_ref().map(|text| {
        let time =
            Quantity::parse(text, model.time_unit).and_then(|time| time.as_a(Dimension::Time));
        let negative = || "a time is never negative".to_owned();
        time.and_then(|time| (time >= 0.0).then_some(time).ok_or_else(negative))
            .map_err(|cause| Error::usage(format!("{flag} {text}: {cause}")))
    });
    time.transpose()
}

/// How to simulate. Start from the default, and set the fields that matter.
///
/// An event is a service completion.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct SimulationOptions {
    /// Governs every random number.
    pub seed: u64,
    /// Of each interval, between 0 and 1. In a validation, of all the intervals together.
    pub confidence: f64,
    /// The relative half-width to reach on the system's response time, throughput and percentiles.
    pub precision: f64,
    /// Runs exactly so many, instead of as many as the precision needs.
    pub replications: Option<u64>,
    /// With `replications`, whether the results are unsure if they miss the precision.
    pub require_precision: bool,
    /// Measured in each replication. By default a pilot run chooses.
    pub events: Option<u64>,
    /// Events to discard at the start of each replication. By default a pilot run chooses.
    pub warmup: Option<u64>,
    /// One simulation gives up on the precision after so many events.
    pub max_events: u64,
    /// Corrects the means for luck in the sampled times and routes. A comparison never does, and a
    /// validation does only where it checks nothing exact.
    pub control_variates: bool,
}

impl Default for SimulationOptions {
    fn default() -> Self {
        let Settings { seed, confidence, precision, most_events, control_variates, .. } =
            Settings::default();
        SimulationOptions {
            seed,
            confidence,
            precision: precision.unwrap_or(1.0),
            replications: None,
            require_precision: false,
            events: None,
            warmup: None,
            max_events: most_events,
            control_variates,
        }
    }
}

impl SimulationOptions {
    pub(crate) const MOST_REPLICATIONS: u64 = 1_000_000;
    pub(crate) const MOST_EVENTS: u64 = 1_000_000_000_000;

    pub(super) fn for_validation() -> Self {
        SimulationOptions {
            confidence: 0.99,
            precision: 0.02,
            control_variates: false,
            ..SimulationOptions::default()
        }
    }

    pub(super) fn settings(&self, extras: Extras, progress: &Progress) -> Result<Settings> {
        self.check()?;
        let has_precision = self.replications.is_none() || self.require_precision;
        Ok(Settings {
            seed: self.seed,
            confidence: self.confidence,
            precision: has_precision.then_some(self.precision),
            replications: self.replications.map(|replications| replications as usize),
            events: self.events,
            warmup: self.warmup,
            most_events: self.max_events,
            control_variates: self.control_variates,
            extras,
            progress: progress.clone(),
            ..Settings::default()
        })
    }

    fn check(&self) -> Result<()> {
        let fractions = [self.confidence, self.precision];
        if !fractions.iter().all(|&fraction| 0.0 < fraction && fraction < 1.0) {
            return Err(Error::usage("the confidence and the precision must lie between 0 and 1"));
        }
        let check = |name: &str, count: Option<u64>, range: RangeInclusive<u64>| match count {
            Some(count) if !range.contains(&count) => {
                let (least, most) = range.into_inner();
                Err(Error::usage(format!("`{name}` must be from {least} to {most}, not {count}")))
            }
            _ => Ok(()),
        };
        check("replications", self.replications, 1..=Self::MOST_REPLICATIONS)?;
        check("events", self.events, 1..=Self::MOST_EVENTS)?;
        check("warmup", self.warmup, 0..=Self::MOST_EVENTS)?;
        check("max_events", Some(self.max_events), 1000..=Self::MOST_EVENTS)
    }
}
