//! What is known of the calls, forks and pools between one sweep and the next.

use std::rc::Rc;

use super::{atoms::Atoms, dispersion::Dispersion};
use crate::model::Distribution;

#[derive(Clone, Default)]
pub(super) struct StepRecord {
    /// The times of a call or a batch, which the model does not give.
    pub service: Option<Rc<Dispersion>>,
    /// Where attempts are withdrawn: the waits other than 0 that they would have otherwise.
    pub waits: Option<Rc<Distribution>>,
    /// The times to succeed and to fail: of a fork, or of a round of a call that gives attempts up.
    pub times: Option<Rc<[Atoms; 2]>>,
    pub rounds: Option<Rc<Rounds>>,
    /// Until a job is withdrawn, and until it is no longer awaited.
    pub deadlines: [Rc<Deadlines>; 2],
}

/// A round of a call is an attempt with its hedge.
#[derive(Clone, Default)]
pub(super) struct Rounds {
    /// The chance of a reply: for a round by itself, for a job's first, and for a retry.
    pub replied: f64,
    pub chances: [f64; 2],
    /// The hedges in a round.
    pub hedges: f64,
    /// The shares of the jobs that the breaker lets pass, and of the retries that the budget grants.
    pub passed: f64,
    pub granted: f64,
    /// What retries after timeouts, and the breaker, add to the dispersion of the attempts, each with the
    /// rate at which it fades.
    pub bursts: [(f64, f64); 2],
    /// The time after which an attempt is given up.
    pub patience: Atoms,
    /// When a job's rounds start, with the chance that each does.
    pub starts: Atoms,
}

/// The time that jobs have left. With the probability that is lacking, they have no deadline.
#[derive(Default)]
pub(super) struct Deadlines {
    pub on_arrival: Atoms,
    pub on_leaving: Atoms,
    /// At a call.
    pub of_attempts: Atoms,
}

#[derive(Clone, Default)]
pub(super) struct NodeRecord {
    /// Inside a pool: the rate of departures from one unit with 0, 1 and so on jobs. The last repeats.
    pub rates: Rc<[f64]>,
    pub pool: Option<Rc<PoolRecord>>,
}

pub(super) struct PoolRecord {
    /// The places that are ever held, and how many make one step of the tables.
    pub places: usize,
    pub grain: f64,
    /// For each step of the node, the scv of the times between its departures while the pool is full.
    pub scvs: Vec<f64>,
    /// While it is full: its throughput, and by how much the logarithm of that was raised for the reason
    /// that `excess_when_full` gives.
    pub throughput: f64,
    pub excess: f64,
    /// The chance that no job is waiting to take the last place as it comes free.
    pub slack: f64,
    /// How many such pools the node has.
    pub units: f64,
    pub parts: Vec<Part>,
}

/// A node at which the jobs of a pool may wait.
pub(super) struct Part {
    pub node: usize,
    /// The visits to each of its steps, for each job of the pool.
    pub passes: Vec<(usize, f64)>,
    /// The places of the pool that each job there holds: less than 1 if some are tasks or not awaited.
    pub places_per_job: f64,
    /// By the steps of places held at one unit of the node: the logarithm of the weight of all else, and
    /// the pool's jobs per unit time that follow from that.
    pub rest: Vec<f64>,
    pub rates: Rc<[f64]>,
}

impl Rounds {
    /// The chance that a job makes each round, and that it then gets a reply.
    pub fn each(&self, retries: usize) -> impl Iterator<Item = (f64, f64)> {
        let next = |&(made, chance): &(f64, f64)| {
            Some((made * (1.0 - chance) * self.granted, self.chances[1]))
        };
        let all = std::iter::successors(Some((self.passed, self.chances[0])), next);
        all.take(retries + 1).take_while(|round| round.0 > 1e-14)
    }
}
