//! What the fixed point is sought for: the fate of a job at each step, and the flows that follow.

use super::{
    dispersion::Dispersion,
    network::{Feed, Network},
    records::{NodeRecord, StepRecord},
    visit::{Congestion, Ending, Visit},
};
use crate::{
    analytic::linear::{self, Equation},
    model::Side,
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
    /// By step: the part of the count whose time adds straight to its job's. That leaves out the
    /// attempts inside pools, and all but one of the tasks of a fork.
    pub on_path: Vec<f64>,
    pub steps: Vec<StepRecord>,
    pub nodes: Vec<NodeRecord>,
    /// Those that have been made.
    pub sweeps: usize,
    /// By closed chain, the time of a cycle.
    pub cycles: Vec<f64>,
    /// The sum of [`Congestion::crowding`].
    pub crowding: f64,
    /// Whether the model has product form, and was solved as such.
    pub has_exact_means: bool,
}

impl<'n> Estimate<'n> {
    /// With no waiting anywhere.
    pub fn new(network: &'n Network<'n>) -> Self {
        let visit = |step: &super::network::Step| {
            let speed = network.queue(step.node).and_then(|queue| queue.speed.at(1).ok());
            Visit {
                service: step.service.mean / speed.unwrap_or(1.0),
                wait_scv: 1.0,
                ending: Ending { attempts: 1.0, ..Ending::default() },
                ..Visit::default()
            }
        };
        let visits = network.steps.iter().map(visit).collect();
        let congestion = vec![Congestion::NONE; network.nodes.len()];
        let (counts, cycles, on_path) = Default::default();
        let mut estimate = Estimate {
            network,
            visits,
            congestion,
            counts,
            cycles,
            on_path,
            steps: vec![StepRecord::default(); network.steps.len()],
            nodes: vec![NodeRecord::default(); network.nodes.len()],
            sweeps: 0,
            crowding: 0.0,
            has_exact_means: false,
        };
        estimate.solve_traffic();
        estimate
    }

    /// The work of a step, or the time of its call or batch.
    pub fn service(&self, step: usize) -> &Dispersion {
        self.steps[step].service.as_deref().unwrap_or(&self.network.steps[step].service)
    }

    /// How many take a route of a step, for each job that is sent there. `None` is the usual route.
    pub fn taking(&self, step: usize, side: Option<Side>) -> f64 {
        let visit = &self.visits[step];
        match side {
            None => visit.served(),
            Some(Side::To) => {
                visit.kept() * visit.ending.attempts * self.network.steps[step].tasks()
            }
            Some(Side::OnFailure) => visit.ended() * visit.ending.fails,
            Some(Side::OnAbandon) => visit.admitted() * visit.abandons,
            Some(Side::OnDrop) => visit.lost,
        }
    }

    /// The counts at each step that follow from some `arrivals`. Of the attempts that a call makes,
    /// the share that `descends` says are followed. Nothing comes back to the home of a closed chain.
    pub fn counts_from(
        &self,
        arrivals: &[(usize, f64)],
        descends: &dyn Fn(usize) -> f64,
    ) -> Vec<f64> {
        let network = self.network;
        let mut equations =
            vec![Equation { constant: 0.0, terms: Vec::new() }; network.steps.len()];
        for (step, own) in network.steps.iter().enumerate() {
            for (side, branches) in own.routes() {
                let taking = self.taking(step, side)
                    * if side == Some(Side::To) { descends(step) } else { 1.0 };
                for &(next, share) in branches.steps.iter().filter(|_| taking != 0.0) {
                    equations[next].terms.push((step, taking * share));
                }
            }
            self.reroutes(step).for_each(|(next, share)| equations[next].terms.push((step, share)));
        }
        network.homes.iter().flatten().for_each(|&home| equations[home].terms.clear());
        arrivals.iter().for_each(|&(step, count)| equations[step].constant += count);
        linear::solve(equations)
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
        let mut arrivals: Vec<_> =
            network.homes.iter().flatten().map(|&home| (home, 1.0)).collect();
        for source in &network.sources {
            arrivals.extend(
                source.onward.steps.iter().map(|&(step, share)| (step, share / source.gaps.mean)),
            );
        }
        self.counts = self.counts_from(&arrivals, &|_| 1.0);
        self.on_path = match network.composites.is_empty() {
            true => self.counts.clone(),
            false => self.counts_from(&arrivals, &|call| {
                f64::from(network.queue(network.steps[call].node).is_none())
                    / network.steps[call].tasks()
            }),
        };
        let scale = |(index, chain): (usize, &crate::model::Chain)| {
            chain.closed.map_or(1.0, |closed| {
                let at_reference = network.nodes[closed.reference].steps.iter();
                let own = at_reference.filter(|&&step| network.steps[step].chain == index);
                closed.reference_visits / own.map(|&step| self.counts[step]).sum::<f64>()
            })
        };
        let scales: Vec<f64> = network.model.chains.iter().enumerate().map(scale).collect();
        self.cycles = vec![0.0; scales.len()];
        for (index, (step, visit)) in network.steps.iter().zip(&self.visits).enumerate() {
            self.counts[index] *= scales[step.chain];
            self.on_path[index] *= scales[step.chain];
            let time = if step.is_attempt { 0.0 } else { visit.stay() - visit.ending.overlap };
            self.cycles[step.chain] += self.counts[index] * time;
        }
        self.crowding = self.congestion.iter().map(|node| node.crowding).sum();
    }

    /// Replaces a step's visit, and keeps its chain's cycle in step.
    pub fn set(&mut self, step: usize, visit: Visit) {
        let (own, weight) = (&self.network.steps[step], self.weight(step));
        let (change, cycle) =
            (weight * (visit.stay() - self.visits[step].stay()), &mut self.cycles[own.chain]);
        // The cycle has the time of an attempt only as its call last saw it.
        *cycle += if own.is_attempt { change.max(-0.5 * *cycle) } else { change };
        self.visits[step] = visit;
    }

    /// How much a longer stay at a step lengthens the cycle.
    pub fn weight(&self, step: usize) -> f64 {
        self.on_path[step] * (1.0 - self.visits[step].ending.unawaited)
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

    /// The part of the rate of a step that comes by one feed.
    pub fn flow(&self, &Feed { from, side, to, share }: &Feed) -> f64 {
        let steps = &self.network.steps;
        let taking = self.pace(steps[from].chain) * self.counts[from] * self.taking(from, side);
        taking * share * steps[to].tasks()
    }

    /// The share of a step's arrivals that have nowhere to wait.
    pub fn outside_share(&self, step: usize) -> f64 {
        let network = self.network;
        let node = &network.nodes[network.steps[step].node];
        let entries = node.entries.iter().filter(|entry| entry.1 == step);
        let outside: f64 = entries.map(|entry| entry.2 / network.sources[entry.0].gaps.mean).sum();
        let flow = |is_served: bool| -> f64 {
            let own = node
                .feeds
                .iter()
                .filter(|feed| feed.to == step && feed.side.is_none() == is_served);
            own.map(|feed| self.flow(feed)).sum()
        };
        let (outside, inside) = (outside + flow(false), flow(true));
        if outside > 0.0 { outside / (outside + inside) } else { 0.0 }
    }
}
