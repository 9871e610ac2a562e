//! Finds the steps and nodes of a model by following its routes.

use std::collections::BTreeMap;

use super::{Branches, Feed, Network, Source, Step};
use crate::{
    analytic::decomposition::dispersion::Dispersion,
    model::{
        Distribution, Model, Policy, Route, Rule, Side, Station, StationKind, Target, WhenFull,
    },
};

pub(super) struct Builder<'m> {
    pub network: Network<'m>,
    /// By station.
    pub regions: Vec<Option<usize>>,
    /// By node, the station that it is or leads to, and class.
    pub numbers: BTreeMap<(usize, usize, usize), usize>,
}

impl<'m> Builder<'m> {
    pub fn build(mut self) -> Network<'m> {
        let model = self.network.model;
        for (index, chain) in model.chains.iter().enumerate() {
            let first = self.network.steps.len();
            let home = |at| self.step(at, at, chain.classes[0], index, &[]);
            let home = chain.closed.map(|closed| closed.reference).map(home);
            self.network.homes.push(home);
            for class in chain.classes.iter().map(|&class| &model.classes[class]) {
                if let (Some(arrivals), Some(enter)) = (class.arrivals(), class.enter()) {
                    let onward = self.branches(enter, None, index, &[]);
                    let gaps =
                        Dispersion::of_arrivals(arrivals).in_batches(class.batch_size.as_deref());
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
            for (side, branches) in step.routes() {
                for &(to, share) in &branches.steps {
                    nodes[steps[to].node].feeds.push(Feed { from, side, to, share });
                }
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
        for (&(side, _), route) in station.side_routes.iter().filter(|side| side.0.1 == class) {
            let branches = self.branches(
                route,
                Some(node),
                chain,
                if side == Side::To { &[] } else { &forks },
            );
            self.network.steps[step].sides.push((side, branches));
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
                (network.nodes[node].siblings, network.nodes[node].most_tasks) = (1, 1);
            }
            network.nodes[node].steps.push(network.steps.len());
            network.steps.push(Step {
                node,
                class,
                chain,
                forks,
                onward,
                sides: Vec::new(),
                is_attempt: false,
                is_pooled: false,
                repliers: Vec::new(),
                needs: 0,
                alternatives,
                service,
            });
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
                Target::Exit | Target::Reply => branches.exit += share,
                Target::Fail => branches.fail += share,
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
pub(in crate::analytic::decomposition) fn shares(
    model: &Model,
    route: &Route,
) -> Vec<(Target, f64)> {
    let fastest =
        route.targets.iter().map(|&target| time_alone(model, target)).fold(f64::INFINITY, f64::min);
    let weight = |(index, &target): (usize, &Target)| match (&route.rule, target) {
        (Rule::Policy(policy), Target::Station { station, class }) => {
            let station = &model.stations[station];
            let rate = station.queue().map_or(f64::INFINITY, |queue| {
                queue.work_rate(queue.servers).unwrap_or(1.0) / queue.service[class].mean()
            });
            let is_blind = matches!(policy, Policy::RoundRobin | Policy::BestOf(1));
            station.copies as f64
                * match policy {
                    Policy::FastestService => {
                        f64::from(time_alone(model, target) <= fastest * (1.0 + 1e-12))
                    }
                    _ if is_blind => 1.0,
                    _ => rate.min(1e100),
                }
        }
        _ => route.constant_probability(index).unwrap_or(1.0),
    };
    let weights: Vec<f64> = route.targets.iter().enumerate().map(weight).collect();
    let sum: f64 = weights.iter().sum();
    let shares = route.targets.iter().zip(weights).map(|(&target, weight)| (target, weight / sum));
    shares.filter(|branch| branch.1 > 0.0).collect()
}

/// The mean service time of a job that finds its target empty.
fn time_alone(model: &Model, target: Target) -> f64 {
    let Target::Station { station, class } = target else { return 0.0 };
    let station = &model.stations[station];
    let speed = station.queue().and_then(|queue| queue.speed.at(1).ok()).unwrap_or(1.0);
    station.service(class).map_or(0.0, Distribution::mean) / speed
}
