//! Checks on the network as a whole: where jobs can go, and whether they get back.

use std::collections::{BTreeMap, BTreeSet, btree_map::Entry};

use super::{Chain, Model, Origin, Route, StationKind, Target, WhenFull};
use crate::error::{Result, all_or_faults};

/// The most pairs of a station and a class that one chain may visit.
const MOST_STEPS: usize = 5000;

/// A station and the class that a job has there.
type Step = (usize, usize);

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Fork {
    station: usize,
    pub branches: usize,
}

pub(super) fn check(model: &Model) -> Result<()> {
    all_or_faults(model.chains.iter().map(|chain| check_chain(model, chain)))?;
    for ((station, _), forks) in enclosing_forks(model)? {
        check_inside_fork(model, station, forks[0])?;
    }
    Ok(())
}

fn check_chain(model: &Model, chain: &Chain) -> Result<()> {
    let class = &model.classes[chain.classes[0]];
    let starts = starts(model, chain);
    let reached = closure(starts.iter().copied(), |(station, class)| {
        steps(model.route(station, class)).collect()
    });
    if reached.len() > MOST_STEPS {
        return Err(class.place.fault(format!(
            "class `{}` visits {} pairs of a station and a class; the limit is {MOST_STEPS}",
            class.name,
            reached.len()
        )));
    }
    let exits = |&(station, class): &Step| way_out(model.route(station, class)).is_some();
    let (goals, goal): (Vec<Step>, _) = match chain.closed {
        Some(closed) => {
            all_or_faults(reached.iter().map(|&step| check_no_leak(model, step)))?;
            check_takes_time(model, chain, &reached)?;
            let reference = &model.stations[closed.reference];
            if reference
                .capacity()
                .is_some_and(|capacity| capacity.jobs * reference.copies < closed.population)
                && reached.iter().all(|step| model.stations[step.0].capacity().is_some())
            {
                check_room(model, chain, &reached)?;
            }
            (
                starts[..1].to_vec(),
                format!(
                    "get back to the reference, `{}`, as class `{}`",
                    reference.name, class.name
                ),
            )
        }
        None => (reached.iter().copied().filter(exits).collect(), "reach `exit`".to_owned()),
    };
    let mut sources: BTreeMap<Step, Vec<Step>> = BTreeMap::new();
    for &from in &reached {
        steps(model.route(from.0, from.1)).for_each(|to| sources.entry(to).or_default().push(from));
    }
    let can_finish = closure(goals, |step| sources.get(&step).cloned().unwrap_or_default());
    match reached.difference(&can_finish).last() {
        None => Ok(()),
        Some(&(station, class)) => Err(model.route(station, class).place.fault(format!(
            "jobs of class `{}` at `{}` can never {goal}",
            model.classes[class].name, model.stations[station].name
        ))),
    }
}

fn check_no_leak(model: &Model, (station, class): Step) -> Result<()> {
    let (at, name) = (&model.stations[station], &model.classes[class].name);
    let route = model.route(station, class);
    if let Some(target) = way_out(route) {
        let cause = format!("class `{name}` is closed, so it cannot go to `{target}`");
        return Err(route.place.fault(cause));
    }
    match at.capacity() {
        Some(room) if room.when_full == WhenFull::Drop && (room.jobs < model.population() || model.has_open_chain()) => {
            Err(at.place.fault(format!(
                "`{}` would drop jobs of the closed class `{name}`; set when_full to \"block\" or \"reroute\"",
                at.name
            )))
        }
        _ => Ok(()),
    }
}

fn check_takes_time(model: &Model, chain: &Chain, reached: &BTreeSet<Step>) -> Result<()> {
    let takes_time = |&(station, class): &Step| {
        let station = &model.stations[station];
        match (station.service(class), &station.kind) {
            (Some(service), _) => service.mean() > 0.0,
            (None, StationKind::Drum(_) | StationKind::Disk(_)) => true,
            (None, _) => station.distributions().iter().any(|service| service.mean() > 0.0),
        }
    };
    if reached.iter().any(takes_time) {
        return Ok(());
    }
    let class = &model.classes[chain.classes[0]];
    Err(class.place.fault(format!(
        "every service time of class `{}` is 0, so its jobs would loop with no time passing",
        class.name
    )))
}

fn check_room(model: &Model, chain: &Chain, reached: &BTreeSet<Step>) -> Result<()> {
    let stations: BTreeSet<usize> = reached.iter().map(|step| step.0).collect();
    let stations = stations.into_iter().map(|station| &model.stations[station]);
    let room: usize =
        stations.filter_map(|station| Some(station.capacity()?.jobs * station.copies)).sum();
    let class = &model.classes[chain.classes[0]];
    match chain.closed {
        Some(closed) if closed.population > room => Err(class.place.fault(format!(
            "class `{}` has {} jobs, but its stations have room for {room}",
            class.name, closed.population
        ))),
        _ => Ok(()),
    }
}

/// A task must reach its join, so nothing on the way may lose it or start a cycle.
fn check_inside_fork(model: &Model, station: usize, fork: Fork) -> Result<()> {
    let at = &model.stations[station];
    let cause = if at.has_patience()
        || at.capacity().is_some_and(|room| room.when_full == WhenFull::Drop)
    {
        "lose tasks"
    } else if model
        .chains
        .iter()
        .filter_map(|chain| chain.closed)
        .any(|closed| closed.reference == station)
    {
        "be a reference"
    } else if model.region_of(station) != model.region_of(fork.station) {
        "be in another memory region than the fork"
    } else {
        return Ok(());
    };
    let fork = &model.stations[fork.station].name;
    Err(at.place.fault(format!(
        "`{}` is between the fork `{fork}` and its join, so it cannot {cause}",
        at.name
    )))
}

/// The forks, outermost first, that a task has passed and not yet joined when it is at a step.
/// Steps outside all forks are left out.
pub(super) fn enclosing_forks(model: &Model) -> Result<BTreeMap<Step, Vec<Fork>>> {
    let mut enclosing: BTreeMap<Step, Vec<Fork>> = BTreeMap::new();
    if !model
        .stations
        .iter()
        .any(|station| matches!(station.kind, StationKind::Fork | StationKind::Join))
    {
        return Ok(enclosing);
    }
    let starts = model.chains.iter().flat_map(|chain| starts(model, chain));
    let mut pending: Vec<(Step, Vec<Fork>)> = starts.map(|step| (step, Vec::new())).collect();
    while let Some(((station, class), mut forks)) = pending.pop() {
        let (at, route) = (&model.stations[station], model.route(station, class));
        if at.kind == StationKind::Fork {
            forks.push(Fork { station, branches: route.targets.len() });
        }
        let widths = |forks: &[Fork]| forks.iter().map(|fork| fork.branches).collect::<Vec<_>>();
        match enclosing.entry((station, class)) {
            Entry::Occupied(known) if widths(known.get()) == widths(&forks) => continue,
            Entry::Occupied(_) => {
                return Err(at.place.fault(format!(
                    "jobs of one class reach `{}` both inside and outside a fork",
                    at.name
                )));
            }
            Entry::Vacant(unknown) => unknown.insert(forks.clone()),
        };
        if at.kind == StationKind::Join && forks.pop().is_none() {
            return Err(at
                .place
                .fault(format!("jobs reach the join `{}` without passing a fork", at.name)));
        }
        if let Some(target) = way_out(route).filter(|_| !forks.is_empty()) {
            return Err(route
                .place
                .fault(format!("a task cannot go to `{target}` before its join")));
        }
        pending.extend(steps(route).map(|step| (step, forks.clone())));
    }
    enclosing.retain(|_, forks| !forks.is_empty());
    Ok(enclosing)
}

fn starts(model: &Model, chain: &Chain) -> Vec<Step> {
    let of_class = |&class: &usize| match (&model.classes[class].origin, chain.closed) {
        (Origin::Arrivals { enter, .. }, _) => steps(enter).collect(),
        (Origin::Population(_), Some(closed)) => vec![(closed.reference, class)],
        _ => Vec::new(),
    };
    chain.classes.iter().flat_map(of_class).collect()
}

/// The name of a target by which jobs may leave the system on this route.
fn way_out(route: &Route) -> Option<&'static str> {
    route.possible_targets().find_map(|target| match target {
        Target::Station { .. } => None,
        Target::Exit => Some("exit"),
        Target::Reject => Some("reject"),
    })
}

fn steps(route: &Route) -> impl Iterator<Item = Step> + '_ {
    route.possible_targets().filter_map(|target| match target {
        Target::Station { station, class } => Some((station, class)),
        Target::Exit | Target::Reject => None,
    })
}

/// Everything that can be reached from `starts` by `next`.
fn closure(
    starts: impl IntoIterator<Item = Step>,
    next: impl Fn(Step) -> Vec<Step>,
) -> BTreeSet<Step> {
    let mut reached = BTreeSet::from_iter(starts);
    let mut pending = Vec::from_iter(reached.iter().copied());
    while let Some(step) = pending.pop() {
        pending.extend(next(step).into_iter().filter(|&step| reached.insert(step)));
    }
    reached
}
