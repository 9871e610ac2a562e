//! What is asked of a simulation, and how much it has done.

use crate::{
    metric::{Extras, Threshold},
    progress::Progress,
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
    /// Whether every figure of each replication is wanted. Otherwise memory hardly grows with them.
    pub keeps_replications: bool,
    pub extras: Extras,
    /// If there are any, the run is only to decide them, and may stop as soon as it has.
    pub limits: Vec<Threshold>,
    /// After the precision is reached, the run goes on until each of these is decided by its interval
    /// or is itself that precise.
    pub asserted: Vec<Threshold>,
    pub progress: Progress,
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
            keeps_replications: true,
            extras: Extras::default(),
            limits: Vec::new(),
            asserted: Vec::new(),
            progress: Progress::default(),
        }
    }
}

/// How much was simulated, in service completions.
#[derive(Debug, Clone, Copy, serde::Serialize, serde::Deserialize)]
pub(crate) struct Effort {
    pub replications: usize,
    pub events: u64,
    pub warmup: u64,
    /// All that came before these replications, and was thrown away.
    pub pilot: u64,
}

impl Effort {
    pub fn total(&self) -> u64 {
        self.pilot + self.replications as u64 * (self.events + self.warmup)
    }
}
