//! The results, from the visits and flows at the fixed point.

use super::{
    blocking,
    estimate::Estimate,
    linear::{self, Equation, Weight},
    region, times,
};
use crate::{
    analytic::{
        Solution,
        absorption::{Span, Times},
        method::wants_times,
        solution::Means,
        time_grid::{Grid, Transform, cumulative},
    },
    error::Result,
    metric::{Extras, Key, Metric, Scope},
    model::{Discipline, Feature, StationKind},
    progress::Progress,
};

const POINTS: usize = 512;

pub(super) fn solution(
    found: &Estimate<'_>,
    extras: &Extras,
    progress: &Progress,
) -> Result<Solution> {
    let network = found.network;
    // A job's wait for room is one wait wherever it is spent, unless that is outside the system.
    let mut whole_waits = found.clone();
    blocking::move_waits_upstream(&mut whole_waits, |step| network.is_idle(step));
    let mut estimate = found.clone();
    blocking::move_waits_upstream(&mut estimate, |_| true);
    region::move_waits_outside(&mut estimate);
    let outcomes = outcomes(&estimate);
    let mut solution = means(&estimate, &outcomes);
    for node in network.order.iter().copied().filter(|&node| network.station(node).is_some()) {
        progress.check()?;
        add_station(&estimate, node, &mut solution, extras);
    }
    for (class, chains) in rows(
        network.model.chains.iter().map(|chain| chain.classes[0]).zip(0..),
        network.model.classes.len(),
    ) {
        progress.check()?;
        add_system(&whole_waits, (class, &chains), &outcomes, &mut solution, extras);
    }
    Ok(solution)
}

/// The members of the row of each class, if there are several, and of the row of all together.
fn rows(
    members: impl Iterator<Item = (usize, usize)> + Clone,
    classes: usize,
) -> Vec<(Option<usize>, Vec<usize>)> {
    let each =
        members.clone().filter(|_| classes > 1).map(|(class, member)| (Some(class), vec![member]));
    each.chain([(None, members.map(|member| member.1).collect())]).collect()
}

/// Jobs of one chain per unit time.
#[derive(Clone, Copy, Default)]
struct Outcomes {
    came: f64,
    finished: f64,
    lost: f64,
    abandoned: f64,
    /// The response times of those that finish, added up.
    time: f64,
}

fn outcomes(estimate: &Estimate<'_>) -> Vec<Outcomes> {
    let network = estimate.network;
    let mut outcomes = vec![Outcomes::default(); network.homes.len()];
    for source in &network.sources {
        let (own, rate) = (&mut outcomes[source.chain], 1.0 / source.gaps.mean);
        own.came += rate;
        own.finished += rate * source.onward.exit;
        own.lost += rate * source.onward.reject;
    }
    let finishing = |step: usize| match network.is_closed(step) {
        true => Equation { constant: 0.0, terms: Vec::new() },
        false => {
            let constant = estimate.visits[step].served() * network.steps[step].onward.exit;
            Equation { constant, terms: estimate.onward(step).collect() }
        }
    };
    let finishes = linear::solve((0..network.steps.len()).map(finishing).collect());
    for (index, (step, visit)) in network.steps.iter().zip(&estimate.visits).enumerate() {
        let (own, rate) =
            (&mut outcomes[step.chain], estimate.pace(step.chain) * estimate.counts[index]);
        if network.is_closed(index) {
            (own.came, own.finished) = (estimate.pace(step.chain), estimate.pace(step.chain));
            own.time += if network.is_idle(index) { 0.0 } else { rate * visit.stay() };
            continue;
        }
        let onward: f64 =
            step.onward.steps.iter().map(|&(next, share)| share * finishes[next]).sum();
        own.finished += rate * visit.served() * step.onward.exit;
        own.lost += rate * (visit.lost + visit.served() * step.onward.reject);
        own.abandoned += rate * visit.admitted() * visit.abandons;
        own.time += rate * visit.served() * (step.onward.exit + onward) * visit.response();
    }
    outcomes
}

fn means(estimate: &Estimate<'_>, outcomes: &[Outcomes]) -> Solution {
    let (network, model) = (estimate.network, estimate.network.model);
    let none = Means { waiting: Some(0.0), ..Means::default() };
    let mut means = vec![vec![none; model.classes.len()]; network.nodes.len()];
    for (index, (step, visit)) in network.steps.iter().zip(&estimate.visits).enumerate() {
        let (own, rate) = (&mut means[step.node][step.class], estimate.rate(index));
        let tasks = if network.is(index, &StationKind::Fork) { step.onward.steps.len() } else { 1 };
        own.throughput += rate * visit.served() * tasks as f64;
        own.jobs += rate * visit.stay();
        own.busy += rate * visit.served() * visit.service;
        *own.waiting.get_or_insert(0.0) += rate * visit.admitted() * visit.queued;
    }
    let (stations, admission) = means.split_at_mut(model.stations.len());
    for (region, means) in model.regions.iter().zip(&mut *admission) {
        for &step in region.stations.iter().flat_map(|&station| &network.nodes[station].steps) {
            let (own, stay) = (&network.steps[step], estimate.visits[step].stay());
            means[own.class].busy +=
                estimate.rate(step) / own.tasks() * stay * region.size[own.class].mean();
        }
        hold_within(means, region.limit);
    }
    for (station, means) in model.stations.iter().zip(&mut *stations) {
        hold_within(means, station.total_servers().map_or(f64::INFINITY, |servers| servers as f64));
    }
    let throughputs: Vec<f64> = outcomes.iter().map(|chain| chain.finished).collect();
    Solution::from_means(model, stations, admission, &throughputs)
}

/// The corrections to a saturated node can leave it a little over its limit.
fn hold_within(means: &mut [Means], most: f64) {
    let busy: f64 = means.iter().map(|class| class.busy).sum();
    means.iter_mut().filter(|_| busy > most).for_each(|class| class.busy *= most / busy);
}

fn add_station(estimate: &Estimate<'_>, node: usize, solution: &mut Solution, extras: &Extras) {
    let (network, model) = (estimate.network, estimate.network.model);
    let (station, scope) = (&model.stations[node], Scope::Station(node));
    let members = network.nodes[node].steps.iter().map(|&step| (network.steps[step].class, step));
    for (class, steps) in rows(members, model.classes.len()) {
        let sum = |of: &dyn Fn(usize) -> f64| {
            steps.iter().map(|&step| estimate.rate(step) * of(step)).sum::<f64>()
        };
        let visit = |step: usize| &estimate.visits[step];
        // A job that is sent elsewhere has not come here.
        let (came, admitted) =
            (sum(&|at| 1.0 - visit(at).rerouted), sum(&|at| visit(at).admitted()));
        let served = sum(&|at| visit(at).served());
        let [response, wait] = [
            sum(&|at| visit(at).served() * visit(at).response()),
            sum(&|at| visit(at).served() * visit(at).wait),
        ];
        let (waits, gives_up) = (station.has_wait_time(), station.has_patience());
        for (metric, is_shown, part, whole) in [
            (
                Metric::WaitProbability,
                waits,
                sum(&|at| (visit(at).waits - visit(at).rerouted).max(0.0)),
                came,
            ),
            (
                Metric::LossProbability,
                station.capacity().is_some(),
                sum(&|at| visit(at).lost),
                came,
            ),
            (Metric::AbandonProbability, gives_up, (admitted - served).max(0.0), admitted),
            (Metric::ResponseTime, gives_up, response, served),
            (Metric::WaitTime, gives_up && waits, wait, served),
        ] {
            if is_shown && whole > 0.0 {
                solution.values.insert(Key { scope, class, metric }, part / whole);
            }
        }
        if !wants_times(extras)
            || response == 0.0
            || matches!(station.kind, StationKind::Join { .. })
        {
            continue;
        }
        let (typical, finished) = (response / served, served / came);
        let masses = |grid: Grid| {
            let share = |step: usize| estimate.rate(step) * visit(step).served() / came;
            let each =
                steps.iter().map(|&step| times::response(estimate, step, grid).scaled(share(step)));
            grid.invert(each.fold(grid.instant(0.0), |sum, own| own.plus(&sum)))
        };
        let finished_by = cumulative(POINTS, typical, 0.0, masses);
        Times { came: 1.0, finished, finished_by, typical }.add_to(
            &mut solution.values,
            &[(scope, class)],
            Span::Response,
            extras,
        );
        let begun_by = |time: f64| {
            sum(&|step| {
                let (waits, wait) = times::wait(estimate, step);
                let longer =
                    wait.split_at(time).filter(|_| time > 0.0).map_or(1.0, |split| split.above);
                visit(step).served() * (1.0 - waits * longer)
            })
        };
        // Under round robin a job begins soon, and does most of its waiting afterwards.
        let takes_turns = station
            .queue()
            .is_some_and(|queue| matches!(queue.discipline, Discipline::RoundRobin { .. }));
        if waits && !takes_turns {
            let times = Times { came, finished: served, finished_by: begun_by, typical };
            times.add_to(&mut solution.values, &[(scope, class)], Span::Wait, extras);
        }
    }
}

fn add_system(
    estimate: &Estimate<'_>,
    (class, chains): (Option<usize>, &[usize]),
    outcomes: &[Outcomes],
    solution: &mut Solution,
    extras: &Extras,
) {
    let (network, model) = (estimate.network, estimate.network.model);
    let sum =
        |of: fn(&Outcomes) -> f64| chains.iter().map(|&chain| of(&outcomes[chain])).sum::<f64>();
    let arrivals: f64 = chains.iter().map(|&chain| model.arrival_rate(&model.chains[chain])).sum();
    let (came, finished, time) =
        (sum(|own| own.came), sum(|own| own.finished), sum(|own| own.time));
    let can_lose = model.stations.iter().any(|at| at.capacity().is_some())
        || model.features().has(Feature::Reject);
    for (metric, is_shown, part, whole) in [
        (Metric::ResponseTime, true, time, finished),
        (Metric::LossProbability, can_lose, sum(|own| own.lost), arrivals),
        (
            Metric::AbandonProbability,
            model.stations.iter().any(|at| at.has_patience()),
            sum(|own| own.abandoned),
            arrivals,
        ),
    ] {
        if is_shown && whole > 0.0 {
            solution.values.insert(Key { scope: Scope::System, class, metric }, part / whole);
        }
    }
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
    let typical = time / finished;
    // A closed job that gives up has ended a cycle, but has not finished.
    let gives_up =
        |&step: &usize| network.is_closed(step) && chains.contains(&network.steps[step].chain);
    let given_up = (0..network.steps.len()).filter(gives_up).map(|step| {
        estimate.rate(step) * estimate.visits[step].admitted() * estimate.visits[step].abandons
    });
    let finished = (finished - given_up.sum::<f64>()) / came;
    let times = Times {
        came: 1.0,
        finished,
        finished_by: cumulative(POINTS, typical, at_once, of_chains),
        typical,
    };
    times.add_to(&mut solution.values, &[(Scope::System, class)], Span::Response, extras);
}

/// Of a chain's response time, weighted by its jobs per unit time.
fn response(estimate: &Estimate<'_>, chain: usize, grid: Grid) -> Transform {
    let network = estimate.network;
    let reference = network.model.chains[chain].closed.map(|closed| closed.reference);
    let at_reference = reference.iter().flat_map(|&node| &network.nodes[node].steps);
    let cycles = at_reference.filter(|&&step| network.steps[step].chain == chain);
    let cycles = cycles.map(|&step| (&network.steps[step].onward, estimate.rate(step)));
    let sources = network.sources.iter().filter(|source| source.chain == chain);
    let starts: Vec<_> =
        sources.map(|source| (&source.onward, 1.0 / source.gaps.mean)).chain(cycles).collect();
    let first = starts.iter().flat_map(|(onward, rate)| {
        onward.steps.iter().map(move |&(step, share)| (step, rate * share))
    });
    let end = |step: usize| {
        (Some(network.steps[step].node) == reference).then(|| match network.is_idle(step) {
            true => grid.instant(1.0),
            false => times::response(estimate, step, grid),
        })
    };
    let at_once = grid.instant(starts.iter().map(|(onward, rate)| rate * onward.exit).sum());
    times::passage(estimate, &first.collect::<Vec<_>>(), &end, grid).plus(&at_once)
}
