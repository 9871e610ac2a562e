//! The distributions of times: at one step, along a path, and of the slowest branch of a fork.
//!
//! The times at different steps are taken as independent. A wait is 0 or else has a gamma distribution.

use super::{
    discipline::is_insensitive,
    estimate::Estimate,
    linear::{self, Equation, Weight},
};
use crate::{
    analytic::time_grid::{Grid, Transform, gamma_with, running_sums},
    model::{Distribution, StationKind},
};

/// The probability that a served job has waited, and the distribution of its wait if so.
pub(super) fn wait(estimate: &Estimate<'_>, step: usize) -> (f64, Distribution) {
    let visit = &estimate.visits[step];
    let never = (1.0 - visit.waits) / visit.served().max(f64::MIN_POSITIVE);
    match (1.0 - never).clamp(1e-6, 1.0) {
        _ if visit.wait == 0.0 => (0.0, Distribution::ZERO),
        waits => (waits, gamma_with(visit.wait / waits, visit.wait_scv)),
    }
}

/// Of the response time of the jobs that are served at a step.
pub(super) fn response(estimate: &Estimate<'_>, step: usize, grid: Grid) -> Transform {
    let (network, visit) = (estimate.network, &estimate.visits[step]);
    let own = &network.steps[step];
    let work = network.station(own.node).and_then(|station| station.service(own.class));
    let service = match work.filter(|_| own.service.mean > 0.0) {
        Some(work) => grid.masses(work, (visit.service + visit.held) / own.service.mean),
        None => grid.masses(&Distribution::Constant(visit.held), 1.0),
    };
    let (waits, wait) = wait(estimate, step);
    if network.queue(own.node).is_some_and(|queue| is_insensitive(queue.discipline))
        && visit.service > 0.0
        && waits > 0.0
    {
        return grid.transform(&shared(estimate, step, &service, (waits, &wait)));
    }
    let waiting =
        grid.transform(&grid.masses(&wait, 1.0)).scaled(waits).plus(&grid.instant(1.0 - waits));
    grid.transform(&service).times(&waiting)
}

/// Under processor sharing the service is stretched, by a factor that varies less than the queue does
/// since the job sees it change.
fn shared(
    estimate: &Estimate<'_>,
    step: usize,
    service: &[f64],
    (waits, wait): (f64, &Distribution),
) -> Vec<f64> {
    const STRETCHES: usize = 32;
    let (visit, congestion) =
        (&estimate.visits[step], &estimate.congestion[estimate.network.steps[step].node]);
    let servers = visit.service / congestion.interval;
    let kept = (1.0 + (1.0 - congestion.pressure) * servers.max(1.0).sqrt()).powf(-0.5);
    let grid = Grid::up_to(4.0 * (wait.mean() + wait.variance().sqrt()), STRETCHES);
    let mut waited: Vec<f64> = grid.masses(wait, 1.0).iter().map(|mass| waits * mass).collect();
    waited[0] += 1.0 - waits;
    waited.push(1.0 - waited.iter().sum::<f64>());
    let mut masses = vec![0.0; service.len()];
    for (point, share) in waited.into_iter().enumerate().filter(|point| point.1 > 1e-9) {
        let stretch =
            1.0 + (kept * point as f64 * grid.step + (1.0 - kept) * visit.wait) / visit.service;
        let stretched =
            service.iter().enumerate().map(|(at, mass)| (at as f64 * stretch, share * mass));
        for (position, mass) in stretched.take_while(|at| at.0 < (service.len() - 1) as f64) {
            masses[position as usize] += mass * (1.0 - position.fract());
            masses[position as usize + 1] += mass * position.fract();
        }
    }
    masses
}

/// Of the time from being sent to each of the steps `first` until the job exits, or comes to a step
/// for which `end` gives the time that remains. Jobs that are lost or give up are left out.
pub(super) fn passage(
    estimate: &Estimate<'_>,
    first: &[(usize, f64)],
    end: &dyn Fn(usize) -> Option<Transform>,
    grid: Grid,
) -> Transform {
    let network = estimate.network;
    let (mut steps, mut equations) = (Vec::new(), Vec::new());
    let mut numbers = vec![None; network.steps.len()];
    let mut number = |steps: &mut Vec<usize>, step: usize| {
        *numbers[step].get_or_insert_with(|| {
            steps.push(step);
            steps.len() - 1
        })
    };
    let first: Vec<_> =
        first.iter().map(|&(step, share)| (number(&mut steps, step), share)).collect();
    while let Some(&step) = steps.get(equations.len()) {
        if let Some(constant) = end(step) {
            equations.push(Equation { constant, terms: Vec::new() });
            continue;
        }
        let (time, last) = match network.is(step, &StationKind::Fork) {
            true => {
                let (masses, joins, _) = slowest_branch(estimate, step, grid);
                (grid.transform(&masses), joins[0])
            }
            false => (response(estimate, step, grid).scaled(estimate.visits[step].served()), step),
        };
        let onward = &network.steps[last].onward;
        let served = onward.steps.iter().map(|&(next, share)| (next, time.clone().scaled(share)));
        let rerouted = estimate.reroutes(step).map(|(next, share)| (next, grid.instant(share)));
        let terms = served
            .chain(rerouted)
            .map(|(next, weight)| (number(&mut steps, next), weight))
            .collect();
        equations.push(Equation { constant: time.scaled(onward.exit), terms });
    }
    let solved = linear::solve(equations);
    first
        .iter()
        .fold(grid.instant(0.0), |sum, &(at, share)| solved[at].clone().scaled(share).plus(&sum))
}

/// The masses of the time from a fork until its last task is at the join; the join's steps; and the
/// part of each branch's mean that the grid holds, summed over the branches.
///
/// The tasks come to their queues together, so their waits go up and down together. The distribution
/// is a mixture of those for independent branches and for branches that move as one.
fn slowest_branch(estimate: &Estimate<'_>, fork: usize, grid: Grid) -> (Vec<f64>, Vec<usize>, f64) {
    let network = estimate.network;
    let (mut independent, mut as_one) = (vec![1.0; grid.points], vec![1.0_f64; grid.points]);
    let (mut all_joins, mut held, mut common) = (Vec::new(), 0.0, Vec::new());
    for &(first, _) in &network.steps[fork].onward.steps {
        let (steps, joins) = network.branch(first);
        let end = |step| joins.contains(&step).then(|| grid.instant(1.0));
        let by = running_sums(&grid.invert(passage(estimate, &[(first, 1.0)], &end, grid)));
        for ((independent, as_one), by) in independent.iter_mut().zip(&mut as_one).zip(&by) {
            (*independent, *as_one) = (*independent * by, as_one.min(*by));
        }
        held += grid.step * by.iter().map(|by| 1.0 - by).sum::<f64>();
        common.push(share_due_to_arrivals(estimate, &steps).sqrt());
        all_joins.extend(joins);
    }
    let (sum, squares) =
        common.iter().fold((0.0, 0.0), |sums, one| (sums.0 + one, sums.1 + one * one));
    let correlation = (sum * sum - squares) / (common.len() * (common.len() - 1)).max(1) as f64;
    let apart = (1.0 - correlation.clamp(0.0, 1.0)).sqrt();
    let by = independent
        .iter()
        .zip(as_one)
        .map(|(independent, as_one)| apart * independent + (1.0 - apart) * as_one);
    let masses = by.scan(0.0, |before, by| Some(by - std::mem::replace(before, by))).collect();
    (masses, all_joins, held)
}

/// The share of the variance of a task's time that comes from the arrivals, which all branches have.
fn share_due_to_arrivals(estimate: &Estimate<'_>, steps: &[usize]) -> f64 {
    let (mut common, mut all) = (0.0, f64::MIN_POSITIVE);
    for &step in steps {
        let (own, visit) = (&estimate.network.steps[step], &estimate.visits[step]);
        let (waits, wait) = wait(estimate, step);
        let variance = waits * (wait.variance() + (1.0 - waits) * wait.mean().powi(2));
        let copies =
            estimate.network.station(own.node).map_or(1.0, |station| station.copies as f64);
        common += estimate.counts[step] * variance
            / (2.0 * estimate.congestion[own.node].service_factor * copies);
        all += estimate.counts[step] * (variance + own.service.scv() * visit.service.powi(2));
    }
    common / all
}

/// The steps at which a fork's tasks are joined, and the mean wait of a task there.
pub(super) fn join_wait(estimate: &Estimate<'_>, fork: usize) -> (Vec<usize>, f64) {
    const POINTS: usize = 256;
    /// The grid reaches this many times the mean of the longest branch.
    const REACH: f64 = 6.0;
    let network = estimate.network;
    let branches = &network.steps[fork].onward.steps;
    let means: Vec<f64> = branches.iter().map(|&(first, _)| branch_mean(estimate, first)).collect();
    let (longest, sum) = (means.iter().copied().fold(0.0, f64::max), means.iter().sum::<f64>());
    if longest == 0.0 {
        return (Vec::new(), 0.0);
    }
    let grid = Grid::up_to(REACH * longest, POINTS);
    let (masses, joins, held) = slowest_branch(estimate, fork, grid);
    // Beyond the grid it is rare for two tasks to be left, so their times there add up.
    let within = grid.step * running_sums(&masses).iter().map(|by| 1.0 - by).sum::<f64>();
    let slowest = (within + (sum - held).max(0.0)).max(longest);
    (joins, slowest - sum / means.len() as f64)
}

fn branch_mean(estimate: &Estimate<'_>, first: usize) -> f64 {
    let (steps, _) = estimate.network.branch(first);
    let equation = |&step: &usize| {
        let inside = |(next, share)| Some((steps.iter().position(|&known| known == next)?, share));
        Equation {
            constant: estimate.visits[step].stay(),
            terms: estimate.onward(step).filter_map(inside).collect(),
        }
    };
    linear::solve(steps.iter().map(equation).collect()).first().copied().unwrap_or(0.0)
}
