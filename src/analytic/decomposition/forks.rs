//! The time from a fork until enough of its tasks are at the join, or too many have failed.
//!
//! The tasks come to their queues together, so their waits go up and down together. The distribution
//! is a mixture of those for independent branches and for branches that move as one.

use std::rc::Rc;

use super::{
    atoms::{self, Table},
    estimate::Estimate,
    network::Branches,
    passage::{ByMoments, Clock, Scale},
    times,
};
use crate::analytic::time_grid::{Grid, running_sums};

/// The tasks of a fork that take one branch.
struct Branch {
    route: Branches,
    tasks: usize,
    joins: Vec<usize>,
    /// The root of the share of their variance that all branches have.
    common: f64,
}

impl Branch {
    fn times<S: Scale>(&self, clock: &Clock<'_, S>, scale: S) -> [S::Time; 2] {
        clock.passage(&self.route, &|step| self.joins.contains(&step).then(|| scale.instant(1.0)))
    }
}

/// Sets the times of a fork, and the visits to its joins.
pub(super) fn update(estimate: &mut Estimate<'_>, fork: usize) {
    let (network, found) = (estimate.network, &*estimate);
    let branch = |(first, tasks)| {
        let (steps, joins) = network.branch(first);
        let route = Branches { steps: vec![(first, 1.0)], ..Branches::default() };
        Branch { route, tasks, joins, common: share_due_to_arrivals(found, &steps).sqrt() }
    };
    let branches: Vec<Branch> = network.branches(fork).into_iter().map(branch).collect();
    let (tasks, needs) = (network.steps[fork].onward.steps.len(), network.steps[fork].needs);
    let sum = |of: &dyn Fn(usize) -> f64| {
        (0..branches.len()).map(|at| branches[at].tasks as f64 * of(at)).sum::<f64>()
    };
    let clock = Clock::new(found, ByMoments);
    let moments: Vec<_> = branches.iter().map(|branch| branch.times(&clock, ByMoments)).collect();
    let mean = |at: usize| moments[at][0].first + moments[at][1].first;
    let (come, task_time) = (sum(&|at| moments[at][0].probability), sum(&mean) / tasks as f64);
    let pairs =
        (sum(&|at| branches[at].common).powi(2) - sum(&|at| branches[at].common.powi(2))).max(0.0);
    let apart = (1.0 - (pairs / (tasks * (tasks - 1)).max(1) as f64).min(1.0)).sqrt();
    // Failures have little to do with the arrivals, so branches that often fail count as independent.
    let failing = (tasks as f64 - come).max(0.0);
    let (may_fail, apart) = (failing > 1e-12, apart + (1.0 - apart) * (100.0 * failing).min(1.0));
    let by = |grid: Grid| {
        let clock = Clock::new(found, grid);
        let ends = |branch: &Branch| {
            branch.times(&clock, grid).map(|time| running_sums(&grid.invert(time)))
        };
        let ends: Vec<[Vec<f64>; 2]> = branches.iter().map(ends).collect();
        let mut sums = vec![Vec::new(); 3];
        for point in 0..grid.points {
            let chances = |end: usize| -> Vec<(f64, usize)> {
                ends.iter()
                    .zip(&branches)
                    .map(|(own, branch)| (own[end][point].clamp(0.0, 1.0), branch.tasks))
                    .collect()
            };
            let (joined, waiting) = at_least(needs, &chances(0), apart);
            let failed =
                if may_fail { at_least(tasks + 1 - needs, &chances(1), apart).0 } else { 0.0 };
            for (sums, value) in sums.iter_mut().zip([joined, failed, waiting * (1.0 - failed)]) {
                sums.push(value);
            }
        }
        sums
    };
    let typical = (0..branches.len()).map(mean).fold(1e-100, f64::max);

    let mut table =
        Table { typical, limit: f64::INFINITY, points: 256, tolerance: 1e-5 }.atoms(&by);
    // Each task waits from its coming until the end.
    let waited = -atoms::moments(&table[2]).first;
    let ends = [std::mem::take(&mut table[0]), std::mem::take(&mut table[1])];
    let [joined, failed] = ends.each_ref().map(|atoms| atoms::moments(atoms));
    let is_plain = needs == tasks && ends[1].is_empty();
    let wait = if is_plain { joined.first - task_time } else { waited / come.max(1e-300) }.max(0.0);
    for join in branches.iter().flat_map(|branch| &branch.joins) {
        let visit = &mut estimate.visits[*join];
        (visit.queued, visit.wait) = (wait, wait);
        visit.ending.fails = 1.0 - joined.probability * tasks as f64 / come.max(1e-300);
    }
    estimate.visits[fork].ending.overlap =
        task_time + wait * come / tasks as f64 - joined.first - failed.first;
    estimate.steps[fork].times = Some(Rc::new(ends));
}

/// For events with these chances, so many of each: the probability that at least `needed` happen, and
/// the mean number that do when that is too few. They are independent with the weight `apart`.
fn at_least(needed: usize, events: &[(f64, usize)], apart: f64) -> (f64, f64) {
    let all: usize = events.iter().map(|event| event.1).sum();
    let expected: f64 = events.iter().map(|&(chance, count)| chance * count as f64).sum();
    // The fewer are counted: those that happen, or those that do not.
    let counts_misses = all + 1 - needed < needed;
    let mut exactly = vec![0.0; if counts_misses { all + 1 - needed } else { needed }];
    exactly[0] = 1.0;
    for &(chance, count) in events {
        let adds = if counts_misses { 1.0 - chance } else { chance };
        for _ in 0..count {
            for so_far in (0..exactly.len()).rev() {
                let fewer = if so_far > 0 { exactly[so_far - 1] } else { 0.0 };
                exactly[so_far] += adds * (fewer - exactly[so_far]);
            }
        }
    }
    let few: f64 = exactly.iter().sum();
    let counted: f64 =
        exactly.iter().enumerate().map(|(count, chance)| count as f64 * chance).sum();
    let independent = match counts_misses {
        true => (few, expected - (few * all as f64 - counted)),
        false => (1.0 - few, counted),
    };
    let mut likeliest_first = events.to_vec();
    likeliest_first.sort_by(|one, other| other.0.total_cmp(&one.0));
    let each =
        || likeliest_first.iter().flat_map(|&(chance, count)| std::iter::repeat_n(chance, count));
    let enough = each().nth(needed - 1).unwrap_or(0.0);
    let as_one = (enough, each().take(needed).map(|chance| chance - enough).sum::<f64>());
    (
        apart * independent.0 + (1.0 - apart) * as_one.0,
        apart * independent.1 + (1.0 - apart) * as_one.1,
    )
}

/// The share of the variance of a task's time that comes from the arrivals, which all branches have.
fn share_due_to_arrivals(estimate: &Estimate<'_>, steps: &[usize]) -> f64 {
    let (network, mut common, mut all) = (estimate.network, 0.0, f64::MIN_POSITIVE);
    let below = steps.iter().flat_map(|&step| network.below(step));
    for step in steps.iter().copied().chain(below) {
        let (node, visit, waiting) =
            (network.steps[step].node, &estimate.visits[step], times::wait_moments(estimate, step));
        let (variance, rate) = (waiting.second - waiting.first.powi(2), estimate.rate(step));

        let copies = network.station(node).map_or(1.0, |station| station.copies as f64);
        let service = if network.call(step).is_some() { 0.0 } else { visit.service };
        common += rate * variance / (2.0 * estimate.congestion[node].service_factor * copies);
        all += rate * (variance + estimate.service(step).scv() * service.powi(2));
    }
    common / all
}
