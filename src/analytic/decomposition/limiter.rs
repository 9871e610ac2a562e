//! A limiter, as the token bucket that Poisson arrivals at the same rate would meet. Burstier arrivals
//! make the bucket smaller in effect, and the waits longer.

use super::{
    demand::Demand,
    estimate::Estimate,
    levels::{self, LEAST_FACTOR, Servers},
    queue::Solved,
    variability,
    visit::{Congestion, Visit},
};
use crate::{analytic::token_bucket::Bucket, error::Result, model::Limiter};

pub(super) fn solve(estimate: &Estimate<'_>, node: usize, limiter: &Limiter) -> Result<Solved> {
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
        // The tokens are a reflected Brownian motion, whose density at 0 follows from the losses.
        let draining = if lost > 0.0 { (all_busy / lost).powi(2) / (2.0 * offered) } else { 0.0 };
        let congestion = Congestion { load, all_busy, dispersion: -1.0, draining, ..congestion };
        return Ok(Solved::new(each(Visit { lost, ..Visit::default() }), congestion));
    }
    let mut demand = Demand::new(estimate, node, &[], copies);
    let is_overloaded = demand.limit_open(rate);
    let waiting = |arrivals: f64, waits: f64, wait: f64| {
        each(Visit {
            waits,
            queued: wait,
            wait,
            wait_scv: (1.0 + 2.0 * arrivals / rate) / 3.0,
            ..Visit::default()
        })
    };
    let (visits, arrivals) = if demand.stream.closed == 0.0 {
        let (arrivals, bucket) = (demand.stream.open, bucket(demand.stream.open));
        (
            waiting(arrivals, 1.0 - bucket.passed_within(0.0), scv * bucket.mean_wait() / rate),
            arrivals,
        )
    } else {
        // Closed jobs need the levels: of the missing tokens first, and then of the jobs that wait.
        let (vacant, phases) = (burst.min(1e5), levels::phases(LEAST_FACTOR, 1.0));
        demand.stream.vacant = vacant;
        let tokens = Servers {
            count: 1,
            rate: &|_| Ok(rate),
            settled: 1,
            may_slow: true,
            joining: &|_| [1.0; 2],
            phases: &phases,
        };
        let (levels, visits) = demand.balance(false, |stream| {
            let levels = levels::solve(stream, &tokens)?;
            let arrivals = levels::joining_rate(&levels);
            let waits = levels::mean(&levels, |jobs| (jobs + 1.0 - vacant).clamp(0.0, 1.0));
            let visits = waiting(
                arrivals,
                waits,
                levels::mean(&levels, |jobs| (jobs - vacant).max(0.0)) / arrivals,
            );
            Ok((levels, visits))
        })?;
        (visits, levels::joining_rate(&levels))
    };
    let load = (arrivals / rate).min(0.999);
    let congestion = Congestion {
        load,
        pressure: load,
        all_busy: visits[0].waits,
        dispersion: -1.0,
        is_overloaded,
        ..congestion
    };
    Ok(Solved::new(visits, congestion))
}
