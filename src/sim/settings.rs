//! What is asked of a simulation, and how much it has done.

use std::sync::{
    Arc,
    atomic::{AtomicBool, AtomicU64, Ordering},
};

use crate::{
    error::{Error, Result},
    metric::Extras,
};

#[derive(Debug, Clone)]
pub(crate) struct Settings {
    pub seed: u64,
    /// Of each interval.
    pub confidence: f64,
    /// The relative half-width to reach on the system's response time and throughput.
    pub precision: Option<f64>,
    /// A relative half-width that the other means should reach too, if that costs little more.
    pub resolution: Option<f64>,
    /// What is not given is chosen from the data.
    pub replications: Option<usize>,
    pub events: Option<u64>,
    pub warmup: Option<u64>,
    /// The budget, in service completions, where `replications` is not given.
    pub most_events: u64,
    pub control_variates: bool,
    pub extras: Extras,
    pub progress: Arc<Progress>,
}

impl Default for Settings {
    fn default() -> Self {
        Settings {
            seed: 1,
            confidence: 0.95,
            precision: Some(0.01),
            resolution: None,
            replications: None,
            events: None,
            warmup: None,
            most_events: 10_000_000_000,
            control_variates: true,
            extras: Extras::default(),
            progress: Arc::default(),
        }
    }
}

/// What a running simulation and another thread tell each other. The counts are of service completions.
#[derive(Debug, Default)]
pub(crate) struct Progress {
    pub planned: AtomicU64,
    pub done: AtomicU64,
    pub interrupted: AtomicBool,
}

impl Progress {
    pub fn is_interrupted(&self) -> bool {
        self.interrupted.load(Ordering::Relaxed)
    }

    pub(super) fn plan(&self, events: u64) {
        self.planned.fetch_add(events, Ordering::Relaxed);
    }

    pub(super) fn advance(&self, events: u64) -> Result<()> {
        self.done.fetch_add(events, Ordering::Relaxed);
        if self.is_interrupted() { Err(Error::Interrupted) } else { Ok(()) }
    }
}

/// How much was simulated, in service completions.
#[derive(Debug, Clone, Copy, serde::Serialize, serde::Deserialize)]
pub(crate) struct Effort {
    pub replications: usize,
    pub events: u64,
    pub warmup: u64,
    pub pilot: u64,
}

impl Effort {
    pub fn total(&self) -> u64 {
        self.pilot + self.replications as u64 * (self.events + self.warmup)
    }
}
