//! Exponential processing times: the birth-and-death process (1) to (3).

use super::Tasks;

/// How many of the `c` places are taken.
pub(super) struct Occupancy {
    /// The probabilities of 0 to `c`.
    pub busy: Vec<f64>,
    /// The mean number of tasks that have none.
    pub waiting: f64,
}

/// `μ_n` is the total rate of the `n` busy servers.
pub(super) fn solve(tasks: &Tasks) -> Occupancy {
    let limit = tasks.limit();
    let mut weights = vec![1.0];
    for busy in 1..=limit {
        weights.push(weights[busy - 1] * tasks.arrivals(busy) / busy as f64);
        let scale = weights[busy].max(1.0);
        weights.iter_mut().for_each(|weight| *weight /= scale);
    }
    let load = tasks.load();
    weights[limit] /= 1.0 - load;
    let total: f64 = weights.iter().sum();
    let busy: Vec<f64> = weights.iter().map(|weight| weight / total).collect();
    Occupancy { waiting: busy[limit] * load / (1.0 - load), busy }
}

/// The probabilities of 0, 1 and so on tasks, while they matter.
pub(super) fn distribution(tasks: &Tasks, occupancy: &Occupancy) -> Vec<f64> {
    let (limit, load) = (tasks.limit(), tasks.load());
    let tails = std::iter::successors(Some(occupancy.busy[limit]), |tail| Some(tail * load));
    let queued =
        tails.take_while(|&tail| tail > 1e-10).take(1 << 14).map(|tail| tail * (1.0 - load));
    occupancy.busy[..limit].iter().copied().chain(queued).collect()
}
