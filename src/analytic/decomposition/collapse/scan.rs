//! The load that sustains each wait at one node.

use super::{Collapse, FixedPoint};
use crate::{
    analytic::{
        decomposition::{
            deadline::Kind, estimate::Estimate, iteration, mixture::Mixture, visit::Visit,
        },
        time_grid::{limited_mean, survival},
    },
    model::{Discipline, Distribution, StationKind},
    progress::Progress,
};

/// A queue is metastable if the load must fall by this factor for it to recover.
const LEAST_GAP: f64 = 0.9;
/// Neighbouring waits are refined until their chances of success, or their loads, differ by no more.
const FINE: f64 = 0.1;
const MOST_STATES: usize = 60;

pub(super) struct Scan<'e> {
    quiet: &'e Estimate<'e>,
    call: usize,
    pub node: usize,
    /// The chains that make the call, whose load is varied.
    chains: Vec<usize>,
    /// Of one copy: the mean time between departures while it is busy, that of a job alone, and the
    /// longest wait that its capacity allows.
    interval: f64,
    service: f64,
    longest: f64,
}

/// The model at the present load, with one wait at the node.
#[derive(Clone, Copy)]
struct State {
    wait: f64,
    /// The node's utilization, and the factor on the load that would make it 1.
    utilization: f64,
    sustaining: f64,
    attempts: f64,
    calls: f64,
    success: f64,
}

/// The jobs that one copy of a node can serve in a unit of time, if it has a limit.
fn capacity(quiet: &Estimate<'_>, node: usize) -> Option<f64> {
    Some(match quiet.network.kind(node)? {
        StationKind::Queue(queue) => {
            let available = queue.failures.as_ref().map_or(1.0, |failures| failures.availability());
            available
                * queue
                    .work_rate(queue.capacity.map_or(1 << 20, |room| room.jobs).max(queue.servers))
                    .ok()?
                / Mixture::at(quiet, node).mean
        }
        StationKind::Call(call) => {
            // The table may end short of the servers, where they are many.
            let (rates, servers) = (&quiet.nodes[node].rates, call.pool.as_ref()?.servers);
            let [.., before, last] = rates[..] else { return None };
            last + (last - before) * (servers + 1).saturating_sub(rates.len()) as f64
        }
        StationKind::Limiter(limiter) => limiter.rate,
        StationKind::Batch(batch) => {
            (batch.servers * batch.service.len()) as f64 / batch.service.last()?.mean()
        }
        _ => return None,
    })
    .filter(|rate| *rate > 0.0 && rate.is_finite())
}

impl<'e> Scan<'e> {
    /// `None` for a node whose newest jobs go first, since those are still awaited.
    pub fn new(quiet: &'e Estimate<'e>, call: usize, node: usize) -> Option<Self> {
        let (network, queue) = (quiet.network, quiet.network.queue(node));
        if queue.is_some_and(|queue| {
            matches!(queue.discipline, Discipline::Lcfs | Discipline::PreemptiveLcfs)
        }) {
            return None;
        }
        let callers = network.nodes[network.steps[call].node].steps.iter();
        let alike = callers.filter(|&&step| network.is_closed(step) == network.is_closed(call));
        let mut chains: Vec<usize> = alike.map(|&step| network.steps[step].chain).collect();
        chains.dedup();
        let (interval, steps) = (1.0 / capacity(quiet, node)?, &network.nodes[node].steps);
        let service =
            steps.iter().map(|&at| quiet.rate(at) * quiet.visits[at].service).sum::<f64>()
                / quiet.node_rate(node);
        let room =
            queue.and_then(|queue| queue.capacity).map_or(f64::INFINITY, |room| room.jobs as f64);
        let longest = room * interval - service;
        (longest > 0.0).then_some(Scan { quiet, call, node, chains, interval, service, longest })
    }

    pub fn utilization(&self, estimate: &Estimate<'_>) -> f64 {
        let [own, other] = self.work(estimate, self.node);
        own + other
    }

    /// The shares of a node's capacity that the varied chains ask for, and that the others do.
    fn work(&self, estimate: &Estimate<'_>, node: usize) -> [f64; 2] {
        let (network, mut work) = (estimate.network, [0.0; 2]);
        let Some(capacity) = capacity(self.quiet, node) else { return work };
        let (mean, copies) =
            (Mixture::at(self.quiet, node).mean, network.model.stations[node].copies as f64);
        for &step in &network.nodes[node].steps {
            let own = estimate.rate(step) * estimate.visits[step].worked() / copies;
            work[usize::from(!self.chains.contains(&network.steps[step].chain))] +=
                match network.queue(node) {
                    // A pool above the node is held for as long as its calls wait there.
                    Some(pool) if network.call(step).is_some() && node != self.node => {
                        own * estimate.service(step).mean / pool.servers as f64
                    }
                    Some(_) => own * self.quiet.service(step).mean / mean / capacity,
                    None => own / capacity,
                };
        }
        work
    }

    /// The nodes that jobs pass on their way to this one, and that may therefore shield it.
    fn shields(&self) -> Vec<usize> {
        let (network, mut nodes, mut visited) = (self.quiet.network, vec![self.node], 0);
        while let Some(&node) = nodes.get(visited) {
            visited += 1;
            for feed in network.nodes[node]
                .feeds
                .iter()
                .filter(|feed| !network.homes.contains(&Some(feed.to)))
            {
                let from = network.steps[feed.from].node;
                nodes.extend((!nodes.contains(&from)).then_some(from));
            }
        }
        // One that only some of the jobs pass is no shield for the rest.
        let rate = self.quiet.node_rate(self.node);
        nodes.retain(|&node| node != self.node && self.passing(node) > 0.5 * rate);
        nodes
    }

    /// The part of the node's arrivals that have come by way of another node, or about that.
    fn passing(&self, other: usize) -> f64 {
        let (network, quiet) = (self.quiet.network, self.quiet);
        let sent: Vec<_> = network.nodes[other]
            .steps
            .iter()
            .map(|&step| (step, quiet.rate(step) / network.steps[step].tasks()))
            .collect();
        let counts = quiet.counts_from(&sent, &|_| 1.0);
        network.nodes[self.node]
            .steps
            .iter()
            .map(|&step| counts[step] * network.steps[step].tasks())
            .sum()
    }

    fn state(&self, wait: f64, shields: &[usize]) -> State {
        let (network, mut estimate) = (self.quiet.network, self.quiet.clone());
        let scv = (2.0 * Mixture::at(self.quiet, self.node).factor(0.0) - 1.0).max(0.05);
        estimate.congestion[self.node].interval = self.interval;
        estimate.congestion[self.node].pressure = 1.0;
        for &step in network.nodes[self.node].steps.iter().filter(|_| wait > 0.0) {
            let patience = network.model.stations[self.node].patience(network.steps[step].class);
            let abandons = patience.map_or(0.0, |time| 1.0 - survival(time, wait));
            let queued = patience.map_or(wait, |time| limited_mean(time, wait));
            let wait_scv = scv / (wait / self.interval).max(1.0);
            estimate.visits[step] =
                Visit { waits: 1.0, abandons, queued, wait, wait_scv, ..estimate.visits[step] };
        }
        let withdraws = network
            .composites
            .iter()
            .any(|&step| network.call(step).is_some_and(|call| call.cancel));
        for _ in 0..1 + usize::from(withdraws) {
            iteration::update_composites(&mut estimate, true, &[Kind::Withdrawn]);
        }
        let [own, other] = self.work(&estimate, self.node);
        let sustaining = ((1.0 - other) / own.max(1e-300)).max(0.0);
        let is_shielded = shields
            .iter()
            .map(|&node| self.work(&estimate, node))
            .any(|[own, other]| own * sustaining + other > 1.0);
        let callers = &network.nodes[network.steps[self.call].node].steps;
        let sum = |of: fn(&Visit) -> f64| {
            callers.iter().map(|&at| estimate.rate(at) * of(&estimate.visits[at])).sum::<f64>()
        };
        State {
            wait,
            utilization: own + other,
            sustaining: if is_shielded && wait > 0.0 { f64::INFINITY } else { sustaining },
            attempts: estimate.node_rate(self.node),
            calls: sum(|_| 1.0),
            success: sum(Visit::served) / sum(|_| 1.0),
        }
    }

    /// In order of their waits.
    fn states(&self, progress: &Progress) -> Option<Vec<State>> {
        let (network, shields) = (self.quiet.network, self.shields());
        let above = network.composites.iter().filter(|&&call| {
            network.below(call).iter().any(|&at| network.steps[at].node == self.node)
        });
        let calls = above.filter_map(|&call| network.call(call));
        let limits: Vec<f64> = calls
            .flat_map(|call| call.timeout.iter().chain(&call.hedge))
            .map(Distribution::mean)
            .collect();
        let around =
            limits.iter().flat_map(|limit| [0.25, 0.7, 1.0, 1.5, 4.0].map(|factor| factor * limit));
        let endless = 100.0 * limits.iter().copied().fold(self.service, f64::max);
        let mut waits: Vec<f64> =
            around.chain([0.0, endless]).map(|wait| wait.min(self.longest)).collect();
        waits.sort_by(f64::total_cmp);
        waits.dedup();
        let mut states: Vec<State> =
            waits.into_iter().map(|wait| self.state(wait, &shields)).collect();
        while states.len() < MOST_STATES {
            progress.check().ok()?;
            let gap = |at: usize| {
                let (one, other) = (states[at], states[at + 1]);
                let is_wide = other.wait - one.wait > 0.5 * self.interval + 1e-3 * other.wait
                    && one.wait < 0.03 * endless;
                let loads = (one.utilization.min(1e3) - other.utilization.min(1e3)).abs()
                    / one.utilization.max(other.utilization).max(1.0);
                f64::from(is_wide) * (one.success - other.success).abs().max(loads)
            };
            let widest =
                (0..states.len() - 1).max_by(|&one, &other| gap(one).total_cmp(&gap(other)));
            let Some(at) = widest.filter(|&at| gap(at) > FINE) else { break };
            states.insert(
                at + 1,
                self.state(states[at].wait.midpoint(states[at + 1].wait), &shields),
            );
        }
        Some(states)
    }

    pub fn collapse(&self, progress: &Progress) -> Option<Collapse> {
        let (network, model, states) =
            (self.quiet.network, self.quiet.network.model, self.states(progress)?);
        let (healthy, last, is_closed) =
            (states[0], states[states.len() - 1], network.is_closed(self.call));
        // An open queue that grows for ever is no better for its calls being answered in the end.
        let is_endless =
            |state: &State| state.wait == last.wait && self.longest.is_infinite() && !is_closed;
        let is_down = |state: &State| state.success < 0.5 * healthy.success || is_endless(state);
        let goodput = |state: &State| state.calls * state.success * state.sustaining;
        let working =
            || states.iter().filter(|state| !is_down(state) && state.sustaining.is_finite());
        let fails = working().map(|state| state.sustaining).fold(0.0, f64::max);
        let best = working().map(goodput).fold(0.0, f64::max);
        let down = states.iter().filter(|state| is_down(state) && goodput(state) < 0.75 * best);
        let weakest = *down.min_by(|one, other| one.sustaining.total_cmp(&other.sustaining))?;
        if weakest.sustaining > (LEAST_GAP * fails).max(f64::from(fails < 1.0)) {
            return None;
        }
        let crossings = self.crossings(&states);
        let worst =
            crossings.last().map(|crossing| crossing.1).filter(|_| weakest.sustaining <= 1.0);
        let (collapsed, scale) = worst.map_or((weakest, weakest.sustaining), |state| (state, 1.0));
        let load = |&chain: &usize| match model.chains[chain].closed {
            Some(closed) => closed.population as f64,
            None => model.arrival_rate(&model.chains[chain]),
        };
        let load: f64 = self.chains.iter().map(load).sum();
        let point = |&(is_stable, state): &(bool, State)| FixedPoint {
            is_stable,
            attempts: state.attempts,
            failures: (1.0 - state.success).clamp(0.0, 1.0),
        };
        Some(Collapse {
            call: network.steps[self.call].node,
            station: self.node,
            is_closed,
            load,
            recovers_below: load * weakest.sustaining.min(fails),
            fails_above: load * fails,
            collapsed_attempts: scale * collapsed.attempts,
            collapsed_goodput: scale * collapsed.calls * collapsed.success.max(0.0)
                / (scale * collapsed.utilization).max(1.0),
            time_to_collapse: (fails > 1.0 && weakest.sustaining <= 1.0)
                .then(|| self.time_to_tip(&states, weakest.wait)),
            calls: healthy.calls,
            fixed_points: crossings.iter().map(point).collect(),
            sentence: String::new(),
        })
    }

    /// The states that the present load just sustains, and whether each is stable.
    fn crossings(&self, states: &[State]) -> Vec<(bool, State)> {
        let (first, last) = (states[0], states[states.len() - 1]);
        let mut found = Vec::from_iter((first.sustaining > 1.0).then_some((true, first)));
        for pair in states
            .windows(2)
            .filter(|pair| (pair[0].sustaining > 1.0) != (pair[1].sustaining > 1.0))
        {
            let share = ((1.0 - pair[0].utilization) / (pair[1].utilization - pair[0].utilization))
                .clamp(0.0, 1.0);
            let share = if share.is_nan() { 0.5 } else { share };
            let between =
                |of: fn(&State) -> f64| of(&pair[0]) + share * (of(&pair[1]) - of(&pair[0]));
            let (attempts, calls, success) =
                (between(|at| at.attempts), between(|at| at.calls), between(|at| at.success));
            let state = State {
                wait: between(|at| at.wait),
                utilization: 1.0,
                sustaining: 1.0,
                attempts,
                calls,
                success,
            };
            found.push((pair[1].sustaining > 1.0, state));
        }
        found.extend((last.sustaining <= 1.0).then_some((true, last)));
        found
    }

    /// The mean time for the queue to climb against its drift to where it tips, before the wait `beyond`,
    /// as if it were a birth-and-death process.
    fn time_to_tip(&self, states: &[State], beyond: f64) -> f64 {
        let (servers, idle) = (self.service / self.interval, states[0].utilization.min(1.0));
        let mut height = servers * (idle - 1.0 - idle.ln());
        let (mut highest, mut least) = (height, idle);
        for pair in states.windows(2).take_while(|pair| pair[1].wait <= beyond) {
            let drift = pair[0].utilization.midpoint(pair[1].utilization).max(1e-9);
            height = (height - drift.ln() * (pair[1].wait - pair[0].wait) / self.interval).max(0.0);
            (highest, least) = (highest.max(height), least.min(drift));
        }
        let bursts =
            self.quiet.network.sources.iter().map(|source| source.gaps.scv()).fold(1.0, f64::max);
        let variability = Mixture::at(self.quiet, self.node).factor(0.0) + (bursts - 1.0) / 2.0;
        self.interval / (1.0 - least).max(1e-3).powi(2) * (highest / variability.max(0.5)).exp()
    }
}
