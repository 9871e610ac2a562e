//! The model as a graph of steps: a class at a station, or waiting to enter a region.

use std::collections::BTreeMap;

use super::dispersion::Dispersion;
use crate::model::{
    Distribution, Model, Policy, Queue, Route, Rule, Station, StationKind, Target, WhenFull,
};

pub(super) struct Network<'m> {
    pub model: &'m Model,
    /// In the order in which jobs first reach them.
    pub steps: Vec<Step>,
    /// The stations, and then the admission queue of each region.
    pub nodes: Vec<Node>,
    /// The nodes that jobs come to, in the order in which they first do.
    pub order: Vec<usize>,
    pub sources: Vec<Source>,
    /// For each closed chain, the step at which its jobs begin.
    pub homes: Vec<Option<usize>>,
}

pub(super) struct Step {
    pub node: usize,
    pub class: usize,
    pub chain: usize,
    /// The branches of each fork that the step lies within, the outermost first. A fork counts as a
    /// choice of one branch, so that the times along a path add up to the job's.
    pub forks: Vec<usize>,
    pub onward: Branches,
    /// Where a job goes if this step is full and reroutes it, with weights.
    pub alternatives: Vec<(usize, f64)>,
    pub service: Dispersion,
}

#[derive(Default)]
pub(super) struct Branches {
    pub steps: Vec<(usize, f64)>,
    pub exit: f64,
    pub reject: f64,
    /// With the number of copies that it chooses among.
    pub policy: Option<(Policy, usize)>,
}

#[derive(Default)]
pub(super) struct Node {
    pub steps: Vec<usize>,
    /// Each step that sends jobs here, the step that it sends them to, and the probability.
    pub feeds: Vec<(usize, usize, f64)>,
    /// Likewise for the sources.
    pub entries: Vec<(usize, usize, f64)>,
    /// How many tasks of one job can be here at once.
    pub siblings: usize,
}

pub(super) struct Source {
    pub chain: usize,
    pub gaps: Dispersion,
    pub onward: Branches,
}

impl Step {
    /// The tasks that take this step, for each job that a choice of one branch would send.
    pub fn tasks(&self) -> f64 {
        self.forks.iter().product::<usize>() as f64
    }
}

impl<'m> Network<'m> {
    pub fn new(model: &'m Model) -> Self {
        let nodes =
            (0..model.stations.len() + model.regions.len()).map(|_| Node::default()).collect();
        let (steps, order, sources, homes) = Default::default();
        let network = Network { model, steps, nodes, order, sources, homes };
        let mut regions = vec![None; model.stations.len()];
        for (index, region) in model.regions.iter().enumerate() {
            region.stations.iter().for_each(|&station| regions[station] = Some(index));
        }
        Builder { network, regions, numbers: BTreeMap::new() }.build()
    }

    /// `None` for an admission queue.
    pub fn station(&self, node: usize) -> Option<&'m Station> {
        self.model.stations.get(node)
    }

    pub fn queue(&self, node: usize) -> Option<&'m Queue> {
        self.station(node)?.queue()
    }

    pub fn is(&self, step: usize, kind: &StationKind) -> bool {
        self.station(self.steps[step].node).is_some_and(|station| station.kind == *kind)
    }

    pub fn is_closed(&self, step: usize) -> bool {
        self.homes[self.steps[step].chain].is_some()
    }

    /// Whether a step's jobs are outside the system.
    pub fn is_idle(&self, step: usize) -> bool {
        self.model.idle_station(self.steps[step].chain) == Some(self.steps[step].node)
    }

    /// Whether evenly spaced jobs pass once along a row of constant services, so that none waits at a
    /// queue that can keep up.
    pub fn is_clockwork(&self) -> bool {
        let is_sure = |onward: &Branches| match onward.steps[..] {
            [(_, share)] => share == 1.0,
            _ => onward.steps.is_empty(),
        };
        let is_steady = |step: &Step| {
            let is_plain = self.station(step.node).is_some_and(|station| {
                let has_one_speed = station.queue().is_none_or(|at| at.speed.constant().is_some());
                station.copies == 1
                    && station.capacity().is_none()
                    && !station.has_patience()
                    && has_one_speed
            });
            is_plain
                && is_sure(&step.onward)
                && step.service.scv() == 0.0
                && self.nodes[step.node].steps.len() == 1
        };
        matches!(&self.sources[..], [source] if source.gaps.scv() == 0.0 && is_sure(&source.onward))
            && self.model.population() == 0
            && self.steps.iter().all(is_steady)
    }

    pub fn name(&self, node: usize) -> &'m str {
        let region = || &self.model.regions[node - self.model.stations.len()].name;
        self.station(node).map_or_else(region, |station| &station.name)
    }

    /// The steps of a task that starts at `first`, nested forks included, and the joins that end it.
    pub fn branch(&self, first: usize) -> (Vec<usize>, Vec<usize>) {
        let depth = self.steps[first].forks.len();
        let ends = |&step: &usize| {
            self.is(step, &StationKind::Join { needs: None })
                && self.steps[step].forks.len() == depth
        };
        let (mut reached, mut visited) = (vec![first], 0);
        while let Some(&step) = reached.get(visited) {
            visited += 1;
            for &(next, _) in self.steps[step].onward.steps.iter().filter(|_| !ends(&step)) {
                if !reached.contains(&next) {
                    reached.push(next);
                }
            }
        }
        reached.into_iter().partition(|step| !ends(step))
    }
}

struct Builder<'m> {
    network: Network<'m>,
    /// By station.
    regions: Vec<Option<usize>>,
    /// By node, the station that it is or leads to, and class.
    numbers: BTreeMap<(usize, usize, usize), usize>,
}

impl<'m> Builder<'m> {
    fn build(mut self) -> Network<'m> {
        let model = self.network.model;
        for (index, chain) in model.chains.iter().enumerate() {
            let first = self.network.steps.len();
            let home = |at| self.step(at, at, chain.classes[0], index, &[]);
            let home = chain.closed.map(|closed| closed.reference).map(home);
            self.network.homes.push(home);
            for class in chain.classes.iter().map(|&class| &model.classes[class]) {
                if let (Some(arrivals), Some(enter)) = (class.arrivals(), class.enter()) {
                    let onward = self.branches(enter, None, index, &[]);
                    let gaps = Dispersion::of_arrivals(arrivals);
                    self.network.sources.push(Source { chain: index, gaps, onward });
                }
            }
            let mut step = first;
            while step < self.network.steps.len() {
                self.follow(step);
                step += 1;
            }
        }
        let Network { steps, nodes, sources, .. } = &mut self.network;
        for (from, step) in steps.iter().enumerate() {
            for &(to, share) in &step.onward.steps {
                nodes[steps[to].node].feeds.push((from, to, share));
            }
        }
        for (from, source) in sources.iter().enumerate() {
            for &(to, share) in &source.onward.steps {
                nodes[steps[to].node].entries.push((from, to, share));
            }
        }
        self.network
    }

    fn follow(&mut self, step: usize) {
        let Step { node, class, chain, ref forks, .. } = self.network.steps[step];
        let Some(station) = self.network.station(node) else { return };
        let (route, mut forks) = (self.network.model.route(node, class), forks.clone());
        match station.kind {
            StationKind::Fork => forks.push(route.targets.len()),
            StationKind::Join { .. } => forks.truncate(forks.len() - 1),
            _ => {}
        }
        self.network.steps[step].onward = self.branches(route, Some(node), chain, &forks);
        for target in route.targets.iter().filter(|_| station.kind == StationKind::Fork) {
            let same = route.targets.iter().filter(|other| other.station() == target.station());
            if let Some(node) = target.station().map(|station| &mut self.network.nodes[station]) {
                node.siblings = node.siblings.max(same.count());
            }
        }
    }

    /// The number of a step, which is added if it is new.
    fn step(
        &mut self,
        node: usize,
        station: usize,
        class: usize,
        chain: usize,
        forks: &[usize],
    ) -> usize {
        let network = &mut self.network;
        *self.numbers.entry((node, station, class)).or_insert_with(|| {
            let service = network.station(node).and_then(|station| station.service(class));
            let service = Dispersion::of_times(service.cloned().unwrap_or(Distribution::ZERO));
            let (forks, onward, alternatives) = (forks.to_vec(), Branches::default(), Vec::new());
            if network.nodes[node].steps.is_empty() {
                network.order.push(node);
                network.nodes[node].siblings = 1;
            }
            network.nodes[node].steps.push(network.steps.len());
            network.steps.push(Step { node, class, chain, forks, onward, alternatives, service });
            network.steps.len() - 1
        })
    }

    fn branches(
        &mut self,
        route: &Route,
        from: Option<usize>,
        chain: usize,
        forks: &[usize],
    ) -> Branches {
        let (model, mut branches) = (self.network.model, Branches::default());
        if let Rule::Policy(policy) = route.rule {
            let stations = route.targets.iter().filter_map(|target| target.station());
            branches.policy = Some((policy, stations.map(|at| model.stations[at].copies).sum()));
        }
        for (target, share) in shares(model, route) {
            match target {
                Target::Exit => branches.exit += share,
                Target::Reply | Target::Fail => todo!(),
                Target::Reject => branches.reject += share,
                Target::Station { station, class } => {
                    let mut step = self.step(station, station, class, chain, forks);
                    let outside = from.and_then(|from| self.regions[from]);
                    if let Some(region) = self.regions[station].filter(|&own| Some(own) != outside)
                    {
                        let inside = vec![(step, 1.0)];
                        step =
                            self.step(model.stations.len() + region, station, class, chain, forks);
                        self.network.steps[step].onward = Branches {
                            steps: inside,
                            policy: branches.policy,
                            ..Branches::default()
                        };
                    }
                    branches.steps.push((step, share));
                }
            }
        }
        for &(step, _) in &branches.steps {
            let room =
                self.network.station(self.network.steps[step].node).and_then(Station::capacity);
            if room.is_some_and(|room| room.when_full == WhenFull::Reroute) {
                self.network.steps[step].alternatives.clone_from(&branches.steps);
            }
        }
        branches
    }
}

/// The targets that jobs take, with their long-run shares. A policy that looks at the queues loads
/// its stations about equally.
pub(super) fn shares(model: &Model, route: &Route) -> Vec<(Target, f64)> {
    let weight = |(index, &target): (usize, &Target)| match (&route.rule, target) {
        (Rule::Policy(policy), Target::Station { station, class }) => {
            let station = &model.stations[station];
            let rate = station.queue().map_or(f64::INFINITY, |queue| {
                queue.work_rate(queue.servers).unwrap_or(1.0) / queue.service[class].mean()
            });
            let is_blind = matches!(policy, Policy::RoundRobin | Policy::BestOf(1));
            station.copies as f64 * if is_blind { 1.0 } else { rate.min(1e100) }
        }
        _ => route.constant_probability(index).unwrap_or(1.0),
    };
    let weights: Vec<f64> = route.targets.iter().enumerate().map(weight).collect();
    let sum: f64 = weights.iter().sum();
    let shares = route.targets.iter().zip(weights).map(|(&target, weight)| (target, weight / sum));
    shares.filter(|branch| branch.1 > 0.0).collect()
}
