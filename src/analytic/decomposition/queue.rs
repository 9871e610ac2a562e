//! The model of one queue: its variability, its levels, and from them its visits.

use super::{
    balancing::{self, Balancing, MeanField},
    blocking::{self, Backpressure},
    demand::{self, Demand},
    discipline,
    estimate::Estimate,
    levels::{self, LEAST_FACTOR, Level, Servers},
    mixture::Mixture,
    unit::{Unit, Working},
    variability::Traffic,
    visit::{Congestion, Visit},
};
use crate::{
    error::Result,
    model::{Distribution, Queue},
};

/// Factors on a step's wait and service, which make up for the model's error in product form.
#[derive(Clone, Copy)]
pub(super) struct Correction {
    pub wait: f64,
    pub service: f64,
}

impl Correction {
    pub const NONE: Correction = Correction { wait: 1.0, service: 1.0 };
}

/// The model of one node, solved.
pub(super) struct Solved {
    pub visits: Vec<Visit>,
    pub congestion: Congestion,
    pub levels: Vec<Level>,
    /// As in the records of the steps and of the node.
    pub waits: Vec<Option<Distribution>>,
    pub rates: Vec<f64>,
}

impl Solved {
    pub fn new(visits: Vec<Visit>, congestion: Congestion) -> Self {
        Solved { visits, congestion, levels: Vec::new(), waits: Vec::new(), rates: Vec::new() }
    }
}

/// The visits of a node's steps and its congestion, given those of all the others; `None` if no
/// job waits. Without `corrections`, the closed arrivals are held at the estimate's rate, so that some
/// can be found.
pub(super) fn solve(
    estimate: &Estimate<'_>,
    node: usize,
    queue: &Queue,
    working: Option<&Working>,
    corrections: Option<&[Correction]>,
) -> Result<Option<Solved>> {
    let (service, backpressure) =
        (Mixture::at(estimate, node), Backpressure::on(estimate, node, queue));
    let speed = queue.speed.at(queue.servers)?;
    let (time, work) = (service.mean / speed, service.mean + backpressure.blocked * speed);
    if work == 0.0 || estimate.node_rate(node) == 0.0 {
        return Ok(None);
    }
    let mut unit = Unit::new(estimate, node, queue, working, work)?;
    if unit.offered <= 1.0 + 1e-12 && estimate.network.is_clockwork() {
        return Ok(None);
    }
    let mut demand = Demand::new(estimate, node, &[], unit.units);
    let mut congestion = estimate.congestion[node].with_interval(unit.interval, unit.offered);
    let offered = demand.stream.open;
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
    let mut factor = backpressure.factor(time, sensitivity * factors.with_arrivals * factors.peak);
    let plain = Working::default();
    let extra = working.unwrap_or(&plain);
    factor = factor / extra.shown.unwrap_or(1.0) + extra.factor;
    let memory = memory.max(extra.outage - factor);
    let (pooling, unevenness) = cost_of_policy(&unit, queue, pressure, factor, || {
        let interval = unit.interval * unit.copies as f64;
        let one_copy = Traffic { servers: queue.servers as f64, ..traffic };
        sensitivity
            * one_copy.factors(estimate, &Congestion { interval, ..congestion }).with_arrivals
    });

    // What the fast server cannot show of very regular traffic is taken off the waits afterwards.
    let (fitted, held) = (factor.max(LEAST_FACTOR), unit.held());
    let factor = if unit.is_cut() { fitted } else { factor };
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
            if extra.on_duty.is_some() {
                // What the lack of servers adds to a service is waiting.
                let share = levels::mean(&levels, |jobs| unit.pace(jobs as usize))
                    / levels::mean(&levels, |jobs| jobs.min(servers as f64));
                visit.service *= 1.0 + extra.redone;
                let more = visit.service * (1.0 - share) + extra.wait;
                (visit.queued, visit.wait) =
                    ((visit.queued + more).max(0.0), (visit.wait + more).max(0.0));
                visit.service *= share;
            }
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
        // Where the deadlines keep the queue short, it is all that the line can show.
        let bias = if unit.is_cut() { bias.powf(1.0 - visit.waits) } else { bias };
        visit.waits = (visit.waits * bias + unevenness.waits).min(1.0);
        if extra.on_duty.is_some() {
            let is_free = levels::mean(&levels, |jobs| {
                unit.pace(jobs as usize + 1) - unit.pace(jobs as usize)
            });
            visit.waits = 1.0 - (1.0 - visit.waits).min(is_free) * (1.0 - extra.delayed);
        }
        // The stations inside a pool are sent no more than it can take, even while it seems overloaded.
        if congestion.is_overloaded && working.is_some() && extra.on_duty.is_none() {
            visit.lost = visit.lost.max(1.0 - demand.stream.open / offered);
        }
        visit.wait_scv = share.wait_scv(wait_scv, residual_scv);
        visit.upstream = visit.upstream.min(1.0) * visit.queued;
        visit.blocked = blocked;
    }
    let mut congestion = demand::congested(congestion, &levels, servers, unit.units, fitted);
    (congestion.servers, congestion.on_duty) = (servers, extra.on_duty.unwrap_or(0.0));
    let is_pooled = unit.steps.iter().any(|&step| estimate.network.steps[step].is_pooled);
    // A pool stands for the nodes inside it, as the rest of the network sees them.
    if is_pooled && unit.steps.iter().all(|&step| estimate.on_path[step] == 0.0) {
        congestion.crowding = 0.0;
    }
    let rates = if is_pooled { departure_rates(&unit, &levels)? } else { Vec::new() };
    let waits = unit.uncut_waits(&levels, &mut visits);
    Ok(Some(Solved { visits, congestion, waits, levels, rates }))
}

/// Marie's conditional throughputs: the rates of the birth-and-death process that has these levels.
fn departure_rates(unit: &Unit<'_>, levels: &[Level]) -> Result<Vec<f64>> {
    const MOST: usize = 1 << 14;
    let last = (levels[levels.len() - 1].jobs as usize).max(unit.servers).min(MOST);
    let rate = |jobs: usize| match (levels::at(levels, jobs - 1), levels::at(levels, jobs)) {
        (Some(below), Some(own)) if own.probability > 1e-100 => {
            Ok(below.births() / own.probability)
        }
        _ => unit.departure_rate(jobs),
    };
    [Ok(0.0)].into_iter().chain((1..=last).map(rate)).collect()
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
