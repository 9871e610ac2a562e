//! How long the attempts at each step have left until they are given up, and what follows from that.
//!
//! A call sets the time, and each step on the way takes its own off. There are two kinds: until an
//! attempt is withdrawn, and until it is no longer awaited and works on for nothing.

use std::rc::Rc;

use super::{
    atoms::{self, Atoms},
    estimate::Estimate,
    levels::between,
    passage::Clock,
    records::Deadlines,
    times,
};
use crate::{
    analytic::{
        call_graph,
        linear::Weight,
        time_grid::{Grid, Transform, running_sums},
    },
    model::Side,
};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Withdrawn,
    Unawaited,
}

/// Sets the deadlines of one kind, and their effects on the visits.
pub(super) fn update(estimate: &mut Estimate<'_>, kind: Kind) {
    let network = estimate.network;
    let sets = |step: usize| {
        let gives_up =
            if kind == Kind::Withdrawn { call_graph::withdraws } else { call_graph::wastes };
        network.call(step).is_some_and(gives_up)
    };
    if !network.composites.iter().any(|&step| sets(step)) {
        return;
    }
    for step in 0..network.steps.len() {
        let mut own =
            Deadlines { on_arrival: on_arrival(estimate, step, kind), ..Deadlines::default() };
        if !own.on_arrival.is_empty() {
            own.on_leaving = pass(estimate, step, &own.on_arrival, kind);
        }
        if let Some(rounds) = &estimate.steps[step].rounds {
            let (wait, made) = (estimate.visits[step].wait, atoms::total(&rounds.starts));
            let starts: Atoms =
                rounds.starts.iter().map(|&(start, own)| (wait + start, own / made)).collect();
            let inherited = less(&own.on_arrival, &atoms::fewer(starts), kind);
            own.of_attempts =
                atoms::earlier(&inherited, if sets(step) { &rounds.patience } else { &[] });
        }
        estimate.steps[step].deadlines[kind as usize] = Rc::new(own);
    }
}

fn on_arrival(estimate: &Estimate<'_>, step: usize, kind: Kind) -> Atoms {
    let (network, mut left, mut all) = (estimate.network, Atoms::new(), 0.0);
    let feeds = network.nodes[network.steps[step].node].feeds.iter();
    for feed in feeds.filter(|feed| feed.to == step && network.steps[step].is_attempt) {
        let (before, flow) =
            (&estimate.steps[feed.from].deadlines[kind as usize], estimate.flow(feed));
        let own = match feed.side {
            Some(Side::To) => &before.of_attempts,
            None | Some(Side::OnFailure) => &before.on_leaving,
            Some(Side::OnAbandon | Side::OnDrop) => &before.on_arrival,
        };
        left.extend(own.iter().map(|&(time, mass)| (time, flow * mass)));
        all += flow;
    }
    left.sort_by(|one, other| one.0.total_cmp(&other.0));
    let same = left.chunk_by(|one, other| one.0 == other.0).filter(|_| all > 0.0);
    atoms::fewer(same.map(|same| (same[0].0, atoms::total(same) / all)).collect())
}

/// What is left after a time, which is longer than any deadline with the probability that it lacks. Those
/// that run out are withdrawn, or else have 0 left.
fn less(deadlines: &[(f64, f64)], times: &[(f64, f64)], kind: Kind) -> Atoms {
    let mut left = Atoms::new();
    for &(deadline, mass) in deadlines {
        let in_time = times.iter().filter(|time| time.0 <= deadline);
        left.extend(in_time.map(|&(time, share)| (deadline - time, mass * share)));
    }
    let late = (atoms::total(deadlines) - atoms::total(&left)).max(0.0);
    match kind {
        Kind::Withdrawn => left.iter_mut().for_each(|atom| atom.1 /= (1.0 - late).max(1e-12)),
        Kind::Unawaited => left.push((0.0, late)),
    }
    atoms::fewer(left)
}

/// A grid that holds the deadlines, and shows single services if it can.
fn grid_for(estimate: &Estimate<'_>, step: usize, deadlines: &[(f64, f64)]) -> Grid {
    let (visit, longest) = (&estimate.visits[step], atoms::longest(deadlines).max(1e-100));
    let is_tight = estimate.steps[step].waits.is_some() && visit.wait > 0.2 * longest;
    let points =
        if is_tight { (8.0 * longest / visit.service).clamp(256.0, 4096.0) } else { 256.0 };
    Grid::up_to(4.0 / 3.0 * longest, (points as usize).next_power_of_two())
}

/// The wait at a step, and what follows it for the jobs that succeed and for those that fail.
fn stages(estimate: &Estimate<'_>, step: usize, grid: Grid) -> (Transform, [Transform; 2]) {
    let waiting = times::wait_transform(estimate, step, grid);
    match estimate.network.call(step) {
        Some(_) => (
            waiting.clone(),
            Clock::new(estimate, grid).call(step).map(|time| time.times(&waiting)),
        ),
        None => (waiting, [times::response(estimate, step, grid), grid.instant(0.0)]),
    }
}

/// The mean over the deadlines of a function whose mean between each point and the next is given, or of
/// its integral. Without a deadline it has the value `unlimited`.
fn mean_at(deadlines: &[(f64, f64)], grid: Grid, table: &[f64], shift: f64, unlimited: f64) -> f64 {
    let read =
        |&(time, mass): &(f64, f64)| mass * between(table, (time / grid.step - shift).max(0.0));
    deadlines.iter().map(read).sum::<f64>() + (1.0 - atoms::total(deadlines)).max(0.0) * unlimited
}

/// Takes jobs with these deadlines through a step, and returns what they have left.
fn pass(estimate: &mut Estimate<'_>, step: usize, deadlines: &[(f64, f64)], kind: Kind) -> Atoms {
    let (grid, visit) = (grid_for(estimate, step, deadlines), estimate.visits[step]);
    let service = if estimate.network.call(step).is_some() {
        estimate.service(step).mean
    } else {
        visit.service
    };
    if visit.wait + service == 0.0 {
        return deadlines.to_vec();
    }
    let (waiting, [succeeds, fails]) = stages(estimate, step, grid);
    let masses = grid.invert(succeeds.plus(&fails));
    let limited = |masses: &[f64], mean: f64| {
        let areas: Vec<f64> =
            running_sums(masses).iter().map(|by| (1.0 - by) * grid.step).collect();
        mean_at(deadlines, grid, &[vec![0.0], running_sums(&areas)].concat(), 0.0, mean)
            .clamp(0.0, mean)
    };
    let (before, waited) =
        (limited(&masses, visit.wait + service), limited(&grid.invert(waiting), visit.wait));
    let after = 1.0 - before / (visit.wait + service);
    let undone = match times::is_stretched(estimate, step) || service == 0.0 {
        true => after,
        false => (1.0 - (before - waited) / service).clamp(0.0, 1.0),
    };
    let is_own_wait = estimate.steps[step].waits.is_none();
    let visit = &mut estimate.visits[step];
    match kind {
        Kind::Unawaited => (visit.ending.wasted, visit.ending.unawaited) = (undone, after),
        Kind::Withdrawn => {
            let in_time = mean_at(deadlines, grid, &running_sums(&masses), 0.5, 1.0);
            (visit.ending.withdrawn, visit.ending.undone) =
                ((1.0 - in_time).clamp(0.0, 1.0), undone);
            visit.queued = if is_own_wait { visit.queued.min(waited) } else { visit.queued };
        }
    }
    let times =
        (0..).map(|point| f64::from(point) * grid.step).zip(masses).take(grid.points * 3 / 4 + 1);
    less(deadlines, &times.collect::<Vec<_>>(), kind)
}

/// Where attempts are withdrawn: the mean wait and the mean response time of those that succeed.
pub(super) fn times_of_finishers(estimate: &Estimate<'_>, step: usize) -> Option<[f64; 2]> {
    let (deadlines, visit) = (
        &estimate.steps[step].deadlines[Kind::Withdrawn as usize].on_arrival,
        &estimate.visits[step],
    );
    if visit.ending.withdrawn < 1e-6 {
        return None;
    }
    let grid = grid_for(estimate, step, deadlines);
    let (waiting, [succeeds, _]) = stages(estimate, step, grid);
    let weighted = |time: Transform| -> Vec<f64> {
        (0..)
            .zip(grid.invert(time))
            .map(|(point, mass)| f64::from(point) * grid.step * mass)
            .collect()
    };
    let share = 1.0 - visit.ending.fails;
    let mean = |masses: Vec<f64>, unlimited: f64| {
        mean_at(deadlines, grid, &running_sums(&masses), 0.5, share * unlimited)
    };
    let finished =
        Some(mean(grid.invert(succeeds.clone()), 1.0)).filter(|&finished| finished > 1e-9)?;
    let after_wait = match estimate.network.call(step) {
        Some(_) => Clock::new(estimate, grid).call(step)[0].clone(),
        None => grid.transform(&grid.masses(
            estimate.service(step).time(),
            visit.service / estimate.service(step).mean.max(1e-300),
        )),
    };
    let waited = grid.invert(grid.transform(&weighted(waiting)).times(&after_wait));
    Some(
        [mean(waited, visit.wait), mean(weighted(succeeds), visit.response())]
            .map(|time| (time / finished).max(0.0)),
    )
}
