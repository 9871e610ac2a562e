//! The results, from the visits and flows at the fixed point.

mod percentiles;

use super::{
    blocking, deadline,
    estimate::Estimate,
    passage::{ByMoments, Clock},
    region,
};
use crate::{
    analytic::{
        Solution, call_graph,
        method::wants_times,
        solution::{Means, rows},
    },
    error::Result,
    metric::{Extras, Metric, Scope},
    model::{Side, StationKind},
    progress::Progress,
};
use percentiles::{add_system, add_times, response};

pub(super) fn solution(
    found: &Estimate<'_>,
    extras: &Extras,
    progress: &Progress,
) -> Result<Solution> {
    let (network, mut found) = (found.network, found.clone());
    region::move_waits_outside(&mut found, true);
    // A job's wait for room is one wait wherever it is spent, unless that is outside the system.
    let (mut whole_waits, mut estimate) = (found.clone(), found);
    blocking::move_waits_upstream(&mut whole_waits, |step| network.is_idle(step));
    blocking::move_waits_upstream(&mut estimate, |_| true);
    region::move_waits_outside(&mut estimate, false);
    let outcomes = outcomes(&whole_waits);
    let mut solution = means(&estimate, &outcomes);
    for &node in &network.order {
        progress.check()?;
        add_node(&estimate, node, &mut solution, extras);
    }
    for (class, chains) in
        rows(network.model, network.model.chains.iter().map(|chain| chain.classes[0]).zip(0..))
    {
        progress.check()?;
        add_system(&whole_waits, (class, &chains), &outcomes, &mut solution, extras);
    }
    Ok(solution)
}

/// Jobs of one chain per unit time.
#[derive(Clone, Copy, Default)]
struct Outcomes {
    came: f64,
    /// Those that get to their end. A closed job that gives up has not, though it adds to the throughput.
    finished: f64,
    throughput: f64,
    lost: f64,
    abandoned: f64,
    /// The response times of those in the throughput, added up.
    time: f64,
}

fn outcomes(estimate: &Estimate<'_>) -> Vec<Outcomes> {
    let network = estimate.network;
    let mut outcomes = vec![Outcomes::default(); network.homes.len()];
    for source in &network.sources {
        outcomes[source.chain].came += 1.0 / source.gaps.mean;
        outcomes[source.chain].lost += source.onward.reject / source.gaps.mean;
    }
    for (index, step) in network.steps.iter().enumerate().filter(|step| !step.1.is_attempt) {
        let (own, rate) =
            (&mut outcomes[step.chain], estimate.pace(step.chain) * estimate.counts[index]);
        let ending = |side| {
            if step.route(Some(side)).is_none() { estimate.taking(index, Some(side)) } else { 0.0 }
        };
        let rejected: f64 = step
            .routes()
            .filter(|route| route.0 != Some(Side::To))
            .map(|(side, route)| estimate.taking(index, side) * route.reject)
            .sum();
        own.lost += rate * (ending(Side::OnDrop) + rejected);
        own.abandoned += rate * ending(Side::OnAbandon);
        let visit = &estimate.visits[index];
        own.time +=
            if network.is_idle(index) { 0.0 } else { rate * (visit.stay() - visit.ending.overlap) };
    }
    let can_fail = call_graph::can_fail(network.model);
    for (chain, own) in outcomes.iter_mut().enumerate() {
        if network.homes[chain].is_some() {
            (own.came, own.throughput) = (estimate.pace(chain), estimate.pace(chain));
            own.finished = own.came - own.abandoned;
        }
        if network.homes[chain].is_none() || can_fail {
            let finishing = response(estimate, chain, ByMoments);
            let ended = if network.homes[chain].is_some() {
                std::mem::take(&mut own.abandoned)
            } else {
                0.0
            };
            own.finished = finishing.probability.max(0.0);
            own.throughput = own.finished + ended;
            own.time = finishing.mean() * own.throughput;
        } else {
            own.abandoned = 0.0;
        }
    }
    outcomes
}

fn means(estimate: &Estimate<'_>, outcomes: &[Outcomes]) -> Solution {
    let (network, model) = (estimate.network, estimate.network.model);
    let none = Means { waiting: Some(0.0), ..Means::default() };
    let mut means = vec![vec![none; model.classes.len()]; network.nodes.len()];
    for (index, (step, visit)) in network.steps.iter().zip(&estimate.visits).enumerate() {
        let (own, rate) = (&mut means[step.node][step.class], estimate.rate(index));
        let tasks = if network.is_fork(index) { step.onward.steps.len() } else { 1 };
        own.throughput += rate
            * tasks as f64
            * if network.is_join(index) { visit.ended() } else { visit.served() };
        own.jobs += rate * visit.stay();
        let busy = match network.station(step.node) {
            Some(station) if matches!(station.kind, StationKind::Batch(_)) => {
                let all = estimate.congestion[step.node].load
                    * station.total_servers().unwrap_or(0) as f64;
                all * rate / estimate.node_rate(step.node).max(f64::MIN_POSITIVE)
            }
            _ => rate * visit.worked() * visit.service,
        };
        own.busy += busy;
        own.wasted += busy * visit.ending.wasted;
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
    for ((station, means), congestion) in
        model.stations.iter().zip(&mut *stations).zip(&estimate.congestion)
    {
        let servers = station.total_servers().map_or(f64::INFINITY, |servers| servers as f64);
        hold_within(means, if congestion.on_duty > 0.0 { congestion.on_duty } else { servers });
    }
    let throughputs: Vec<f64> = outcomes.iter().map(|chain| chain.throughput).collect();
    let mut solution = Solution::from_means(model, stations, admission, &throughputs);
    for (index, congestion) in
        estimate.congestion.iter().enumerate().filter(|node| node.1.on_duty > 0.0)
    {
        solution.set_on_duty(model, index, congestion.on_duty);
    }
    solution
}

/// The corrections to a saturated node can leave it a little over its limit.
fn hold_within(means: &mut [Means], most: f64) {
    let busy: f64 = means.iter().map(|class| class.busy).sum();
    for class in means.iter_mut().filter(|_| busy > most) {
        (class.busy, class.wasted) = (class.busy * most / busy, class.wasted * most / busy);
    }
}

/// The mean wait and response time of the jobs that succeed at a step.
fn times_of_served(estimate: &Estimate<'_>, step: usize) -> [f64; 2] {
    let visit = &estimate.visits[step];
    deadline::times_of_finishers(estimate, step).unwrap_or_else(|| {
        match estimate.network.call(step) {
            Some(_) => [
                visit.wait,
                visit.wait + visit.held + Clock::new(estimate, ByMoments).call(step)[0].mean(),
            ],
            None => [visit.wait, visit.response()],
        }
    })
}

fn add_node(estimate: &Estimate<'_>, node: usize, solution: &mut Solution, extras: &Extras) {
    let (network, model) = (estimate.network, estimate.network.model);
    let own = &network.nodes[node].steps;
    let times: Vec<[f64; 2]> = own.iter().map(|&step| times_of_served(estimate, step)).collect();
    for (class, members) in rows(model, own.iter().map(|&step| network.steps[step].class).zip(0..))
    {
        let steps: Vec<usize> = members.iter().map(|&member| own[member]).collect();
        let sum = |of: &dyn Fn(usize) -> f64| {
            steps.iter().map(|&step| estimate.rate(step) * of(step)).sum::<f64>()
        };
        let visit = |step: usize| &estimate.visits[step];
        // A job that is sent elsewhere has not come here.
        let (came, admitted) =
            (sum(&|at| 1.0 - visit(at).rerouted), sum(&|at| visit(at).admitted()));
        let Some(station) = network.station(node) else {
            let (scope, drops) = (
                Scope::Region(node - model.stations.len()),
                region::dropping(network, node).is_some(),
            );
            solution.set_shares(
                (scope, class),
                [(Metric::LossProbability, drops, came - admitted, came)],
            );
            continue;
        };
        let (row, served, ended) = (
            (Scope::Station(node), class),
            sum(&|at| visit(at).served()),
            sum(&|at| visit(at).ended()),
        );
        let [wait, response] = [0, 1].map(|which| {
            members
                .iter()
                .map(|&at| estimate.rate(own[at]) * visit(own[at]).served() * times[at][which])
                .sum::<f64>()
        });
        let (waits, is_call) = (station.has_wait_time(), station.call().is_some());
        let is_cut = steps.iter().any(|&step| visit(step).ending.withdrawn > 0.0);
        let leave_early = station.has_patience() || is_call || is_cut;
        let delayed = match station.kind {
            StationKind::Batch(_) => came * estimate.congestion[node].all_busy,
            _ => sum(&|at| (visit(at).waits - visit(at).rerouted).max(0.0)),
        };
        solution.set_shares(
            row,
            [
                (Metric::WaitProbability, waits, delayed, came),
                (
                    Metric::LossProbability,
                    station.capacity().is_some() || station.drops(),
                    sum(&|at| visit(at).lost),
                    came,
                ),
                (
                    Metric::AbandonProbability,
                    station.has_patience(),
                    sum(&|at| visit(at).admitted() * visit(at).abandons),
                    admitted,
                ),
                (Metric::FailureProbability, is_call, (ended - served).max(0.0), ended),
                (
                    Metric::Attempts,
                    is_call,
                    sum(&|at| visit(at).ended() * visit(at).ending.attempts),
                    ended,
                ),
                (Metric::ResponseTime, leave_early, response, served),
                (Metric::WaitTime, leave_early && waits, wait, served),
            ],
        );
        let is_often_cut = steps.iter().any(|&step| visit(step).ending.withdrawn > 1e-4);
        if wants_times(extras) && response > 0.0 && !network.is_join(steps[0]) && !is_often_cut {
            add_times(estimate, (row, &steps), (came, served, response / served), solution, extras);
        }
    }
}
