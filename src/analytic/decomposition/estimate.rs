//! What the fixed point is sought for: the fate of a job at each step, and the flows that follow.

use super::{
    linear::{self, Equation},
    network::Network,
};

#[derive(Clone)]
pub(super) struct Estimate<'n> {
    pub network: &'n Network<'n>,
    /// By step.
    pub visits: Vec<Visit>,
    /// By node.
    pub congestion: Vec<Congestion>,
    /// By step: arrivals per cycle in a closed chain, and per unit time in an open one.
    pub counts: Vec<f64>,
    /// By closed chain, the time of a cycle.
    pub cycles: Vec<f64>,
    /// The sum of [`Congestion::crowding`].
    pub crowding: f64,
    /// Whether the model has product form, and was solved as such.
    pub has_exact_means: bool,
}

/// What becomes of a job that is sent to a step.
#[derive(Clone, Copy, Default)]
pub(super) struct Visit {
    /// The probabilities that it finds no room and is lost, or is sent elsewhere.
    pub lost: f64,
    pub rerouted: f64,
    /// The probabilities that it finds no room and waits for some, and that it finds no free server.
    pub full: f64,
    pub waits: f64,
    /// Of the jobs that get in.
    pub abandons: f64,
    /// The mean wait of the jobs that get in, and of those that are served. Under processor sharing
    /// it is the time beyond the service.
    pub queued: f64,
    pub wait: f64,
    /// The squared coefficient of variation of the waits that are not 0.
    pub wait_scv: f64,
    pub service: f64,
    /// The part of the wait that is spent where the job came from, for want of room here.
    pub upstream: f64,
    /// The part of that in which the job holds a server there.
    pub blocked: f64,
    /// Time spent blocked here. It is 0 until the waits are moved upstream, for the results.
    pub held: f64,
}

/// The state of one copy of a node.
#[derive(Clone, Copy)]
pub(super) struct Congestion {
    /// The load, not counting jobs that are lost.
    pub load: f64,
    /// The probability that every server is busy.
    pub all_busy: f64,
    /// The load of an open queue whose lines, when it has them, are as long.
    pub pressure: f64,
    /// The factors by which the variability of service alone, and with that of the arrivals,
    /// lengthens the wait of M/M/c.
    pub service_factor: f64,
    pub factor: f64,
    /// The mean time between departures while every server is busy.
    pub interval: f64,
    /// By how much the variance of the jobs at all the copies would exceed their mean if they were open.
    pub crowding: f64,
    /// For a region: the share of the waits inside that is really spent before admission.
    pub displaced: f64,
    pub is_overloaded: bool,
}

impl Visit {
    pub fn admitted(&self) -> f64 {
        1.0 - self.lost - self.rerouted
    }

    pub fn served(&self) -> f64 {
        self.admitted() * (1.0 - self.abandons)
    }

    /// Of the jobs that are served.
    pub fn response(&self) -> f64 {
        self.wait + self.service + self.held
    }

    /// The mean time here of all the jobs that are sent.
    pub fn stay(&self) -> f64 {
        self.admitted() * self.queued + self.served() * (self.service + self.held)
    }
}

impl Congestion {
    pub const NONE: Congestion = Congestion {
        load: 0.0,
        all_busy: 0.0,
        pressure: 0.0,
        service_factor: 1.0,
        factor: 1.0,
        interval: 0.0,
        crowding: 0.0,
        displaced: 0.0,
        is_overloaded: false,
    };

    /// For the next sweep. Before the first, the pressure is guessed from the `offered` load.
    pub fn with_interval(self, interval: f64, offered: f64) -> Self {
        let pressure = if self.interval == 0.0 { offered.min(0.9) } else { self.pressure };
        Congestion { interval, pressure, ..self }
    }

    /// The mean wait of those who wait, in an open queue.
    pub fn wait_if_any(&self) -> f64 {
        self.interval * (self.service_factor + self.factor * self.pressure / (1.0 - self.pressure))
    }
}

impl<'n> Estimate<'n> {
    /// With no waiting anywhere.
    pub fn new(network: &'n Network<'n>) -> Self {
        let visit = |step: &super::network::Step| {
            let speed = network.queue(step.node).and_then(|queue| queue.speed.at(1).ok());
            Visit {
                service: step.service.mean / speed.unwrap_or(1.0),
                wait_scv: 1.0,
                ..Visit::default()
            }
        };
        let visits = network.steps.iter().map(visit).collect();
        let congestion = vec![Congestion::NONE; network.nodes.len()];
        let (counts, cycles) = Default::default();
        let mut estimate = Estimate {
            network,
            visits,
            congestion,
            counts,
            cycles,
            crowding: 0.0,
            has_exact_means: false,
        };
        estimate.solve_traffic();
        estimate
    }

    /// Where a job that is sent to a step goes next, if anywhere, with the probabilities.
    pub fn onward(&self, step: usize) -> impl Iterator<Item = (usize, f64)> {
        let served = self.visits[step].served();
        let onward = self.network.steps[step].onward.steps.iter();
        onward.map(move |&(next, share)| (next, served * share)).chain(self.reroutes(step))
    }

    pub fn reroutes(&self, step: usize) -> impl Iterator<Item = (usize, f64)> {
        let (own, rerouted) = (&self.network.steps[step], self.visits[step].rerouted);
        let copies = self.network.station(own.node).map_or(1.0, |station| station.copies as f64);
        let weights =
            own.alternatives.iter().filter(move |_| rerouted > 0.0).map(move |&(other, share)| {
                (other, if other == step { share * (1.0 - 1.0 / copies) } else { share })
            });
        let sum: f64 = weights.clone().map(|other| other.1).sum();
        weights.map(move |(other, weight)| (other, rerouted * weight / sum))
    }

    /// Sets the counts and the sums from the visits. A closed job that gives up ends its cycle.
    pub fn solve_traffic(&mut self) {
        let network = self.network;
        let nothing = |_| Equation { constant: 0.0, terms: Vec::new() };
        let mut equations: Vec<Equation<f64>> = network.steps.iter().map(nothing).collect();
        for source in &network.sources {
            for &(step, share) in &source.onward.steps {
                equations[step].constant += share / source.gaps.mean;
            }
        }
        for step in 0..network.steps.len() {
            self.onward(step).for_each(|(next, share)| equations[next].terms.push((step, share)));
        }
        for &home in network.homes.iter().flatten() {
            equations[home] = Equation { constant: 1.0, terms: Vec::new() };
        }
        self.counts = linear::solve(equations);
        let scale = |(index, chain): (usize, &crate::model::Chain)| {
            chain.closed.map_or(1.0, |closed| {
                let at_reference = network.nodes[closed.reference].steps.iter();
                let own = at_reference.filter(|&&step| network.steps[step].chain == index);
                closed.reference_visits / own.map(|&step| self.counts[step]).sum::<f64>()
            })
        };
        let scales: Vec<f64> = network.model.chains.iter().enumerate().map(scale).collect();
        self.cycles = vec![0.0; scales.len()];
        for ((count, step), visit) in self.counts.iter_mut().zip(&network.steps).zip(&self.visits) {
            *count *= scales[step.chain];
            self.cycles[step.chain] += *count * visit.stay();
        }
        self.crowding = self.congestion.iter().map(|node| node.crowding).sum();
    }

    /// Replaces a step's visit, and keeps its chain's cycle in step.
    pub fn set(&mut self, step: usize, visit: Visit) {
        let change = visit.stay() - self.visits[step].stay();
        self.cycles[self.network.steps[step].chain] += self.counts[step] * change;
        self.visits[step] = visit;
    }

    pub fn set_congestion(&mut self, node: usize, congestion: Congestion) {
        self.crowding += congestion.crowding - self.congestion[node].crowding;
        self.congestion[node] = congestion;
    }

    /// Cycles per unit time, or 1 for an open chain, whose counts are rates already.
    pub fn pace(&self, chain: usize) -> f64 {
        let closed = self.network.model.chains[chain].closed;
        closed.map_or(1.0, |closed| closed.population as f64 / self.cycles[chain])
    }

    /// The jobs or tasks that are sent to a step in a unit of time.
    pub fn rate(&self, step: usize) -> f64 {
        let own = &self.network.steps[step];
        self.pace(own.chain) * self.counts[step] * own.tasks()
    }

    pub fn node_rate(&self, node: usize) -> f64 {
        self.network.nodes[node].steps.iter().map(|&step| self.rate(step)).sum()
    }

    /// The part of the rate of the step `to` that comes from the step `from`, which sends it `share`.
    pub fn flow(&self, &(from, to, share): &(usize, usize, f64)) -> f64 {
        let steps = &self.network.steps;
        let served = self.pace(steps[from].chain) * self.counts[from] * self.visits[from].served();
        served * share * steps[to].tasks()
    }

    /// The share of a step's arrivals that come from outside.
    pub fn outside_share(&self, step: usize) -> f64 {
        let network = self.network;
        let node = &network.nodes[network.steps[step].node];
        let entries = node.entries.iter().filter(|entry| entry.1 == step);
        let outside: f64 = entries.map(|entry| entry.2 / network.sources[entry.0].gaps.mean).sum();
        let inside: f64 =
            node.feeds.iter().filter(|feed| feed.1 == step).map(|feed| self.flow(feed)).sum();
        if outside > 0.0 { outside / (outside + inside) } else { 0.0 }
    }
}
