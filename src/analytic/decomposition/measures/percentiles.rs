//! The distributions of the times at a node and in the system.

use super::Outcomes;
use crate::{
    analytic::{
        Solution,
        absorption::{Span, Times},
        call_graph,
        decomposition::{
            estimate::Estimate,
            network::Branches,
            passage::{Clock, Scale},
            times,
        },
        linear::Weight,
        method::wants_times,
        time_grid::{Grid, cumulative},
    },
    metric::{Extras, Metric, Scope},
    model::{Discipline, Feature},
};

const POINTS: usize = 512;

/// The percentiles and shares of one row of a station, from how many come, how many are served, and their
/// mean time.
pub(super) fn add_times(
    estimate: &Estimate<'_>,
    (row, steps): ((Scope, Option<usize>), &[usize]),
    (came, served, typical): (f64, f64, f64),
    solution: &mut Solution,
    extras: &Extras,
) {
    let (network, visit) = (estimate.network, |step: usize| &estimate.visits[step]);
    let masses = |grid: Grid| {
        let own = |step: usize| match network.call(step) {
            Some(_) => {
                Clock::new(estimate, grid).call(step)[0].clone().times(&grid.wait(estimate, step))
            }
            None => times::response(estimate, step, grid),
        };
        let each = steps
            .iter()
            .map(|&step| own(step).scaled(estimate.rate(step) * visit(step).kept() / came));
        grid.invert(each.fold(grid.instant(0.0), |sum, own| own.plus(&sum)))
    };
    let at_once = steps.iter().filter(|&&step| visit(step).service == 0.0);
    let at_once: f64 = at_once
        .map(|&step| {
            estimate.rate(step) * visit(step).served() * (1.0 - times::wait(estimate, step).0)
        })
        .sum();
    let finished_by = cumulative(POINTS, typical, at_once / came, masses);
    Times { came: 1.0, finished: served / came, finished_by, typical }.add_to(
        &mut solution.values,
        &[row],
        Span::Response,
        extras,
    );
    let begun_by = |time: f64| {
        let begun = |&step: &usize| {
            let (waits, wait) = times::wait(estimate, step);
            let longer =
                wait.split_at(time).filter(|_| time > 0.0).map_or(1.0, |split| split.above);
            estimate.rate(step) * visit(step).served() * (1.0 - waits * longer)
        };
        steps.iter().map(begun).sum()
    };
    // Under round robin a job begins soon, and does most of its waiting afterwards.
    let node = network.steps[steps[0]].node;
    let takes_turns = network
        .queue(node)
        .is_some_and(|queue| matches!(queue.discipline, Discipline::RoundRobin { .. }));
    if network.model.stations[node].has_wait_time() && !takes_turns {
        Times { came, finished: served, finished_by: begun_by, typical }.add_to(
            &mut solution.values,
            &[row],
            Span::Wait,
            extras,
        );
    }
}

pub(super) fn add_system(
    estimate: &Estimate<'_>,
    (class, chains): (Option<usize>, &[usize]),
    outcomes: &[Outcomes],
    solution: &mut Solution,
    extras: &Extras,
) {
    let (network, model, features) =
        (estimate.network, estimate.network.model, estimate.network.model.features());
    let sum =
        |of: fn(&Outcomes) -> f64| chains.iter().map(|&chain| of(&outcomes[chain])).sum::<f64>();
    let arrivals: f64 = chains.iter().map(|&chain| model.arrival_rate(&model.chains[chain])).sum();
    let (came, throughput, time) =
        (sum(|own| own.came), sum(|own| own.throughput), sum(|own| own.time));
    let (lost, abandoned) = (sum(|own| own.lost), sum(|own| own.abandoned));
    let can_lose = model.stations.iter().any(|at| at.capacity().is_some() || at.drops())
        || features.has(Feature::Reject)
        || features.has(Feature::RegionDrop);
    solution.set_shares(
        (Scope::System, class),
        [
            (Metric::ResponseTime, true, time, throughput),
            (Metric::LossProbability, can_lose, lost, arrivals),
            (Metric::AbandonProbability, features.has(Feature::Patience), abandoned, arrivals),
            (
                Metric::FailureProbability,
                call_graph::can_fail(model),
                (came - throughput - lost - abandoned).max(0.0),
                came,
            ),
        ],
    );
    let has_plain_cycles = chains.iter().all(|&chain| {
        model.chains[chain].closed.is_none_or(|closed| closed.reference_visits == 1.0)
    });
    if !wants_times(extras) || time == 0.0 || !has_plain_cycles {
        return;
    }
    let of_chains = |grid: Grid| {
        let each = chains.iter().map(|&chain| response(estimate, chain, grid).scaled(1.0 / came));
        grid.invert(each.fold(grid.instant(0.0), |sum, own| own.plus(&sum)))
    };
    let sources = network.sources.iter().filter(|source| chains.contains(&source.chain));
    let at_once = sources.map(|source| source.onward.exit / source.gaps.mean).sum::<f64>() / came;
    let (typical, finished) = (time / throughput, sum(|own| own.finished) / came);
    let times = Times {
        came: 1.0,
        finished,
        finished_by: cumulative(POINTS, typical, at_once, of_chains),
        typical,
    };
    times.add_to(&mut solution.values, &[(Scope::System, class)], Span::Response, extras);
}

/// Of the response time of a chain's jobs that finish, weighted by their number per unit time.
pub(super) fn response<S: Scale>(estimate: &Estimate<'_>, chain: usize, scale: S) -> S::Time {
    let (network, clock) = (estimate.network, Clock::new(estimate, scale));
    let reference = network.model.chains[chain].closed.map(|closed| closed.reference);
    let at_reference = reference.iter().flat_map(|&node| &network.nodes[node].steps);
    let cycles = at_reference.filter(|&&step| network.steps[step].chain == chain);
    let cycles = cycles.map(|&step| (&network.steps[step].onward, estimate.rate(step)));
    let sources = network.sources.iter().filter(|source| source.chain == chain);
    let mut starts = Branches::default();
    for (onward, rate) in
        sources.map(|source| (&source.onward, 1.0 / source.gaps.mean)).chain(cycles)
    {
        starts.steps.extend(onward.steps.iter().map(|&(step, share)| (step, rate * share)));
        starts.exit += rate * onward.exit;
    }
    let end = |step: usize| {
        (Some(network.steps[step].node) == reference).then(|| match network.call(step) {
            _ if network.is_idle(step) => scale.instant(1.0),
            Some(_) => clock.call(step)[0].clone().times(&scale.wait(estimate, step)),
            None => scale.response(estimate, step),
        })
    };
    let [finishing, _] = clock.passage(&starts, &end);
    finishing
}
