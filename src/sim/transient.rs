//! Estimates for each interval of time, across replications that all start at time 0.

use std::collections::BTreeMap;

use super::settings::Settings;
use crate::{
    error::{Error, Result},
    metric::{Doubt, Key},
    model::Model,
    stats::Interval,
};

pub(crate) struct Transient {
    /// For each interval of the horizon.
    pub intervals: Vec<BTreeMap<Key, Estimated>>,
    pub replications: usize,
    /// In all the replications together.
    pub events: u64,
    /// False if the budget ended before the precision was reached.
    pub precise: bool,
    pub warnings: Vec<String>,
    pub doubts: Vec<Doubt>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Estimated {
    pub value: f64,
    /// At the confidence of the settings.
    pub interval: Option<Interval>,
    /// The visits or cycles that it rests on, or the replications if those are more.
    pub observations: u64,
}

/// `settings.extras` has a horizon. A limit of the settings is met if it is in every interval.
pub(crate) fn run(_model: &Model, _stream: &str, _settings: &Settings) -> Result<Transient> {
    Err(Error::usage("the simulator cannot follow a model over time"))
}

/// Runs all the models equally often with common random numbers. Beside each but the first is what
/// it differs by from the first, with intervals from the paired differences.
pub(crate) fn run_alike(
    _models: &[&Model],
    _stream: &str,
    _settings: &Settings,
) -> Result<(Vec<Transient>, Vec<Transient>)> {
    Err(Error::usage("the simulator cannot follow a model over time"))
}
