//! How much the variability of a queue's service and arrivals lengthens its wait.
//!
//! A queue answers to the burstiness of both over the time that it takes to empty. That of the
//! arrivals starts at the sources and at the busy servers upstream, and is passed on by the stations
//! between to the extent that they do not smear it out.

use std::f64::consts::{PI, SQRT_2, TAU};

use statrs::function::erf::erfc;

use super::{discipline::is_insensitive, estimate::Estimate, mixture::Mixture, visit::Congestion};
use crate::model::{Side, StationKind};

/// Burstiness is traced back through this many nodes, the nearest first.
const MOST_UPSTREAM: usize = 16;
/// The time scales at which a queue feels it.
const SCALES: usize = 5;

// These were fitted to simulations, as the method's page says. Derivation alone makes each about 1.
/// On the time that a queue takes to empty, as its departures show it.
const EMPTYING: f64 = 1.5;
/// On the dispersion that busy servers give their departures.
const PACING: f64 = 1.2;
/// On the peakedness of bursty arrivals.
const PEAKING: f64 = 1.5;
/// On the rate at which other servers work round a long service: at no load, and its fall by a load of 1.
const BYPASSING: (f64, f64) = (0.55, 0.35);

type ByScale = [f64; SCALES];

/// What the variability at one queue depends on.
pub(super) struct Traffic<'a> {
    pub node: usize,
    pub servers: f64,
    /// How many such queues share the arrivals, and whether they take them in turn.
    pub units: f64,
    pub in_turn: Option<usize>,
    /// Offered, and at most 1.
    pub load: f64,
    pub service: &'a Mixture<'a>,
    /// How fast a finite population, a capacity or impatience pulls a long queue back.
    pub restoring: f64,
}

pub(super) struct Factors {
    /// As in [`Congestion`].
    pub service: f64,
    pub with_arrivals: f64,
    /// By how much bursts make it likelier that many servers are all busy.
    pub peak: f64,
}

impl Traffic<'_> {
    /// From the queue's last `congestion`, whose interval is current.
    pub fn factors(&self, estimate: &Estimate<'_>, congestion: &Congestion) -> Factors {
        let (weights, decays) = time_scales(congestion, self.restoring);
        let service_time = congestion.interval * self.servers;
        let (mut excess, returns) = arrivals(estimate, self.node, self.units, decays);
        if let Some(copies) = self.in_turn {
            let gap = congestion.interval / self.load;
            for (excess, decay) in excess.iter_mut().zip(decays) {
                *excess += erlang_dispersion(copies as f64, decay * gap);
            }
        }
        let (mut service, mut arrivals) = (0.0, 0.0);
        for scale in 0..SCALES {
            // One server is held up by the whole of a long service. Others work round it.
            let decay = decays[scale]
                * service_time
                * (1.0 - 1.0 / self.servers)
                * (BYPASSING.0 - BYPASSING.1 * congestion.pressure);
            // A job that soon comes back has in effect one longer service, which is nearer exponential.
            let own = 1.0 + (self.service.factor(decay) - 1.0) * (1.0 - returns[scale]);
            service += weights[scale] * own;
            arrivals += weights[scale] * excess[scale];
        }
        // Regular arrivals interleave with regular services, which their dispersion does not show.
        let regular = (2.0 - 2.0 * self.service.factor(0.0)).max(0.0) * arrivals.min(0.0).powi(2);
        let interleaving = regular
            * (1.0
                + erlang_dispersion(
                    1e6,
                    congestion.interval / congestion.wait_if_any() / self.load,
                ));
        let with_arrivals = (service + (arrivals - interleaving) / (2.0 * self.load)).max(0.0);
        let peakedness = (1.0 + PEAKING * arrivals / (2.0 * service.max(1.0))).max(0.05);
        let margin = (1.0 - congestion.pressure) * self.servers.sqrt();
        let peak = ((ln_all_busy(margin / peakedness.sqrt()) - ln_all_busy(margin))
            * (1.0 - 1.0 / self.servers))
            .min(5.0)
            .exp();
        Factors { service, with_arrivals, peak }
    }
}

/// The dispersion of the arrivals at one of so many `units` of a node.
pub(super) fn of_arrivals(estimate: &Estimate<'_>, node: usize, units: f64, decay: f64) -> f64 {
    arrivals(estimate, node, units, [decay; SCALES]).0[0]
}

/// The dispersion of the arrivals that are not the queue's own departures, and the share of those
/// that come back within each time scale.
fn arrivals(
    estimate: &Estimate<'_>,
    node: usize,
    units: f64,
    decays: ByScale,
) -> (ByScale, ByScale) {
    let network = estimate.network;
    let (nodes, links) = upstream(estimate, node);
    let responses: Vec<_> = nodes.iter().map(|&node| response(estimate, node, decays)).collect();
    // How much of a burst of arrivals at each node, and of departures from it, comes through.
    let mut entering = vec![[0.0; SCALES]; nodes.len()];
    let mut leaving = entering.clone();
    entering[0] = [1.0; SCALES];
    let through = |links: &[Link],
                   entering: &[ByScale],
                   which: &dyn Fn(Option<Side>) -> bool|
     -> ByScale {
        let own = || links.iter().filter(|link| which(link.side));
        std::array::from_fn(|scale| own().map(|link| link.share * entering[link.to][scale]).sum())
    };
    for _ in 0..100 {
        let mut change: f64 = 0.0;
        for (index, links) in links.iter().enumerate() {
            // Attempts and dropped jobs set out as their node's arrivals come.
            let is_early = |side| matches!(side, Some(Side::To | Side::OnDrop));
            let (late, early) = (
                through(links, &entering, &|side| !is_early(side)),
                through(links, &entering, &is_early),
            );
            leaving[index] = late;
            if index > 0 {
                let Response { passed, started, .. } = responses[index];
                let next =
                    std::array::from_fn(|at| passed[at] * late[at] + started[at] * early[at]);
                change =
                    (0..SCALES).map(|at| next[at] - entering[index][at]).fold(change, f64::max);
                entering[index] = next;
            }
        }
        if change < 1e-11 {
            break;
        }
    }
    leaving[0] = through(&links[0], &entering, &|side| side != Some(Side::OnDrop));
    let mut sums = [0.0; SCALES];
    for (&from, links) in nodes.iter().zip(&links).skip(1) {
        let attempts = through(links, &entering, &|side| side == Some(Side::To));
        for &call in network.nodes[from].steps.iter().filter(|_| attempts[0] > 0.0) {
            let Some(rounds) = &estimate.steps[call].rounds else { continue };
            let per_attempt =
                estimate.rate(call) / estimate.visits[call].ending.attempts.max(1e-300);
            for scale in 0..SCALES {
                let each = rounds
                    .bursts
                    .map(|(size, fading)| size * fading / (fading + decays[scale]).max(1e-300));
                sums[scale] += per_attempt * (each[0] + each[1]) * attempts[scale].powi(2);
            }
        }
        let dropped = through(links, &entering, &|side| side == Some(Side::OnDrop));
        for scale in (0..SCALES).filter(|&scale| dropped[scale] > 0.0) {
            sums[scale] += estimate.node_rate(from)
                * overflow(estimate, from, decays[scale])
                * dropped[scale].powi(2);
        }
    }
    let mut from_sources: Vec<(usize, ByScale)> = Vec::new();
    for (index, &node) in nodes.iter().enumerate() {
        let rate = if index > 0 { estimate.node_rate(node) } else { 0.0 };
        for scale in 0..SCALES {
            sums[scale] += rate * responses[index].own[scale] * leaving[index][scale].powi(2);
        }
        let entries = network.nodes[node].entries.iter();
        from_sources
            .extend(entries.map(|entry| (entry.0, entering[index].map(|part| entry.2 * part))));
    }
    from_sources.sort_by_key(|entry| entry.0);
    for paths in from_sources.chunk_by(|one, other| one.0 == other.0) {
        let gaps = &network.sources[paths[0].0].gaps;
        for scale in 0..SCALES {
            let through: f64 = paths.iter().map(|path| path.1[scale]).sum();
            sums[scale] += gaps.at(decays[scale]) * through * through / gaps.mean;
        }
    }
    let returns = leaving[0].map(|share| (share / units.max(1.0)).min(0.99));
    // Tasks of one job come in a batch.
    let batch = (network.nodes[node].siblings - 1) as f64;
    let rate = estimate.node_rate(node);
    let excess = |scale: usize| {
        ((sums[scale] / (rate * (1.0 - leaving[0][scale].min(0.99))) + batch) / units.max(1.0))
            .max(-1.0)
    };
    (std::array::from_fn(excess), returns)
}

/// The dispersion of the jobs that a full node drops, over their share. After one is, the node stays full
/// for a while. This is exact for one place, and near Riordan's peakedness for more.
fn overflow(estimate: &Estimate<'_>, node: usize, decay: f64) -> f64 {
    let (network, congestion) = (estimate.network, &estimate.congestion[node]);
    let Some((station, room)) = network.station(node).and_then(|at| Some((at, at.capacity()?)))
    else {
        return 0.0;
    };
    let lost = network.nodes[node]
        .steps
        .iter()
        .map(|&step| estimate.rate(step) * estimate.visits[step].lost);
    let (rate, lost) = (
        estimate.node_rate(node) / station.copies as f64,
        lost.sum::<f64>() / estimate.node_rate(node),
    );
    let carried = rate * (1.0 - lost);
    let recovery = (1.0 / congestion.interval - carried).max(0.0)
        + rate * lost
        + 2.0 * carried / (2.0 * room.jobs as f64 - 1.0).powf(0.7);
    2.0 * carried / (decay + recovery) / lost.max(1e-300)
}

/// The time to empty M/M/1 from a random moment is a mixture of exponential times. These are its
/// weights and rates by the midpoint rule, scaled to the queue's own wait.
fn time_scales(congestion: &Congestion, restoring: f64) -> (ByScale, ByScale) {
    let load = congestion.pressure;
    let angles: ByScale = std::array::from_fn(|scale| PI * (scale as f64 + 0.5) / SCALES as f64);
    let lengths = angles.map(|angle| 1.0 + load + 2.0 * load.sqrt() * angle.cos());
    let weights: ByScale = std::array::from_fn(|at| angles[at].sin().powi(2) / lengths[at]);
    let sum: f64 = weights.iter().sum();
    let decay = |length: f64| (1.0 - load) / (length * congestion.wait_if_any()) + restoring;
    (weights.map(|weight| weight / sum), lengths.map(decay))
}

/// A node and the nearest of those that feed it, and for each the share of its departures that go
/// to each other. Nothing is traced through the reference of a closed chain, since the finite
/// population already stands for what goes all the way round.
fn upstream(estimate: &Estimate<'_>, node: usize) -> (Vec<usize>, Vec<Vec<Link>>) {
    let network = estimate.network;
    let (mut nodes, mut links, mut visited) = (vec![node], vec![Vec::new()], 0);
    while let Some(&to) = nodes.get(visited) {
        let is_cut = |step: usize| {
            let closed = network.model.chains[network.steps[step].chain].closed;
            closed.is_some_and(|closed| closed.reference == to)
        };
        let mut feeds = Vec::new();
        for feed in network.nodes[to].feeds.iter().filter(|feed| !is_cut(feed.to)) {
            trace_back(estimate, (feed.from, feed.side), estimate.flow(feed), &mut feeds);
        }
        feeds.sort_by_key(|feed| feed.0);
        for feeds in feeds.chunk_by(|one, other| one.0 == other.0) {
            let (from, side) = feeds[0].0;
            if !nodes.contains(&from) && nodes.len() < MOST_UPSTREAM {
                nodes.push(from);
                links.push(Vec::new());
            }
            if let Some(index) = nodes.iter().position(|&known| known == from) {
                let flow: f64 = feeds.iter().map(|feed| feed.1).sum();
                let share = flow / estimate.node_rate(from).max(f64::MIN_POSITIVE);
                links[index].push(Link { to: visited, side, share });
            }
        }
        visited += 1;
    }
    (nodes, links)
}

/// Adds a flow by its node and route. The jobs that leave a call do so as their replies come, so they
/// count as coming from where those do.
fn trace_back(
    estimate: &Estimate<'_>,
    (step, side): (usize, Option<Side>),
    flow: f64,
    feeds: &mut Vec<((usize, Option<Side>), f64)>,
) {
    let steps = &estimate.network.steps;
    let replies =
        |&at: &usize| estimate.rate(at) * estimate.visits[at].served() * steps[at].onward.exit;
    let all: f64 = steps[step].repliers.iter().map(replies).sum();
    if side.is_some() || all == 0.0 || feeds.len() > 1000 {
        return feeds.push(((steps[step].node, side), flow));
    }
    for at in &steps[step].repliers {
        trace_back(estimate, (*at, None), flow * replies(at) / all, feeds);
    }
}

struct Link {
    to: usize,
    side: Option<Side>,
    share: f64,
}

/// What a node does to the stream through it.
struct Response {
    /// The share of a burst of arrivals that shows in the starts of service.
    started: ByScale,
    /// The share of a burst of arrivals that shows in the departures.
    passed: ByScale,
    /// The dispersion of the departures if the arrivals were Poisson.
    own: ByScale,
}

fn response(estimate: &Estimate<'_>, node: usize, decays: ByScale) -> Response {
    let (service, congestion) = (Mixture::at(estimate, node), &estimate.congestion[node]);
    let queue = estimate.network.queue(node);
    let speed = queue.and_then(|queue| queue.speed.at(queue.servers).ok()).unwrap_or(1.0);
    let mean = service.mean / speed;
    let spread = mean * (2.0 * service.factor(0.0) - 1.0).clamp(0.0, 1.0).sqrt();
    let emptying = congestion.wait_if_any() / (1.0 - congestion.pressure) * EMPTYING;
    // While its servers are all busy, they set the pace of the departures.
    let kind = estimate.network.kind(node);
    let paced = decays.map(|decay| {
        // Abate and Whitt's transform of the time that reflected Brownian motion takes to settle.
        let settled = |time: f64| 2.0 / (1.0 + (1.0 + 4.0 * decay * time).sqrt());
        if matches!(kind, Some(StationKind::Limiter(limiter)) if !limiter.waits) {
            return congestion.all_busy * settled(congestion.draining);
        }
        congestion.all_busy * (1.0 - settled(emptying))
    });
    // Kelly's symmetric queues turn Poisson arrivals into Poisson departures.
    let has_own = queue.is_some_and(|queue| !is_insensitive(queue.discipline));
    let own = |scale: usize| match has_own && paced[scale] > 0.0 {
        true => PACING * paced[scale] * 2.0 * (service.factor(decays[scale] * mean) - 1.0),
        // Over times that hold many batches, the departures are as the arrivals.
        false if matches!(kind, Some(StationKind::Batch(_))) => {
            congestion.dispersion * (1.0 - 1.0 / (1.0 + decays[scale] * congestion.interval))
        }
        false => congestion.dispersion * paced[scale],
    };
    let passed = |scale: usize| ((1.0 - paced[scale]) / (1.0 + decays[scale] * spread)).sqrt();
    let started = paced.map(|paced| (1.0 - paced).sqrt());
    Response { started, passed: std::array::from_fn(passed), own: std::array::from_fn(own) }
}

/// Of Erlang gaps, at a decay in units of their mean.
fn erlang_dispersion(stages: f64, decay: f64) -> f64 {
    match decay {
        ..1e-4 => 1.0 / stages - 1.0,
        _ => 2.0 * (1.0 / (stages * (decay / stages).ln_1p()).exp_m1() - 1.0 / decay),
    }
}

/// The logarithm of Halfin and Whitt's probability that many servers are all busy, when the spare
/// ones are `margin` standard deviations of those at work.
fn ln_all_busy(margin: f64) -> f64 {
    let margin = margin.min(30.0);
    let below = 1.0 - erfc(margin / SQRT_2) / 2.0;
    -(margin * below * TAU.sqrt() * (margin * margin / 2.0).exp()).ln_1p()
}
