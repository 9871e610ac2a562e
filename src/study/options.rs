//! What several requests have in common: which results to give, and how to simulate.

use std::ops::RangeInclusive;

use crate::{
    error::{Error, Result},
    metric::{Dimension, Extras},
    model::{Quantity, TimeUnit},
    progress::Progress,
    sim::Settings,
};

/// Results beyond the means.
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
}

impl Metrics {
    pub(super) fn extras(&self, unit: TimeUnit) -> Result<Extras> {
        let percentiles = self.percentiles.iter().map(|percent| percent.to_string().parse());
        let within = self.within.as_ref().map(|text| {
            let time = Quantity::parse(text, unit).and_then(|time| time.as_a(Dimension::Time));
            let negative = || "a time is never negative".to_owned();
            time.and_then(|time| (time >= 0.0).then_some(time).ok_or_else(negative))
                .map_err(|cause| Error::usage(format!("--within {text}: {cause}")))
        });
        Ok(Extras {
            percentiles: percentiles.collect::<Result<_, String>>().map_err(Error::usage)?,
            within: within.transpose()?,
            distributions: self.distributions,
        })
    }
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
