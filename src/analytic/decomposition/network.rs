//! The model as a graph of steps: a class at a station, or waiting to enter a region.

mod builder;

use std::collections::{BTreeMap, BTreeSet};

use super::dispersion::Dispersion;
use crate::{
    analytic::call_graph,
    model::{Call, Model, Policy, Queue, Side, Station, StationKind},
};
use builder::Builder;
pub(super) use builder::shares;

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
    /// The steps of calls and forks, each after those inside it.
    pub composites: Vec<usize>,
}

pub(super) struct Step {
    pub node: usize,
    pub class: usize,
    pub chain: usize,
    /// The branches of each fork that the step lies within, the outermost first. A fork counts as a
    /// choice of one branch, so that the times along a path add up to the job's.
    pub forks: Vec<usize>,
    pub onward: Branches,
    pub sides: Vec<(Side, Branches)>,
    /// Whether it is inside a call, and inside one that has a pool.
    pub is_attempt: bool,
    pub is_pooled: bool,
    /// For a call, the steps that its attempts reply from.
    pub repliers: Vec<usize>,
    /// For a fork, the tasks that it needs back.
    pub needs: usize,
    /// Where a job goes if this step is full and reroutes it, with weights.
    pub alternatives: Vec<(usize, f64)>,
    pub service: Dispersion,
}

#[derive(Default)]
pub(super) struct Branches {
    pub steps: Vec<(usize, f64)>,
    /// The shares that end at `exit` or `reply`, at `reject`, and at `fail`.
    pub exit: f64,
    pub reject: f64,
    pub fail: f64,
    /// With the number of copies that it chooses among.
    pub policy: Option<(Policy, usize)>,
}

#[derive(Default)]
pub(super) struct Node {
    pub steps: Vec<usize>,
    pub feeds: Vec<Feed>,
    /// Each source that sends jobs here, the step that it sends them to, and the probability.
    pub entries: Vec<(usize, usize, f64)>,
    /// How many tasks of one job come here at once, and how many can be here at once.
    pub siblings: usize,
    pub most_tasks: usize,
}

/// A branch of a route, from one step to another.
#[derive(Clone, Copy)]
pub(super) struct Feed {
    pub from: usize,
    /// `None` is the route that follows service.
    pub side: Option<Side>,
    pub to: usize,
    pub share: f64,
}

pub(super) struct Source {
    pub chain: usize,
    pub gaps: Dispersion,
    pub onward: Branches,
}

impl Step {
    pub fn routes(&self) -> impl Iterator<Item = (Option<Side>, &Branches)> {
        [(None, &self.onward)]
            .into_iter()
            .chain(self.sides.iter().map(|(side, own)| (Some(*side), own)))
    }

    pub fn route(&self, side: Option<Side>) -> Option<&Branches> {
        self.routes().find(|route| route.0 == side).map(|route| route.1)
    }

    /// Where the attempts of a call start.
    pub fn entries(&self) -> &[(usize, f64)] {
        self.route(Some(Side::To)).map_or(&[], |to| &to.steps)
    }
    /// The tasks that take this step, for each job that a choice of one branch would send.
    pub fn tasks(&self) -> f64 {
        self.forks.iter().product::<usize>() as f64
    }
}

impl<'m> Network<'m> {
    pub fn new(model: &'m Model) -> Self {
        let nodes =
            (0..model.stations.len() + model.regions.len()).map(|_| Node::default()).collect();
        let (steps, order, sources, homes, composites) = Default::default();
        let network = Network { model, steps, nodes, order, sources, homes, composites };
        let mut regions = vec![None; model.stations.len()];
        for (index, region) in model.regions.iter().enumerate() {
            region.stations.iter().for_each(|&station| regions[station] = Some(index));
        }
        let mut network = Builder { network, regions, numbers: BTreeMap::new() }.build();
        network.mark_nesting();
        network
    }

    fn mark_nesting(&mut self) {
        let needs = call_graph::needed_tasks(self.model);
        for step in 0..self.steps.len() {
            let Step { node, class, .. } = self.steps[step];
            self.steps[step].needs = needs.get(&(node, class)).copied().unwrap_or(0);
            for inner in self.below(step) {
                self.steps[inner].is_attempt = true;
                self.steps[inner].is_pooled |= self.queue(node).is_some();
            }
            let inside: BTreeSet<usize> = self.steps[step]
                .entries()
                .iter()
                .flat_map(|first| self.branch(first.0).0)
                .collect();
            self.steps[step].repliers =
                inside.into_iter().filter(|&at| self.steps[at].onward.exit > 0.0).collect();
            self.add_composite(step);
        }
        for step in self.composites.clone().into_iter().rev() {
            let (own, node) = (&self.steps[step], &self.nodes[self.steps[step].node]);
            let (siblings, most_tasks) = (node.siblings, node.most_tasks);
            let firsts = if own.needs > 0 {
                self.branches(step)
            } else {
                own.entries().iter().map(|at| (at.0, 1)).collect()
            };
            for (first, count) in firsts {
                let same = self.steps[step]
                    .onward
                    .steps
                    .iter()
                    .filter(|at| self.steps[at.0].node == self.steps[first].node);
                let count = if self.steps[step].needs > 0 { same.count() } else { count };
                let at_once = &mut self.nodes[self.steps[first].node].siblings;
                *at_once = (*at_once).max(count * siblings);
                for inner in self.branch(first).0 {
                    let most = &mut self.nodes[self.steps[inner].node].most_tasks;
                    *most = (*most).max(count * most_tasks);
                }
            }
        }
    }

    fn add_composite(&mut self, step: usize) {
        let own = &self.steps[step];
        let is_fork = self.is_fork(step);
        if (is_fork || own.route(Some(Side::To)).is_some()) && !self.composites.contains(&step) {
            let firsts = if is_fork {
                self.branches(step)
            } else {
                own.entries().iter().map(|at| (at.0, 1)).collect()
            };
            for inner in
                firsts.into_iter().flat_map(|first| self.branch(first.0).0).collect::<Vec<_>>()
            {
                self.add_composite(inner);
            }
            self.composites.push(step);
        }
    }

    /// The steps that the attempts of a call come to, at any depth.
    pub fn below(&self, call: usize) -> Vec<usize> {
        let mut pending: Vec<usize> =
            self.steps[call].entries().iter().map(|entry| entry.0).collect();
        let mut reached = BTreeSet::new();
        while let Some(step) = pending.pop() {
            if reached.insert(step) {
                pending.extend(
                    self.steps[step].routes().flat_map(|route| &route.1.steps).map(|next| next.0),
                );
            }
        }
        reached.into_iter().collect()
    }

    /// The first step of each different branch of a fork, and how many tasks take it.
    pub fn branches(&self, fork: usize) -> Vec<(usize, usize)> {
        let mut counts = BTreeMap::new();
        self.steps[fork]
            .onward
            .steps
            .iter()
            .for_each(|first| *counts.entry(first.0).or_insert(0) += 1);
        counts.into_iter().collect()
    }

    pub fn call(&self, step: usize) -> Option<&'m Call> {
        self.station(self.steps[step].node)?.call()
    }

    /// `None` for an admission queue.
    pub fn station(&self, node: usize) -> Option<&'m Station> {
        self.model.stations.get(node)
    }

    /// A queue, or the pool of a call.
    pub fn queue(&self, node: usize) -> Option<&'m Queue> {
        self.station(node)?.queue_or_pool()
    }

    pub fn kind(&self, node: usize) -> Option<&'m StationKind> {
        self.station(node).map(|station| &station.kind)
    }

    pub fn is_fork(&self, step: usize) -> bool {
        matches!(self.kind(self.steps[step].node), Some(StationKind::Fork))
    }

    pub fn is_join(&self, step: usize) -> bool {
        matches!(self.kind(self.steps[step].node), Some(StationKind::Join { .. }))
    }

    /// Whether a population or a pool limits the jobs at a step.
    pub fn is_limited(&self, step: usize) -> bool {
        self.is_closed(step) || self.steps[step].is_pooled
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
                let has_one_speed = station
                    .queue()
                    .is_none_or(|at| at.speed.constant().is_some() && at.has_steady_servers());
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

    /// The steps of a task or an attempt that starts at `first`, nested forks included, and the joins that
    /// end it.
    pub fn branch(&self, first: usize) -> (Vec<usize>, Vec<usize>) {
        let depth = self.steps[first].forks.len();
        let ends = |&step: &usize| self.is_join(step) && self.steps[step].forks.len() == depth;
        let (mut reached, mut visited) = (vec![first], 0);
        while let Some(&step) = reached.get(visited) {
            visited += 1;
            let routes =
                self.steps[step].routes().filter(|route| route.0 != Some(Side::To) && !ends(&step));
            for &(next, _) in routes.flat_map(|route| &route.1.steps) {
                if !reached.contains(&next) {
                    reached.push(next);
                }
            }
        }
        reached.into_iter().partition(|step| !ends(step))
    }
}
