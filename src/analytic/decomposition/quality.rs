//! How far the answer can be trusted: the errors that the accuracy study found for models like this
//! one, and a doubt where they may be far greater.

use super::{
    balancing, discipline::is_insensitive, dispersion::Dispersion, estimate::Estimate,
    mixture::Mixture,
};
use crate::{
    analytic::{Solution, regimes},
    metric::Doubt,
    model::{Feature, Model, Policy, Rule, Staffing, Station},
};

/// The error in the system's response time, in per cent, that half and that nine in ten of the models
/// stayed within. From `cargo bench --bench accuracy`; the least accurate first.
const STUDY: [(Option<Feature>, &str, f64, f64); 7] = [
    (Some(Feature::Pool), "with layers of pools", 1.0, 8.2),
    (Some(Feature::Patience), "with patience", 0.4, 3.6),
    (Some(Feature::Region), "with a pool", 0.4, 2.0),
    (Some(Feature::Fork), "with a fork", 0.3, 1.4),
    (Some(Feature::Policy), "with a balancing policy", 0.3, 1.7),
    (Some(Feature::Capacity), "with a capacity", 0.3, 1.5),
    (None, "of plain tiers", 0.3, 1.3),
];

/// The greatest that the study had.
const STUDIED_LOAD: f64 = 0.86;
const STUDIED_SCV: f64 = 4.01;

/// A node matters if so much of the response time is spent waiting there.
const NOTABLE_SHARE: f64 = 0.15;

pub(super) fn describe(estimate: &Estimate<'_>, solution: &mut Solution) {
    let (network, model) = (estimate.network, estimate.network.model);
    if estimate.has_exact_means {
        solution.note = Some("The model has product form, so the means are exact.".to_owned());
        return;
    }
    let features = model.features();
    let mut studied =
        STUDY.iter().filter(|group| group.0.is_none_or(|feature| features.has(feature)));
    let (_, kind, median, most) = studied.next().expect("the last group takes any model");
    let beyond = match studied.count() {
        0 | 1 => beyond_study(estimate),
        _ => Some("several such features"),
    };
    solution.note = Some(format!(
        "On random models {kind}, the system's response time was within {median}% of simulation for \
         half, and within {most}% for nine in ten.{}",
        beyond
            .map_or(String::new(), |what| format!(" None had {what}, so this may be further off."))
    ));
    let in_system = |&step: &usize| !network.is_idle(step);
    let jobs = |step: usize, time: f64| estimate.rate(step) / network.steps[step].tasks() * time;
    let steps =
        (0..network.steps.len()).filter(in_system).filter(|&step| !network.steps[step].is_attempt);
    let all: f64 = steps.map(|step| jobs(step, estimate.visits[step].stay())).sum();
    let risk = network.order.iter().find_map(|&node| {
        let waiting =
            network.nodes[node].steps.iter().map(|&step| jobs(step, estimate.visits[step].queued));
        let of_call =
            network.nodes[node].steps.iter().find_map(|&step| risk_of_call(estimate, step));
        of_call
            .or_else(|| risk(estimate, node, waiting.sum::<f64>() / all))
            .map(|risk| (network.name(node), risk))
    });
    solution.doubts.extend(risk.map(|(name, risk)| {
        Doubt::of_all(format!(
            "decomposition may be more than 30% off, as {name} {risk}; `qsim simulate` will tell"
        ))
    }));
}

fn beyond_study(estimate: &Estimate<'_>) -> Option<&'static str> {
    let (network, model) = (estimate.network, estimate.network.model);
    let is_queue =
        |node: usize| network.station(node).is_some_and(|station| station.queue().is_some());
    let mut studied = vec![Feature::Priority, Feature::ProcessorSharing, Feature::RenewalArrivals];
    studied.extend(model.features().has(Feature::Pool).then_some(Feature::Call));
    let extras = STUDY.map(|group| group.0.unwrap_or(Feature::OpenClass));
    if network.order.iter().any(|&at| is_queue(at) && estimate.congestion[at].load > STUDIED_LOAD) {
        Some("so high a load")
    } else if network
        .steps
        .iter()
        .any(|step| is_queue(step.node) && step.service.scv() > STUDIED_SCV)
    {
        Some("such variable service")
    } else if network.sources.iter().any(|source| !(0.49..2.01).contains(&source.gaps.scv())) {
        Some("arrivals so far from Poisson")
    } else {
        let has_more =
            model.features().beyond(&[&studied, &extras, &[Feature::ClosedClass]]).is_some();
        has_more.then_some("all the features of this one")
    }
}

/// Timeouts and drops come in runs, while a queue is long, and the fixed point has only their mean.
fn risk_of_call(estimate: &Estimate<'_>, step: usize) -> Option<&'static str> {
    let network = estimate.network;
    let calls = || network.model.stations.iter().filter_map(Station::call);
    if network.steps[step].is_attempt
        && estimate.visits[step].lost > 0.01
        && calls().any(|call| call.retries > 0)
    {
        return Some("drops attempts whose retries may find it still full");
    }
    let (call, rounds) = (network.call(step)?, estimate.steps[step].rounds.as_deref()?);
    if rounds.passed < 0.999 && calls().any(|call| call.timeout.is_some()) {
        return Some("has a breaker that runs of timeouts may trip");
    }
    let made: f64 = rounds.starts.iter().map(|start| start.1).sum();
    let is_by_queues = rounds.chances[1] < 0.95 * rounds.chances[0];
    (call.timeout.is_some() && is_by_queues && made > if call.cancel { 1.3 } else { 1.15 })
        .then_some("often retries after waiting too long")
}

/// Why the model of a node may fail, given the `share` of the response time that is its wait.
fn risk(estimate: &Estimate<'_>, node: usize, share: f64) -> Option<&'static str> {
    let (network, congestion) = (estimate.network, &estimate.congestion[node]);
    let steps = || network.nodes[node].steps.iter().copied();
    let (is_open, matters) = (steps().any(|step| !network.is_closed(step)), share > NOTABLE_SHARE);
    let Some(queue) = network.queue(node) else {
        let is_pool = network.station(node).is_none();
        let is_uneven = network.model.features().has(Feature::VaryingSize);
        return (is_pool
            && (is_open && congestion.pressure > 0.8 && share > 0.05
                || is_uneven && congestion.all_busy > 0.05))
            .then_some("is often full");
    };
    let visits = || steps().map(|step| &estimate.visits[step]);
    let bursts =
        network.sources.iter().map(|source| &source.gaps).map(Dispersion::scv).fold(0.0, f64::max);
    let steered = balancing::of(estimate, node).1;
    let is_lone =
        network.order.len() == 1 && network.sources.iter().all(|source| source.gaps.scv() == 1.0);
    let most_scv = if is_lone { 30.0 } else { 10.0 };
    let risks = [
        (regimes::slows_down(queue), "does less work with more jobs, and may collapse"),
        (is_open && congestion.load > 0.3 && bursts > 6.0, "gets its jobs in long bursts"),
        (
            congestion.load > 0.1
                && network.call(network.nodes[node].steps[0]).is_none()
                && 2.0 * Mixture::at(estimate, node).factor(0.0) - 1.0 > most_scv
                && !is_insensitive(queue.discipline),
            "has very variable service times",
        ),
        (
            is_open && congestion.load > 0.75 && congestion.factor < 0.15,
            "is busy with very regular traffic",
        ),
        (
            visits().any(|visit| visit.blocked > 0.0 && visit.full > 0.25),
            "often blocks the servers before it",
        ),
        (
            is_open && matters && congestion.load > 0.85 && blocking_downstream(estimate, node),
            "is nearly saturated by being blocked",
        ),
        (visits().any(|visit| visit.rerouted > 0.3), "often reroutes its jobs"),
        (
            is_open
                && matters
                && congestion.pressure > 0.9
                && network.call(network.nodes[node].steps[0]).is_some(),
            "is a pool that is nearly always full",
        ),
        (
            matters && matches!(queue.staffing, Staffing::Autoscaled(rule) if rule.startup > 0.0),
            "often waits for its autoscaler",
        ),
        (
            matters
                && queue.setup.is_some()
                && (queue.capacity.is_some() || queue.patience.iter().any(Option::is_some)),
            "loses jobs while its servers are set up",
        ),
        (
            congestion.load > 0.5 && (0.1..0.95).contains(&steered),
            "gets only some of its jobs by a policy",
        ),
        (
            steered > 0.0 && has_unlike_peers(network.model, node),
            "is balanced against stations unlike it",
        ),
    ];
    risks.into_iter().find_map(|(holds, risk)| holds.then_some(risk))
}

fn blocking_downstream(estimate: &Estimate<'_>, node: usize) -> bool {
    let steps = &estimate.network.steps;
    let mut onward =
        estimate.network.nodes[node].steps.iter().flat_map(|&step| &steps[step].onward.steps);
    onward.any(|next| estimate.visits[next.0].blocked > 0.05 * estimate.congestion[node].interval)
}

/// Whether a policy that looks at the queues chooses between this station and one of another rate.
fn has_unlike_peers(model: &Model, node: usize) -> bool {
    let shape = |station: &Station| {
        let mean = station.distributions().first().map_or(0.0, |time| time.mean());
        (station.queue().map(|queue| queue.servers), mean)
    };
    let own = shape(&model.stations[node]);
    let mut groups = model
        .routes()
        .filter(|route| matches!(route.rule, Rule::Policy(policy) if policy != Policy::RoundRobin));
    groups.any(|route| {
        let peers = || route.targets.iter().filter_map(|target| target.station());
        peers().any(|peer| peer == node)
            && peers()
                .map(|peer| shape(&model.stations[peer]))
                .any(|peer| peer.0 != own.0 || (peer.1 / own.1).ln().abs() > 0.3)
    })
}
