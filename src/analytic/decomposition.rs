//! Any network of queues, as a small model of each station and a fixed point over them all.
//!
//! A station is solved by itself, for the arrivals that the rest of the network sends it: their rate,
//! how that falls as closed jobs gather there, and how bursty they are. Its times and losses then
//! change what the others are sent. `docs/methods/decomposition.md` has the equations.

mod atoms;
mod balancing;
mod batching;
mod blocking;
mod calibration;
#[cfg(test)]
mod call_tests;
mod calls;
pub(super) mod collapse;
mod deadline;
mod demand;
mod discipline;
mod dispersion;
mod estimate;
#[cfg(test)]
mod feature_tests;
mod forks;
mod iteration;
mod levels;
mod limiter;
mod passage;
mod pool;
mod records;
mod staffing;
mod visit;

mod measures;
mod mixture;
mod network;
mod patience;
mod quality;
mod queue;
mod region;
#[cfg(test)]
mod tests;
mod times;
mod unit;
mod variability;

use super::{
    Fit, Method, Solution,
    assumptions::{self, Check, require},
    product_form,
};
use crate::{
    error::Result,
    metric::Extras,
    model::{Feature, Model, Route},
    progress::Progress,
};
use network::Network;

pub(super) const METHOD: Method = Method {
    name: "decomposition",
    handles: &[
        assumptions::ANY_CLASS,
        assumptions::ARRIVAL_PROCESSES,
        assumptions::BLIND_DISCIPLINES,
        &[Feature::RoundRobin],
        &[Feature::VaryingSpeed, Feature::Capacity, Feature::Patience, Feature::Fork],
        &[Feature::Region, Feature::VaryingSize, Feature::Policy, Feature::Reject],
        &[
            Feature::Failures,
            Feature::Restart,
            Feature::Setup,
            Feature::KeepAlive,
            Feature::Autoscale,
            Feature::Finish,
        ],
        &[Feature::Call, Feature::Fail, Feature::Limiter],
        assumptions::CALL_KEYS,
        &[Feature::BatchArrivals, Feature::MapArrivals, Feature::OnAbandon, Feature::OnDrop],
        &[Feature::Batch, Feature::SeveralBatchServers, Feature::MaxWait, Feature::Quorum],
        &[Feature::OrderByMean, Feature::WeightedSharing, Feature::WeighingPolicy],
        &[Feature::ClassLimit, Feature::RegionDrop],
    ],
    applies,
    solve,
};

/// The same method, under its older name for open networks.
pub(super) const TWO_MOMENT: Method = Method {
    name: "two-moment",
    handles: &[
        &[Feature::OpenClass, Feature::RenewalArrivals],
        &[Feature::Lcfs, Feature::RandomOrder],
    ],
    applies: |model| {
        let by_name = Some("it is another name for decomposition".to_owned());
        applies(model).map(|fit| Fit { by_name, ..fit })
    },
    solve,
};

fn applies(model: &Model) -> Check<Fit> {
    for station in &model.stations {
        if station.queue().is_some_and(|queue| !discipline::is_insensitive(queue.discipline)) {
            assumptions::finite_variance(station)?;
        }
    }
    model.stations.iter().try_for_each(discipline::check_quantum)?;
    model.stations.iter().try_for_each(staffing::check)?;
    model.stations.iter().try_for_each(batching::check)?;
    model.regions.iter().try_for_each(|region| region::check(model, region))?;
    pool::check(model)?;
    for class in &model.classes {
        require(class.arrivals().is_none_or(dispersion::is_finite), || {
            format!("the arrivals of class {} have infinite variance", class.name)
        })?;
    }
    let visits =
        model.stations.iter().map(|station| station.classes().count()).sum::<usize>() as f64;
    let branches = model.routes().map(|route: &Route| route.targets.len()).sum::<usize>() as f64;
    let levels = |station| product_form::levels(model, station).max(model.population()) as f64;
    let queues = model.stations.iter().filter(|station| station.queue().is_some());
    let servers: usize = queues.clone().filter_map(|at| Some(at.queue()?.servers)).sum();
    // Each of some tens of sweeps solves the traffic equations, and each queue several times.
    let sweep = 3e3 * visits
        + 10.0 * branches * branches / visits
        + 30.0 * (queues.map(levels).sum::<f64>() + servers as f64);
    let calls = model.stations.iter().filter(|station| station.call().is_some()).count();
    let sweep = sweep + 2e4 * calls as f64 * visits;
    let fit = Fit { steps_for_times: 1e6 * visits, ..Fit::APPROXIMATE };
    fit.taking(30.0 * sweep * (1 + 10 * model.regions.len().min(1)) as f64)
}

fn solve(model: &Model, extras: &Extras, progress: &Progress) -> Result<Solution> {
    let network = Network::new(model);
    iteration::check_pools(&network)?;
    let estimate = iteration::solve(&network, progress)?;
    let mut solution = measures::solution(&estimate, extras, progress)?;
    quality::describe(&estimate, &mut solution);
    Ok(solution)
}
