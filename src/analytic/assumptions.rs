//! Assumptions that several methods make. Each check says why the model breaks it.

use crate::model::{Closed, Model, Queue, Rule, Station};

/// `Err` holds a clause in the model's own names.
pub(super) type Check<T = ()> = Result<T, String>;

pub(super) fn require(holds: bool, why_not: impl FnOnce() -> String) -> Check {
    if holds { Ok(()) } else { Err(why_not()) }
}

fn every_chain(model: &Model, closed: bool) -> Check {
    let other = if closed { "open" } else { "closed" };
    model.chains.iter().try_for_each(|chain| {
        require(chain.closed.is_some() == closed, || {
            format!("class {} is {other}", model.classes[chain.classes[0]].name)
        })
    })
}

pub(super) fn closed(model: &Model) -> Check {
    every_chain(model, true)
}

pub(super) fn open(model: &Model) -> Check {
    every_chain(model, false)
}

pub(super) fn some_closed(model: &Model) -> Check {
    require(model.population() > 0, || "no class is closed".to_owned())
}

/// One closed population, whose jobs may switch class.
pub(super) fn one_closed_chain(model: &Model) -> Check<Closed> {
    closed(model)?;
    match &model.chains[..] {
        [chain] => chain.closed,
        _ => None,
    }
    .ok_or_else(|| format!("there are {} separate populations", model.chains.len()))
}

pub(super) fn one_class(model: &Model) -> Check {
    require(model.classes.len() == 1, || format!("there are {} classes", model.classes.len()))
}

pub(super) fn poisson_arrivals(model: &Model) -> Check {
    model.classes.iter().try_for_each(|class| {
        require(class.arrivals().is_none_or(|arrivals| arrivals.is_poisson()), || {
            format!("the arrivals of class {} are not Poisson", class.name)
        })
    })
}

pub(super) fn no_regions(model: &Model) -> Check {
    model
        .regions
        .first()
        .map_or(Ok(()), |region| Err(format!("{} is a memory region", region.name)))
}

/// Every route has constant probabilities: no formula of the state, no policy and no fork.
pub(super) fn fixed_routes(model: &Model) -> Check {
    let entries = model.classes.iter().filter_map(|class| Some((&class.name, class.enter()?)));
    let onward = model
        .stations
        .iter()
        .flat_map(|station| station.routes.iter().flatten().map(|route| (&station.name, route)));
    entries.chain(onward).try_for_each(|(name, route)| match route.rule {
        Rule::Fixed(_) => Ok(()),
        Rule::StateDependent(_) => Err(format!("the route of {name} depends on the state")),
        Rule::Policy(_) => Err(format!("the route of {name} follows a policy")),
        Rule::Fork => Err(format!("{name} is a fork")),
    })
}

/// The most jobs that can be at a station, whatever its capacity; `None` if open jobs come to it.
pub(super) fn most_jobs(model: &Model, station: &Station) -> Option<usize> {
    let visitors = model
        .chains
        .iter()
        .filter(|chain| chain.classes.iter().any(|&class| station.routes[class].is_some()));
    visitors.map(|chain| Some(chain.closed?.population)).sum()
}

/// Whether there is a server for every job that can come.
pub(super) fn never_queues(model: &Model, station: &Station, queue: &Queue) -> bool {
    most_jobs(model, station).is_some_and(|jobs| jobs <= queue.servers)
}

/// A capacity that can never turn a job away is no capacity.
pub(super) fn unlimited_room(model: &Model) -> Check {
    model.stations.iter().try_for_each(|station| {
        let fits = |room| most_jobs(model, station).is_some_and(|jobs| jobs <= room);
        require(station.capacity().is_none_or(|room| fits(room.jobs)), || {
            format!("{} has a finite capacity", station.name)
        })
    })
}

pub(super) fn no_patience(model: &Model) -> Check {
    model.stations.iter().try_for_each(|station| {
        require(!station.has_patience(), || format!("jobs abandon {}", station.name))
    })
}

/// Only queues and delays, joined by fixed routes, where no job is ever held back or lost.
pub(super) fn plain_network(model: &Model) -> Check {
    fixed_routes(model)?;
    no_regions(model)?;
    model.stations.iter().try_for_each(|station| {
        require(station.service(0).is_some(), || {
            format!("{} is a {} station", station.name, station.kind.name())
        })
    })?;
    unlimited_room(model)?;
    no_patience(model)
}

/// Refuses work that would take more than some seconds.
pub(super) fn affordable(steps: f64) -> Check {
    const MOST_STEPS: f64 = 2e9;
    require(steps <= MOST_STEPS, || {
        format!("it would take about {steps:.1e} steps; the limit is {MOST_STEPS:.0e}")
    })
}

pub(super) fn constant_speeds(model: &Model) -> Check {
    model.stations.iter().try_for_each(|station| {
        require(station.queue().is_none_or(|queue| queue.speed.constant().is_some()), || {
            format!("the speed of {} depends on its load", station.name)
        })
    })
}

pub(super) fn finite_variance(station: &Station) -> Check {
    require(station.distributions().iter().all(|service| service.variance().is_finite()), || {
        format!("the service time at {} has infinite variance", station.name)
    })
}
