//! A Poisson stream of tasks, of which at most `c` are processed at once.
//!
//! "Bulk Queue Model for Computer System Analysis" (1974), whose equation numbers these are. Its chain
//! is exact for a `batch` station. It approximates `c` servers whose speed depends on how many are
//! busy, and a memory region around a closed network.

mod batch;
mod birth_death;
mod chain;
mod concurrent;
mod details;
mod network;
mod roots;
mod tasks;
#[cfg(test)]
mod tests;
mod times;
mod transform;

use self::{
    network::Network,
    tasks::{Tasks, Time},
};
use super::{Accuracy, Method, Solution, assumptions::Check, shape};
use crate::{
    error::{Error, Result},
    metric::Extras,
    model::{Model, Speed, Station, StationKind},
};

pub(super) const METHOD: Method = Method { name: "bulk", applies, solve };

/// The largest `c`.
const MOST_AT_ONCE: usize = 256;

enum System<'a> {
    Batch(Tasks),
    Servers(Tasks),
    Region(Network<'a>),
}

impl<'a> System<'a> {
    fn of(model: &'a Model) -> Check<Self> {
        if !model.regions.is_empty() {
            let network = Network::of(model)?;
            return check_limit(network.limit).map(|()| System::Region(network));
        }
        let rate = shape::lone_station(model)?;
        let station = &model.stations[0];
        shape::one_copy(station)?;
        if station.distributions().iter().any(|time| time.variance().is_infinite()) {
            return Err(format!("service at {} has infinite variance", station.name));
        }
        let StationKind::Batch(services) = &station.kind else {
            return Ok(System::Servers(Tasks { rate, times: server_times(station)? }));
        };
        check_limit(services.len())?;
        let times = services.iter().map(|work| Time { work: work.clone(), speed: 1.0 });
        Ok(System::Batch(Tasks { rate, times: times.collect() }))
    }
}

fn check_limit(limit: usize) -> Check {
    match limit {
        ..=MOST_AT_ONCE => Ok(()),
        _ => Err(format!("it takes up to {MOST_AT_ONCE} tasks at once, not {limit}")),
    }
}

fn server_times(station: &Station) -> Check<Vec<Time>> {
    let (queue, name) = (shape::like_fcfs(station)?, &station.name);
    check_limit(queue.servers)?;
    if queue.servers == 1 {
        return Err(format!("{name} serves one job at a time"));
    }
    if queue.capacity.is_some() {
        return Err(format!("{name} has a capacity"));
    }
    let speed = |jobs: usize| {
        queue.speed.at(jobs).map_err(|_| format!("{name} has a speed that is not positive"))
    };
    // A formula is tried as far as a queue is ever listed, and far beyond.
    let last = if let Speed::Listed(speeds) = &queue.speed { speeds.len() } else { 1 << 14 };
    for jobs in (queue.servers..=last).chain([1 << 30]) {
        if speed(jobs)? != speed(queue.servers)? {
            return Err(format!("the speed of {name} still changes when all its servers are busy"));
        }
    }
    let time = |busy| Ok(Time { work: queue.service[0].clone(), speed: speed(busy)? });
    (1..=queue.servers).map(time).collect()
}

fn applies(model: &Model) -> Check<Accuracy> {
    Ok(match System::of(model)? {
        System::Batch(_) => Accuracy::Exact,
        System::Servers(tasks) if tasks.are_exponential() => Accuracy::Exact,
        System::Servers(_) | System::Region(_) => Accuracy::Approximate,
    })
}

fn solve(model: &Model, extras: &Extras) -> Result<Solution> {
    match System::of(model).map_err(Error::usage)? {
        System::Batch(tasks) => batch::solve(model, &tasks, extras),
        System::Servers(tasks) => concurrent::solve_servers(model, &tasks, extras),
        System::Region(network) => concurrent::solve_region(model, &network, extras),
    }
}
