//! The equations of a whole network, and their Jacobian.
//!
//! The state is the mean jobs in each cell, then the variance at one copy of each station, and then
//! the jobs of each class that its population has lost but that have not yet left.

mod jacobian;

use std::{collections::BTreeMap, ops::Range, rc::Rc};

use super::{
    closure::Servers,
    station::{Cell, Node, Outflow, Spread},
};
use crate::{
    error::Result,
    model::{ClassSchedule, Model, Route, Schedules, Target},
};

/// Surplus jobs leave as they end their cycles. The last ones, about this many, leave gradually,
/// which keeps the equations smooth.
const LAST_SURPLUS: f64 = 0.1;

/// A station and a class that comes to it.
pub(super) struct Visit {
    pub station: usize,
    pub class: usize,
    pub chain: usize,
    /// The mean service time.
    pub service: f64,
    pub cells: Range<usize>,
}

/// A route, with the visit that each target stands for.
struct Path<'m> {
    route: &'m Route,
    visits: Vec<Option<usize>>,
    probabilities: Vec<f64>,
}

pub(super) struct Network<'m> {
    pub model: &'m Model,
    pub visits: Vec<Visit>,
    pub cells: Vec<Cell>,
    pub nodes: Vec<Node>,
    pub has_ramps: bool,
    schedules: Schedules,
    /// From each visit, and then for each class from outside.
    paths: Vec<Option<Path<'m>>>,
    /// For each class of a closed chain, its visit to the reference.
    homes: Vec<Option<usize>>,
    /// For each class: its population now.
    populations: Vec<f64>,
    tables: BTreeMap<usize, Rc<Servers>>,
    /// The last time at which the schedules are as at the start of the piece.
    last_time: f64,
    /// The servers on duty at each station, all its copies together.
    pub on_duty: Vec<f64>,

    // What the last evaluation found.
    pub slope: Vec<f64>,
    pub outflows: Vec<Outflow>,
    /// For each visit.
    pub arrivals: Vec<f64>,
    /// For each chain: the jobs that come from outside, and those that reach `exit`.
    pub boundary: Vec<(f64, f64)>,
    spreads: Vec<Spread>,
    /// For each class: the jobs that come to its reference, and the share of them that leave there.
    withdrawals: Vec<(f64, f64)>,
    /// For each station, how fast a closed population pulls its jobs back to their mean.
    pulls: Vec<f64>,
}

impl<'m> Network<'m> {
    /// A time of 0 is taken to be a tiny share of the `interval`, or of the shortest service.
    pub fn new(model: &'m Model, interval: f64) -> Self {
        let services = model.stations.iter().flat_map(|station| station.distributions());
        let means = services.map(|service| service.mean()).filter(|&mean| mean > 0.0);
        let instant = 1e-6 * means.fold(interval, f64::min);
        let (mut visits, mut cells, mut nodes) = (Vec::new(), Vec::new(), Vec::new());
        let mut numbers = BTreeMap::new();
        for (index, station) in model.stations.iter().enumerate() {
            let first = cells.len();
            for class in station.classes() {
                let start = cells.len();
                cells.extend(Cell::all(station, class, visits.len(), instant));
                numbers.insert(Target::Station { station: index, class }, visits.len());
                let chain = model.chain_of(class);
                let service = station.service(class).map_or(0.0, |service| service.mean());
                visits.push(Visit {
                    station: index,
                    class,
                    chain,
                    service,
                    cells: start..cells.len(),
                });
            }
            nodes.push(Node::new(station, first..cells.len()));
        }
        let path = |route: &'m Route| Path {
            route,
            visits: route.targets.iter().map(|target| numbers.get(target).copied()).collect(),
            probabilities: Vec::new(),
        };
        let onward = visits.iter().map(|visit| Some(model.route(visit.station, visit.class)));
        let routes = onward.chain(model.classes.iter().map(|class| class.enter()));
        let home = |class| {
            let chain = &model.chains[model.chain_of(class)];
            let station = chain.closed?.reference;
            let at = |class| numbers.get(&Target::Station { station, class }).copied();
            at(class).or(at(chain.classes[0]))
        };
        let schedules = model.schedules();
        Network {
            model,
            has_ramps: schedules.has_ramps(),
            schedules,
            paths: routes.map(|route| route.map(path)).collect(),
            homes: (0..model.classes.len()).map(home).collect(),
            populations: model
                .classes
                .iter()
                .map(|class| class.population_at(0.0) as f64)
                .collect(),
            tables: BTreeMap::new(),
            last_time: 0.0,
            on_duty: vec![0.0; nodes.len()],
            slope: vec![0.0; cells.len() + nodes.len() + model.classes.len()],
            outflows: vec![Outflow::default(); cells.len()],
            arrivals: vec![0.0; visits.len()],
            boundary: vec![(0.0, 0.0); model.chains.len()],
            spreads: vec![Spread::default(); nodes.len()],
            withdrawals: vec![(0.0, 0.0); model.classes.len()],
            pulls: vec![0.0; nodes.len()],
            visits,
            cells,
            nodes,
        }
    }

    /// The station that each part of the state belongs to.
    pub fn stations_of_state(&self) -> Vec<usize> {
        let of_cells = self.cells.iter().map(|cell| self.visits[cell.visit].station);
        let of_surplus =
            self.homes.iter().map(|home| home.map_or(0, |home| self.visits[home].station));
        of_cells.chain(0..self.nodes.len()).chain(of_surplus).collect()
    }

    pub fn initial_state(&self) -> Vec<f64> {
        let mut state = vec![0.0; self.slope.len()];
        let mut at_home = self.populations.clone();
        for (index, visit) in self.visits.iter().enumerate() {
            let queue = self.model.stations[visit.station].queue();
            let jobs = queue.and_then(|queue| queue.initial_jobs.get(visit.class));
            let jobs = jobs.map_or(0.0, |&jobs| jobs as f64);
            self.add(index, jobs, &mut state);
            at_home[visit.class] -= jobs;
        }
        for (home, jobs) in self.homes.iter().zip(at_home) {
            home.iter().for_each(|&home| self.add(home, jobs, &mut state));
        }
        state
    }

    fn add(&self, visit: usize, jobs: f64, state: &mut [f64]) {
        self.visits[visit].cells.clone().for_each(|at| state[at] += jobs * self.cells[at].start);
    }

    /// Takes on the servers and populations of this time. Returns the next change, or `limit`.
    pub fn begin_piece(&mut self, time: f64, limit: f64, state: &mut [f64]) -> f64 {
        for (index, station) in self.model.stations.iter().enumerate() {
            let servers = station.queue().map_or(0, |queue| queue.servers_at(time));
            let table = || Rc::new(Servers::new(servers));
            let table =
                (servers > 0).then(|| self.tables.entry(servers).or_insert_with(table).clone());
            self.nodes[index].servers = table;
            self.on_duty[index] = (servers * station.copies) as f64;
        }
        for (index, class) in self.model.classes.iter().enumerate() {
            let Some(home) = self.homes[index] else { continue };
            let (now, surplus) = (class.population_at(time) as f64, self.surplus(index));
            let before = std::mem::replace(&mut self.populations[index], now);
            if now == before {
                continue;
            }
            // Jobs at a delay can leave at once.
            let visit = &self.visits[home];
            let there: f64 = state[visit.cells.clone()].iter().sum();
            let free = if self.nodes[visit.station].is_queue { 0.0 } else { there.max(0.0) };
            let excess = state[surplus] + before - now;
            if excess > 0.0 && free > 0.0 {
                let kept = (1.0 - excess / free).max(0.0);
                state[visit.cells.clone()].iter_mut().for_each(|jobs| *jobs *= kept);
            }
            self.add(home, (-excess).max(0.0), state);
            state[surplus] = (excess - free).max(0.0);
        }
        let end = self.schedules.next_change(time).min(limit);
        self.last_time = end.next_down();
        end
    }

    /// Where a class's surplus jobs are in the state.
    fn surplus(&self, class: usize) -> usize {
        self.cells.len() + self.nodes.len() + class
    }

    fn withdraw_surplus(&mut self, state: &[f64]) {
        for class in 0..self.homes.len() {
            let (Some(home), index) = (self.homes[class], self.surplus(class)) else { continue };
            let (arrivals, surplus) = (self.arrivals[home], state[index]);
            // If a step has taken a little too many, the share is negative and puts them back.
            let share = surplus / (surplus.abs() + LAST_SURPLUS);
            self.withdrawals[class] = (arrivals, share);
            self.slope[index] = -share * arrivals;
            self.arrivals[home] *= 1.0 - share;
        }
    }

    /// Finds the flows and the `slope` of the state.
    pub fn evaluate(&mut self, time: f64, state: &[f64]) -> Result<()> {
        let (time, variances) = (time.min(self.last_time), self.cells.len());
        for (index, node) in self.nodes.iter_mut().enumerate() {
            if let Some(queue) = self.model.stations[index].queue() {
                node.speed = queue.speed.at_time(1, time)?;
            }
            let own = node.cells.clone();
            let outflows = &mut self.outflows[own.clone()];
            self.spreads[index] = node.serve(
                &self.cells[own.clone()],
                &state[own],
                state[variances + index],
                outflows,
            );
        }
        self.route(time, state)?;
        self.withdraw_surplus(state);
        for (index, cell) in self.cells.iter().enumerate() {
            let follows = index > 0 && !self.cells[index - 1].is_last;
            let passed_on = if follows { self.outflows[index - 1].served } else { 0.0 };
            let Outflow { served, abandoned, .. } = self.outflows[index];
            self.slope[index] =
                cell.start * self.arrivals[cell.visit] + passed_on - served - abandoned;
        }
        self.find_pulls(state);
        for (index, spread) in self.spreads.iter().enumerate() {
            self.slope[variances + index] =
                spread.drift - 2.0 * self.pulls[index] * state[variances + index];
        }
        for (visit, arrivals) in self.visits.iter().zip(&self.arrivals) {
            self.slope[variances + visit.station] += self.noise(visit.station) * arrivals;
        }
        Ok(())
    }

    /// What each arrival at a station adds to the variance at one of its copies.
    fn noise(&self, station: usize) -> f64 {
        self.spreads[station].noise / self.nodes[station].copies
    }

    /// The jobs that a visit serves in a unit of time.
    pub fn departures(&self, visit: usize) -> f64 {
        let last = self.visits[visit].cells.clone().filter(|&at| self.cells[at].is_last);
        last.map(|at| self.outflows[at].served).sum()
    }

    fn route(&mut self, time: f64, state: &[f64]) -> Result<()> {
        self.arrivals.fill(0.0);
        self.boundary.fill((0.0, 0.0));
        for index in 0..self.paths.len() {
            let (flow, chain, from) = match self.visits.get(index) {
                Some(visit) => (self.departures(index), visit.chain, Some(visit.station)),
                None => {
                    let class = index - self.visits.len();
                    let (own, chain) = (&self.model.classes[class], self.model.chain_of(class));
                    let rate = match &own.schedule {
                        Some(ClassSchedule::Rate(rate)) => rate.value(time),
                        _ => own.arrivals().map_or(0.0, |arrivals| arrivals.rate()),
                    };
                    self.boundary[chain].0 += rate;
                    (rate, chain, None)
                }
            };
            let Some(Path { route, visits, probabilities }) = &mut self.paths[index] else {
                continue;
            };
            if probabilities.is_empty() || route.is_state_dependent() {
                // The job that is being routed counts among those at its own station.
                let jobs = |station: usize| {
                    let jobs: f64 = state[self.nodes[station].cells.clone()].iter().sum();
                    jobs.max(f64::from(from == Some(station)))
                };
                route.probabilities_at(time, &self.model.stations, &jobs, probabilities)?;
            }
            for ((visit, target), share) in visits.iter().zip(&route.targets).zip(probabilities) {
                match *visit {
                    Some(visit) => self.arrivals[visit] += flow * *share,
                    None if *target == Target::Exit => self.boundary[chain].1 += flow * *share,
                    None => {}
                }
            }
        }
        // A closed job that abandons goes back to its reference.
        for (cell, outflow) in self.cells.iter().zip(&self.outflows) {
            if let Some(home) = self.homes[self.visits[cell.visit].class] {
                self.arrivals[home] += outflow.abandoned;
            }
        }
        Ok(())
    }

    /// One more closed job at a queue is one fewer elsewhere, which slows the arrivals by a share
    /// of 1 / the variance of the jobs elsewhere.
    fn find_pulls(&mut self, state: &[f64]) {
        self.pulls.fill(0.0);
        if self.model.population() == 0 {
            return;
        }
        let jobs = |cells: &Range<usize>| state[cells.clone()].iter().sum::<f64>().max(1e-12);
        let variance = |visit: &Visit| {
            let node = &self.nodes[visit.station];
            let of_station = node.copies * state[self.cells.len() + visit.station];
            jobs(&visit.cells) * (of_station / jobs(&node.cells)).max(1.0)
        };
        let mut of_chain = vec![1e-9; self.model.chains.len()];
        self.visits.iter().for_each(|visit| of_chain[visit.chain] += variance(visit));
        for (visit, arrivals) in self.visits.iter().zip(&self.arrivals) {
            let node = &self.nodes[visit.station];
            if node.is_queue && self.homes[visit.class].is_some() {
                let elsewhere = (of_chain[visit.chain] - variance(visit) / node.copies).max(1e-9);
                self.pulls[visit.station] += arrivals.max(0.0) / node.copies / elsewhere;
            }
        }
    }
}
