//! A limiter, as the token bucket that Poisson arrivals at the same rate would meet. Burstier arrivals
//! make the bucket smaller in effect, and the waits longer.

use super::{
    demand::Demand,
    estimate::Estimate,
    queue::Solved,
    variability,
    visit::{Congestion, Visit},
};
use crate::{analytic::token_bucket::Bucket, model::Limiter};

pub(super) fn solve(estimate: &Estimate<'_>, node: usize, limiter: &Limiter) -> Solved {
    let (network, &Limiter { rate, burst, waits }) = (estimate.network, limiter);
    let (steps, copies) = (&network.nodes[node].steps, network.model.stations[node].copies as f64);
    let scv =
        (1.0 + variability::of_arrivals(estimate, node, copies, rate / burst.powi(2))).max(0.02);
    let bucket = |arrivals: f64| Bucket::new(arrivals / rate, 1.0 + (burst - 1.0) / scv, 0.0);
    let each = |visit: Visit| -> Vec<Visit> {
        steps.iter().map(|&step| Visit { ending: estimate.visits[step].ending, ..visit }).collect()
    };
    let congestion =
        Congestion { interval: 1.0 / rate, service_factor: 0.5, factor: 0.5, ..Congestion::NONE };
    if !waits {
        let offered = estimate.node_rate(node) / copies;
        let accepted = bucket(offered).accepted();
        // With a burst of 1, the gaps that it leaves are a constant and an exponential time.
        let (load, lost) = (offered * accepted / rate, 1.0 - accepted);
        let all_busy = 1.0 - ((1.0 - load).max(0.0) / (1.0 - load + lost).max(1e-300)).powi(2);
        let congestion = Congestion { load, all_busy, dispersion: -1.0, ..congestion };
        return Solved::new(each(Visit { lost, ..Visit::default() }), congestion);
    }
    let mut demand = Demand::new(estimate, node, &[], copies);
    let is_overloaded = demand.limit_open(rate);
    let visits = |arrivals: f64| {
        let bucket = bucket(arrivals.max(1e-12 * rate));
        let wait = scv * bucket.mean_wait() / rate;
        let (waits, wait_scv) =
            (1.0 - bucket.passed_within(0.0), (1.0 + 2.0 * arrivals / rate) / 3.0);
        each(Visit { waits, queued: wait, wait, wait_scv, ..Visit::default() })
    };
    let arrivals = demand.settle(rate, &visits);
    let (visits, load) = (visits(arrivals), arrivals / rate);
    let congestion = Congestion {
        load,
        pressure: load,
        all_busy: visits[0].waits,
        dispersion: -1.0,
        is_overloaded,
        ..congestion
    };
    Solved::new(visits, congestion)
}
