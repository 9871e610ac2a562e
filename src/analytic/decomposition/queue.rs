//! The model of one queue: its variability, its levels, and from them its visits.

use super::{
    balancing::{self, Balancing, MeanField},
    blocking::{self, Backpressure},
    demand::{self, Demand},
    discipline,
    estimate::{Congestion, Estimate, Visit},
    levels::{self, LEAST_FACTOR, Servers},
    mixture::Mixture,
    unit::Unit,
    variability::Traffic,
};
use crate::{error::Result, model::Queue};

/// Factors on a step's wait and service, which make up for the model's error in product form.
#[derive(Clone, Copy)]
pub(super) struct Correction {
    pub wait: f64,
    pub service: f64,
}

impl Correction {
    pub const NONE: Correction = Correction { wait: 1.0, service: 1.0 };
}

/// The visits of a node's steps and its congestion, given those of all the others; `None` if no
/// job waits. Without `corrections`, the closed arrivals are held at the estimate's rate, so that some
/// can be found.
pub(super) fn solve(
    estimate: &Estimate<'_>,
    node: usize,
    queue: &Queue,
    corrections: Option<&[Correction]>,
) -> Result<Option<(Vec<Visit>, Congestion)>> {
    let (service, backpressure) =
        (Mixture::at(estimate, node), Backpressure::on(estimate, node, queue));
    let speed = queue.speed.at(queue.servers)?;
    let (time, work) = (service.mean / speed, service.mean + backpressure.blocked * speed);
    if work == 0.0 || estimate.node_rate(node) == 0.0 {
        return Ok(None);
    }
    let mut unit = Unit::new(estimate, node, queue, work)?;
    if unit.offered <= 1.0 + 1e-12 && estimate.network.is_clockwork() {
        return Ok(None);
    }
    let mut demand = Demand::new(estimate, node, &[], unit.units);
    let mut congestion = estimate.congestion[node].with_interval(unit.interval, unit.offered);
    congestion.is_overloaded = demand.limit_open(unit.most_open());
    unit.share_waits(node, &demand, congestion.pressure);
    let (servers, pressure) = (unit.servers, congestion.pressure);

    let traffic = Traffic {
        node,
        servers: servers as f64,
        units: unit.units,
        in_turn: if let Balancing::InTurn { copies } = unit.balancing {
            Some(copies)
        } else {
            None
        },
        load: unit.offered.min(1.0),
        service: &service,
        restoring: demand.restoring + unit.restoring(),
    };
    let factors = traffic.factors(estimate, &congestion);
    (congestion.service_factor, congestion.factor) = (factors.service, factors.with_arrivals);
    // Where the variability of service makes no difference, it still dilutes that of the arrivals.
    // It does make one to the jobs that wait outside for room.
    let (sensitivity, memory) = match discipline::is_insensitive(queue.discipline) {
        true => (factors.service.powf(discipline::share_outside(estimate, node) - 1.0), 1.0),
        false => (1.0, service.memory()),
    };
    let factor = backpressure.factor(time, sensitivity * factors.with_arrivals * factors.peak);
    let (pooling, unevenness) = cost_of_policy(&unit, queue, pressure, factor, || {
        let interval = unit.interval * unit.copies as f64;
        let one_copy = Traffic { servers: queue.servers as f64, ..traffic };
        sensitivity
            * one_copy.factors(estimate, &Congestion { interval, ..congestion }).with_arrivals
    });

    // What the fast server cannot show of very regular traffic is taken off the waits afterwards.
    let (fitted, held) = (factor.max(LEAST_FACTOR), unit.held());
    let model = Servers {
        count: servers,
        rate: &|jobs| unit.departure_rate(jobs),
        settled: unit.settled(),
        may_slow: queue.speed.constant().is_none(),
        joining: &|jobs| if unit.room.is_some_and(|room| jobs >= room) { held } else { [1.0; 2] },
        phases: &levels::phases(fitted, memory),
    };
    let (levels, mut visits) = demand.balance(corrections.is_none(), |stream| {
        let levels = levels::solve(stream, &model)?;
        let mut visits = unit.visits(&levels, fitted)?;
        for ((visit, &step), share) in visits.iter_mut().zip(unit.steps).zip(&unit.shares) {
            let correction = corrections.map_or(Correction::NONE, |all| all[step]);
            for wait in [&mut visit.queued, &mut visit.wait] {
                let whole = *wait * correction.wait * pooling * factor / fitted
                    + unevenness.wait * share.wait;
                *wait =
                    backpressure.own_wait(whole, time, servers, pressure, factors.with_arrivals);
            }
            visit.service *= correction.service;
            visit.lost += unevenness.lost * visit.admitted();
        }
        Ok((levels, visits))
    })?;

    let arrivals = (levels::joining_rate(&levels), unit.units);
    let room = unit.room.filter(|_| held != [0.0; 2]);
    let blocked = room
        .map_or(Ok(0.0), |room| blocking::blocked_time(estimate, node, (&model, room), arrivals))?;
    let residual_scv = residual_scv(sensitivity * factors.service, memory);
    let wait_scv = demand::wait_scv(&levels, servers, residual_scv);
    // Bursty arrivals find the servers busy more often than they are, as in GI/M/1.
    let bias = factors.peak * factors.with_arrivals * unit.interval
        / (congestion.wait_if_any() * (1.0 - pressure));
    for (visit, share) in visits.iter_mut().zip(&unit.shares) {
        visit.waits = (visit.waits * bias + unevenness.waits).min(1.0);
        visit.wait_scv = share.wait_scv(wait_scv, residual_scv);
        visit.upstream = visit.upstream.min(1.0) * visit.queued;
        visit.blocked = blocked;
    }
    Ok(Some((visits, demand::congested(congestion, &levels, servers, unit.units, fitted))))
}

/// What copies that a policy pools wait beyond one queue for all, which has this variability
/// `factor`: a multiple of its wait, and an addition to it. `alone` gives the factor of one copy.
fn cost_of_policy(
    unit: &Unit<'_>,
    queue: &Queue,
    pressure: f64,
    factor: f64,
    alone: impl Fn() -> f64,
) -> (f64, MeanField) {
    let Balancing::Shortest { choices, copies } = unit.balancing else {
        return (1.0, MeanField::default());
    };
    let (alone, beyond) = (alone(), balancing::shortest_over_pooled(copies, pressure) - 1.0);
    let room = queue.capacity.filter(|_| unit.turned_away() > 0.5).map(|room| room.jobs);
    let load = unit.offered.min(if room.is_some() { 10.0 } else { pressure });
    let few = balancing::cost_of_few_choices((choices, copies), queue.servers, room, load);
    let wait = few.wait * alone * unit.interval * copies as f64;
    (1.0 + beyond * alone / factor.max(0.1), MeanField { wait, ..few })
}

/// Of the rest of a service with this mean: exact for two phases, and for a constant time.
fn residual_scv(factor: f64, memory: f64) -> f64 {
    match factor {
        1.0.. => 1.0 + 2.0 * memory * (factor - 1.0) / (factor * factor),
        _ => (4.0 * factor.max(0.5) - 1.0) / 3.0,
    }
}
