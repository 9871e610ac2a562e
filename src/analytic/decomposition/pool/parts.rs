//! The nodes at which a pool's jobs may wait, and the time that they spend at each.

use std::rc::Rc;

use crate::{
    analytic::decomposition::{
        balancing, estimate::Estimate, levels::between, mixture::Mixture, records::Part,
    },
    model::{Queue, Station, StationKind},
};

/// A part, as the pool's jobs meet one unit of it.
pub(super) struct Member {
    pub units: usize,
    /// For each job of the pool: the time spent there, and that in service.
    pub time: f64,
    pub service: f64,
}

/// The nodes at which a pool's jobs may wait, those with the most time at one unit first.
pub(super) fn parts(
    estimate: &Estimate<'_>,
    node: usize,
    rate: f64,
    hold: f64,
) -> (Vec<Part>, Vec<Member>) {
    let (network, mut entries) = (estimate.network, Vec::new());
    for &step in &network.nodes[node].steps {
        let visit = &estimate.visits[step];
        let attempts = estimate.rate(step) * visit.kept() * visit.ending.attempts / rate;
        entries.extend(
            network.steps[step].entries().iter().map(|&(first, share)| (first, attempts * share)),
        );
    }
    let counts = estimate.counts_from(&entries, &|call| {
        f64::from(network.queue(network.steps[call].node).is_none())
    });
    let can_wait = |at: usize| {
        network.queue(at).is_some()
            || matches!(network.kind(at), Some(StationKind::Limiter(_) | StationKind::Batch(_)))
    };
    let part = |&at: &usize| {
        let steps =
            network.nodes[at].steps.iter().filter(|&&step| counts[step] > 0.0 && can_wait(at));
        let passes: Vec<_> =
            steps.map(|&step| (step, counts[step] * network.steps[step].tasks())).collect();
        passes.first()?;
        let units = (balancing::units(estimate, at).1.round() as usize).max(1);
        let (mut queued, mut service) = (0.0, 0.0);
        for &(step, passes) in &passes {
            let visit = &estimate.visits[step];
            let own = if network.call(step).is_some() {
                estimate.service(step).mean
            } else {
                visit.service
            };
            queued += passes * visit.admitted() * visit.queued / units as f64;
            service += passes * visit.worked() * own / units as f64;
        }
        let places_per_job = (1.05 * hold / (queued + service)).min(1.0);
        let part =
            Part { node: at, passes, places_per_job, rest: Vec::new(), rates: Rc::default() };
        Some((part, Member { units, time: queued + service, service }))
    };
    let mut parts: Vec<_> = network.order.iter().filter_map(part).collect();
    parts.sort_by(|one, other| other.1.time.total_cmp(&one.1.time));
    parts.into_iter().unzip()
}

/// The time that a job of the pool spends at one unit of a part, by the places that are held there. The
/// node has these `rates`, or if there are none, those of exponential service.
pub(super) fn time_with<'a>(
    estimate: &'a Estimate<'_>,
    part: &'a Part,
    member: &Member,
    rate: f64,
    rates: &'a [f64],
) -> impl Fn(f64) -> f64 + 'a {
    let (network, node) = (estimate.network, part.node);
    let jobs = network.nodes[node]
        .steps
        .iter()
        .map(|&step| estimate.rate(step) * estimate.visits[step].stay());
    let (own, mean) = (rate * member.time, Mixture::at(estimate, node).mean);
    let others = if estimate.sweeps > 0 {
        (jobs.sum::<f64>() / member.units as f64 - own).max(0.0)
    } else {
        0.0
    };
    let work: f64 =
        part.passes.iter().map(|&(step, passes)| passes * estimate.service(step).mean).sum();
    let (scale, copies) = (
        part.places_per_job * work / mean / member.units as f64,
        balancing::units(estimate, node).0,
    );
    move |held| {
        // The other jobs there are more numerous too when the pool's are.
        let jobs = held / part.places_per_job + others * (1.0 + held) / (2.0 + own);
        let rate = match (rates, network.queue(node)) {
            ([], Some(queue)) => {
                let speed = queue.speed.at((jobs / copies as f64).ceil() as usize).unwrap_or(1.0);
                jobs.min((copies * queue.servers) as f64) * speed / mean
            }
            (rates, _) => between(rates, jobs),
        };
        scale * jobs / rate.max(1e-300)
    }
}

/// By how much the logarithm of that time is too great when every place is held there.
///
/// A freed place is taken at once or after a long while, and the node is solved for a short while every
/// time. That about doubles what the variability of its service does to its rate in this one state.
pub(super) fn excess_when_full(
    estimate: &Estimate<'_>,
    part: &Part,
    member: &Member,
    (rate, places): (f64, usize),
) -> f64 {
    let (station, pool) = (estimate.network.station(part.node), &estimate.nodes[part.node].pool);
    let plain = match pool.as_deref() {
        // An inner pool that is not full then passes on what the nodes inside it show.
        Some(inner) if places < inner.places => return inner.excess,
        Some(inner) => std::slice::from_ref(&inner.throughput),
        None if station.and_then(Station::queue).is_some_and(Queue::has_steady_servers) => &[],
        None => return 0.0,
    };
    let time = |rates| time_with(estimate, part, member, rate, rates)(places as f64).ln();
    let most = estimate.congestion[part.node].factor.max(0.1).ln();
    0.5 * (time(&estimate.nodes[part.node].rates) - time(plain))
        .max(most.min(0.0))
        .min(most.max(0.0))
}
