//! The traffic equations: how often each class visits each station, and the load that follows.

use std::collections::BTreeMap;

use super::{
    Arrivals, Chain, DiskOrder, Model, PerClass, Policy, Route, Rule, Station, StationKind, Target,
    structure,
};
use crate::error::{Error, Result};

/// A load this close to 1 is 1 but for rounding.
const ROUNDING: f64 = 1e-12;

impl Model {
    /// For each station and class: visits per cycle in a closed chain, and arrivals per unit time in
    /// an open one, if no job is lost or turned away.
    ///
    /// A route that depends on the state counts as a uniform choice.
    pub(crate) fn visits(&self) -> Result<Vec<PerClass<f64>>> {
        let mut visits = vec![vec![0.0; self.classes.len()]; self.stations.len()];
        for chain in &self.chains {
            self.solve_chain(chain, &mut visits)?;
        }
        // A fork was solved as a choice of one branch, but its job goes down them all.
        for ((station, class), forks) in structure::enclosing_forks(self)? {
            visits[station][class] *=
                forks.iter().map(|fork| fork.branches as f64).product::<f64>();
        }
        Ok(visits)
    }

    fn solve_chain(&self, chain: &Chain, visits: &mut [PerClass<f64>]) -> Result<()> {
        // State 0 is the outside world of an open chain.
        let entries = self.entries(chain)?;
        let mut states = vec![if chain.closed.is_some() { entries[0].0 } else { Target::Exit }];
        let mut numbers = BTreeMap::from([(states[0], 0)]);
        let mut steps = Vec::new();
        while let Some(&state) = states.get(steps.len()) {
            let branches = match state {
                Target::Exit | Target::Reject => entries.clone(),
                Target::Station { station, class } => self.branches(self.route(station, class))?,
            };
            let numbered = branches.into_iter().map(|(target, probability)| {
                let target = if target == Target::Reject { Target::Exit } else { target };
                let number = *numbers.entry(target).or_insert_with(|| {
                    states.push(target);
                    states.len() - 1
                });
                (number, probability)
            });
            steps.push(numbered.collect::<Vec<_>>());
        }
        let weights = stationary(&steps).ok_or_else(|| {
            let class = &self.classes[chain.classes[0]];
            class
                .place
                .fault(format!("some jobs of class `{}` never finish a cycle or leave", class.name))
        })?;
        let scale = match chain.closed {
            Some(closed) => {
                let at_reference = states
                    .iter()
                    .zip(&weights)
                    .filter(|(state, _)| state.station() == Some(closed.reference));
                closed.reference_visits / at_reference.map(|(_, weight)| weight).sum::<f64>()
            }
            None => self.arrival_rate(chain),
        };
        for (state, weight) in states.into_iter().zip(weights) {
            if let Target::Station { station, class } = state {
                visits[station][class] = scale * weight;
            }
        }
        Ok(())
    }

    /// Where the jobs of a chain begin, with the share of each place in an open chain.
    fn entries(&self, chain: &Chain) -> Result<Vec<(Target, f64)>> {
        if let Some(closed) = chain.closed {
            return Ok(vec![(
                Target::Station { station: closed.reference, class: chain.classes[0] },
                1.0,
            )]);
        }
        let mut entries = Vec::new();
        for class in chain.classes.iter().map(|&class| &self.classes[class]) {
            if let (Some(arrivals), Some(enter)) = (class.arrivals(), class.enter()) {
                let share = arrivals.rate() / self.arrival_rate(chain);
                entries.extend(
                    self.branches(enter)?.into_iter().map(|(target, part)| (target, share * part)),
                );
            }
        }
        Ok(entries)
    }

    fn branches(&self, route: &Route) -> Result<Vec<(Target, f64)>> {
        if route.is_state_dependent() {
            return Ok(route.even_branches());
        }
        let mut probabilities = Vec::new();
        route.probabilities(&self.stations, &|_| f64::NAN, &mut probabilities)?;
        Ok(route
            .targets
            .iter()
            .copied()
            .zip(probabilities)
            .filter(|branch| branch.1 > 0.0)
            .collect())
    }

    /// The route of a class from a station that it comes to.
    pub(crate) fn route(&self, station: usize, class: usize) -> &Route {
        self.stations[station].routes[class].as_ref().expect("every target of a route has a route")
    }

    /// Arrivals from outside per unit time; 0 for a closed chain.
    pub(crate) fn arrival_rate(&self, chain: &Chain) -> f64 {
        chain
            .classes
            .iter()
            .filter_map(|&class| self.classes[class].arrivals())
            .map(Arrivals::rate)
            .sum()
    }

    /// Fails if the traffic equations show a station to be offered more than it can serve. Where
    /// the flow depends on the state, only a solution or a simulation can tell.
    pub(crate) fn check_stable(&self) -> Result<()> {
        if !self.has_open_chain() {
            return Ok(());
        }
        let (visits, uncertain) = (self.visits()?, self.stations_of_uncertain_flow());
        let open: Vec<bool> = (0..self.classes.len())
            .map(|class| self.chains[self.chain_of(class)].closed.is_none())
            .collect();
        // Clockwork can keep up with a load of exactly 1.
        let limit = if self.is_deterministic() { 1.0 + ROUNDING } else { 1.0 - ROUNDING };
        for (index, station) in
            self.stations.iter().enumerate().filter(|&(index, _)| !uncertain[index])
        {
            let classes = station.classes().filter(|&class| open[class]);
            let load: f64 = classes
                .map(|class| visits[index][class] * least_time_per_job(station, class))
                .sum();
            if load > limit {
                return Err(Error::Unstable { station: station.name.clone(), load });
            }
        }
        Ok(())
    }

    /// The stations at or after a place where jobs may be lost or steered by the state.
    fn stations_of_uncertain_flow(&self) -> Vec<bool> {
        let mut pending: Vec<usize> = (0..self.stations.len())
            .filter(|&index| {
                self.stations[index].capacity().is_some() || self.stations[index].has_patience()
            })
            .collect();
        for route in self.routes() {
            let reroutes = |station: usize| {
                self.stations[station]
                    .capacity()
                    .is_some_and(|room| room.when_full == super::WhenFull::Reroute)
            };
            let targets = || route.possible_targets().filter_map(Target::station);
            let steered = match route.rule {
                Rule::StateDependent(_) => true,
                Rule::Policy(Policy::ShortestQueue | Policy::BestOf(_)) => route.targets.len() > 1,
                _ => false,
            };
            if steered || targets().any(reroutes) {
                pending.extend(targets());
            }
        }
        let mut uncertain = vec![false; self.stations.len()];
        while let Some(station) = pending.pop() {
            if !std::mem::replace(&mut uncertain[station], true) {
                let routes = self.stations[station].routes.iter().flatten();
                pending
                    .extend(routes.flat_map(Route::possible_targets).filter_map(Target::station));
            }
        }
        uncertain
    }

    fn is_deterministic(&self) -> bool {
        let steady_arrivals = self.classes.iter().filter_map(|class| class.arrivals()).all(
            |arrivals| match arrivals {
                Arrivals::Renewal(gap) => gap.variance() == 0.0,
                Arrivals::Modulated { .. } => false,
                Arrivals::Trace(_) => true,
            },
        );
        let steady_service = self.stations.iter().all(|station| {
            !matches!(station.kind, StationKind::Drum(_) | StationKind::Disk(_))
                && station.distributions().iter().all(|service| service.variance() == 0.0)
        });
        let steady_routes = self.routes().all(|route| match route.rule {
            Rule::Policy(_) => true,
            Rule::Fixed(_) | Rule::StateDependent(_) if route.possible_targets().count() > 1 => {
                false
            }
            _ => route
                .possible_targets()
                .filter_map(Target::station)
                .all(|station| self.stations[station].copies == 1),
        });
        steady_arrivals && steady_service && steady_routes
    }
}

/// The time between completions when the station has all the work it could wish for.
fn least_time_per_job(station: &Station, class: usize) -> f64 {
    const LONG_QUEUE: usize = 1 << 30;
    let time = match &station.kind {
        StationKind::Queue(queue) => {
            // A formula that fails so far out says nothing about the load.
            queue.work_rate(LONG_QUEUE).map_or(0.0, |rate| queue.service[class].mean() / rate)
        }
        StationKind::Drum(drum) => drum.transfer(),
        StationKind::Disk(disk) => {
            let seek = if disk.order == DiskOrder::Fcfs { disk.random_seek().mean() } else { 0.0 };
            seek + disk.rotation / 2.0 + disk.transfer.mean()
        }
        StationKind::Partitions(partitions) => {
            1.0 / partitions.iter().map(|partition| 1.0 / partition.service.mean()).sum::<f64>()
        }
        StationKind::Batch(service) => service[service.len() - 1].mean() / service.len() as f64,
        StationKind::Delay(_) | StationKind::Fork | StationKind::Join => 0.0,
    };
    time / station.copies as f64
}

/// The stationary weights of a Markov chain, 1 for state 0, or `None` if some state cannot reach it.
///
/// This is the state reduction of Grassmann, Taksar and Heyman. It never subtracts, so a
/// probability of 1e-12 keeps all its digits.
pub(crate) fn stationary(steps: &[Vec<(usize, f64)>]) -> Option<Vec<f64>> {
    let mut matrix = vec![vec![0.0; steps.len()]; steps.len()];
    for (row, steps) in matrix.iter_mut().zip(steps) {
        steps.iter().for_each(|&(to, probability)| row[to] += probability);
    }
    for last in (1..steps.len()).rev() {
        let (kept, removed) = matrix.split_at_mut(last);
        let leaving: f64 = removed[0][..last].iter().sum();
        if leaving == 0.0 {
            return None;
        }
        for row in kept.iter_mut().filter(|row| row[last] > 0.0) {
            row[last] /= leaving;
            let through = row[last];
            row[..last]
                .iter_mut()
                .zip(&removed[0])
                .for_each(|(step, onward)| *step += through * onward);
        }
    }
    let mut weights = vec![1.0];
    for state in 1..steps.len() {
        weights.push(weights.iter().zip(&matrix).map(|(weight, row)| weight * row[state]).sum());
    }
    Some(weights)
}
