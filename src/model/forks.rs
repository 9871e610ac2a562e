//! Which forks a task is inside, and the checks on that.

use std::collections::{BTreeMap, btree_map::Entry};

use super::{Model, Side, StationKind, Step, Target};
use crate::error::Result;

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Fork {
    station: usize,
    pub branches: usize,
}

pub(super) fn check(model: &Model) -> Result<()> {
    let inside_calls = model.steps_inside_calls();
    for (step, forks) in enclosing(model)? {
        check_inside(model, step, forks[0], inside_calls.contains(&step))?;
    }
    Ok(())
}

/// A task must reach its join or fail, so nothing on the way may lose it or start a cycle. Inside a
/// call, to be lost is to fail.
fn check_inside(model: &Model, (station, class): Step, fork: Fork, in_call: bool) -> Result<()> {
    let at = &model.stations[station];
    let lacks = |side| at.side_route(side, class).is_none() && !in_call;
    let mut closed = model.chains.iter().filter_map(|chain| chain.closed);
    let cause = if at.patience(class).is_some() && lacks(Side::OnAbandon)
        || at.drops() && lacks(Side::OnDrop)
    {
        "lose tasks"
    } else if closed.any(|closed| closed.reference == station) {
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
/// Steps outside all forks are left out. An attempt starts outside all forks.
pub(super) fn enclosing(model: &Model) -> Result<BTreeMap<Step, Vec<Fork>>> {
    let mut enclosing: BTreeMap<Step, Vec<Fork>> = BTreeMap::new();
    let is_fork_or_join =
        |kind: &StationKind| matches!(kind, StationKind::Fork | StationKind::Join { .. });
    if !model.stations.iter().any(|station| is_fork_or_join(&station.kind)) {
        return Ok(enclosing);
    }
    let inside_calls = model.steps_inside_calls();
    let starts = model.chains.iter().flat_map(|chain| model.starts(chain));
    let mut pending: Vec<(Step, Vec<Fork>)> = starts.map(|step| (step, Vec::new())).collect();
    while let Some((step @ (station, class), mut forks)) = pending.pop() {
        let at = &model.stations[station];
        if at.kind == StationKind::Fork {
            forks.push(Fork { station, branches: model.route(station, class).targets.len() });
        }
        let widths = |forks: &[Fork]| forks.iter().map(|fork| fork.branches).collect::<Vec<_>>();
        match enclosing.entry(step) {
            Entry::Occupied(known) if widths(known.get()) == widths(&forks) => continue,
            Entry::Occupied(_) => {
                return Err(at.place.fault(format!(
                    "jobs of one class reach `{}` both inside and outside a fork",
                    at.name
                )));
            }
            Entry::Vacant(unknown) => unknown.insert(forks.clone()),
        };
        if let StationKind::Join { needs } = at.kind {
            let Some(fork) = forks.pop() else {
                let cause = format!("jobs reach the join `{}` without passing a fork", at.name);
                return Err(at.place.fault(cause));
            };
            if let Some(needs) = needs.filter(|&needs| needs > fork.branches) {
                return Err(at.place.fault(format!(
                    "`{}` needs {needs} tasks, but the fork `{}` makes {}",
                    at.name, model.stations[fork.station].name, fork.branches
                )));
            }
        }
        for route in model.routes_from(step).filter(|_| !forks.is_empty()) {
            let fails = |target| {
                target == Target::Fail || target == Target::Reject && inside_calls.contains(&step)
            };
            let mut ends = route.possible_targets().filter(|&target| !fails(target));
            if let Some(end) = ends.find_map(Target::end) {
                return Err(route
                    .place
                    .fault(format!("a task cannot go to `{end}` before its join")));
            }
        }
        pending.extend(model.next_steps(step).into_iter().map(|step| (step, forks.clone())));
        let attempts = at.side_route(Side::To, class).into_iter().flat_map(|to| to.steps());
        pending.extend(attempts.map(|step| (step, Vec::new())));
    }
    enclosing.retain(|_, forks| !forks.is_empty());
    Ok(enclosing)
}
