//! How a discipline shares the waiting out among the classes.

use super::{estimate::Estimate, visit::Visit};
use crate::{
    analytic::{
        assumptions::{Check, require},
        ranks::{self, Sharer},
    },
    model::{Discipline, Queue, Station},
};

/// Whether the means depend on the service times through their means alone.
pub(super) fn is_insensitive(discipline: Discipline) -> bool {
    discipline.shares()
        || matches!(discipline, Discipline::PreemptiveLcfs | Discipline::RoundRobin { .. })
}

/// Round robin is taken as processor sharing, which it is near if a service has many quanta.
pub(super) fn check_quantum(station: &Station) -> Check {
    const LEAST_QUANTA: f64 = 10.0;
    let Some(Discipline::RoundRobin { quantum, overhead }) =
        station.queue().map(|queue| queue.discipline)
    else {
        return Ok(());
    };
    let is_fine = station.distributions().iter().all(|time| time.mean() >= LEAST_QUANTA * quantum);
    require(is_fine && overhead == 0.0, || {
        format!(
            "{} is round robin with overhead, or with under {LEAST_QUANTA} quanta in a service",
            station.name
        )
    })
}

#[derive(Clone, Copy)]
pub(super) struct Share {
    /// The step's wait, in units of that under FCFS.
    pub wait: f64,
    /// Under priorities: the load of the classes that go first, and that with its own added.
    pub loads: Option<(f64, f64)>,
}

/// The share of a node's waiting that is done before its jobs get in, for want of room.
pub(super) fn share_outside(estimate: &Estimate<'_>, node: usize) -> f64 {
    share_of_waiting(estimate, node, |visit| visit.upstream)
}

fn share_of_waiting(estimate: &Estimate<'_>, node: usize, part: impl Fn(&Visit) -> f64) -> f64 {
    let steps = estimate.network.nodes[node].steps.iter();
    let (part, all) = steps.fold((0.0, f64::MIN_POSITIVE), |(sum, all), &step| {
        let (rate, visit) = (estimate.rate(step), &estimate.visits[step]);
        (sum + rate * part(visit), all + rate * visit.queued)
    });
    (part / all).clamp(0.0, 1.0)
}

/// For each step of a node. Jobs that are blocked come in FCFS, and those in line behind them by
/// the priorities of the station before.
pub(super) fn shares(
    estimate: &Estimate<'_>,
    node: usize,
    queue: &Queue,
    pressure: f64,
) -> Vec<Share> {
    let network = estimate.network;
    let mut shares = match queue.discipline.has_weights() {
        true => by_weight(estimate, node, queue, pressure),
        false => shares_under(estimate, node, queue, pressure),
    };
    let outside = share_outside(estimate, node);
    if outside > 0.0 {
        let feeds = network.nodes[node].feeds.iter().filter(|feed| feed.side.is_none());
        let mut feeders = feeds.filter_map(|feed| network.queue(network.steps[feed.from].node));
        let is_ranked = feeders.any(|feeder| is_ranked(feeder.discipline));
        let in_line =
            share_of_waiting(estimate, node, |visit| (visit.upstream - visit.blocked).max(0.0));
        let discipline = if is_ranked { Discipline::Priority } else { Discipline::Fcfs };
        let before = &Queue { discipline, ..Queue::plain(Vec::new()) };
        for (own, before) in shares.iter_mut().zip(shares_under(estimate, node, before, pressure)) {
            own.wait = (1.0 - outside) * own.wait + (outside - in_line) + in_line * before.wait;
        }
    }
    shares
}

pub(super) fn is_ranked(discipline: Discipline) -> bool {
    use Discipline::{LongestMeanFirst, PreemptivePriority, Priority, ShortestMeanFirst};
    matches!(discipline, Priority | PreemptivePriority | ShortestMeanFirst | LongestMeanFirst)
}

/// As in M/M/1 under discriminatory sharing at the load `pressure`. Where a class's jobs divide its
/// weight, a job expects to find its class's part of the queue.
fn by_weight(estimate: &Estimate<'_>, node: usize, queue: &Queue, pressure: f64) -> Vec<Share> {
    let (steps, load) = (&estimate.network.nodes[node].steps, pressure.clamp(1e-3, 0.999));
    let (rate, mean) = (|step| estimate.rate(step), |step| estimate.service(step).mean);
    let all_work = steps.iter().map(|&step| rate(step) * mean(step)).sum::<f64>();
    let weight = |step: usize| queue.weights[estimate.network.steps[step].class];
    let sharer = |&step: &usize| Sharer {
        load: load * rate(step) * mean(step) / all_work,
        service: mean(step),
        weight: weight(step),
    };
    let mut classes: Vec<Sharer> = steps.iter().map(sharer).collect();
    let mut times = ranks::shared_times(&classes);
    for _ in (0..20).filter(|_| queue.discipline == Discipline::GeneralizedSharing) {
        for ((class, time), &step) in classes.iter_mut().zip(&times).zip(steps) {
            let peers = if class.service > 0.0 { class.load * time / class.service } else { 0.0 };
            class.weight = weight(step) / (1.0 + peers);
        }
        times = ranks::shared_times(&classes);
    }
    let equal = all_work / estimate.node_rate(node) * load / (1.0 - load);
    classes
        .iter()
        .zip(times)
        .map(|(class, time)| Share { wait: (time - class.service) / equal, loads: None })
        .collect()
}

/// Cobham's formula is read at the node's `pressure`, since a closed or finite queue stays short at a
/// load of 1.
fn shares_under(estimate: &Estimate<'_>, node: usize, queue: &Queue, pressure: f64) -> Vec<Share> {
    let (network, discipline) = (estimate.network, queue.discipline);
    let steps = &network.nodes[node].steps;
    let rate = |step: usize| estimate.rate(step) * estimate.visits[step].kept();
    let mean = |step: usize| estimate.service(step).mean;
    let work = |step: usize| rate(step) * mean(step);
    let residual =
        |step: usize| work(step) * mean(step) * (1.0 + estimate.service(step).scv()) / 2.0;
    let rank = |step: usize| ranks::priority(network.model, queue, network.steps[step].class);
    let sum = |of: &dyn Fn(usize) -> f64, which: &dyn Fn(f64) -> bool| -> f64 {
        steps.iter().filter(|&&step| which(rank(step))).map(|&step| of(step)).sum()
    };
    let all = |of: &dyn Fn(usize) -> f64| sum(of, &|_| true).max(f64::MIN_POSITIVE);
    let (all_work, all_rates, all_residuals) = (all(&work), all(&rate), all(&residual));
    let share = |&step: &usize| {
        if is_insensitive(discipline) {
            return Share { wait: mean(step) * all_rates / all_work, loads: None };
        } else if !is_ranked(discipline) || steps.iter().all(|&other| rank(other) == rank(step)) {
            return Share { wait: 1.0, loads: None };
        }
        let above = pressure * sum(&work, &|other| other > rank(step)) / all_work;
        let level = pressure * sum(&work, &|other| other >= rank(step)) / all_work;
        let mut wait = (1.0 - pressure) / ((1.0 - above) * (1.0 - level));
        if discipline == Discipline::PreemptivePriority {
            // It waits for no lower class, but again whenever a higher one displaces it.
            let displaced = mean(step) * sum(&work, &|other| other > rank(step)) * (1.0 - level);
            wait *= (sum(&residual, &|other| other >= rank(step)) + displaced) / all_residuals;
        }
        Share { wait, loads: Some((above, level)) }
    };
    steps.iter().map(share).collect()
}

impl Share {
    /// Of the waits that are not 0, given that under FCFS and that of the rest of a service.
    pub fn wait_scv(self, in_order: f64, residual_scv: f64) -> f64 {
        // Those who overtake a job stretch its wait into a busy period.
        self.loads.map_or(in_order, |(above, level)| {
            level + (1.0 - level) * (residual_scv + 2.0 * above / (1.0 - above))
        })
    }
}
