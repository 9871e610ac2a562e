//! Choices of way that no table can hold: policies, formulas of several stations, and rerouting.

use rand::{RngExt, seq::SliceRandom};

use super::{Engine, Origin};
use crate::{
    error::Result,
    model::{Policy, Route, Rule},
    sim::{
        calendar::Calendar,
        plan::Plan,
        random::{self, Stream},
        router::Way,
    },
};

pub(super) struct Chooser {
    /// For each stop, then each source.
    balancers: Vec<Balancer>,
    probabilities: Vec<f64>,
    candidates: Vec<(Way, f64)>,
}

/// The state of one route's policy; empty if it has none.
#[derive(Default)]
struct Balancer {
    /// Each copy, and its servers.
    among: Vec<(Way, i64)>,
    turn: usize,
}

impl Chooser {
    pub fn new(plan: &Plan<'_>) -> Self {
        let balancers = plan.routes().map(|route| match route {
            Some(route @ Route { rule: Rule::Policy(_), .. }) => Balancer::new(plan, route),
            _ => Balancer::default(),
        });
        Chooser {
            balancers: balancers.collect(),
            probabilities: Vec::new(),
            candidates: Vec::new(),
        }
    }
}

impl Balancer {
    fn new(plan: &Plan<'_>, route: &Route) -> Self {
        let among = route.targets.iter().flat_map(|&target| {
            let station = target.station().map(|station| &plan.model.stations[station]);
            let servers =
                station.and_then(|station| Some(station.total_servers()? / station.copies));
            plan.ways(target).map(move |way| {
                (way, servers.map_or(i64::from(u32::MAX), |servers| servers as i64))
            })
        });
        Balancer { among: among.collect(), turn: 0 }
    }

    fn choose(
        &mut self,
        policy: Policy,
        jobs: impl Fn(Way) -> u32,
        allowed: impl Fn(Way) -> bool,
        stream: &mut Stream,
    ) -> Option<Way> {
        let count = self.among.len();
        match policy {
            Policy::RoundRobin => {
                let index = (0..count)
                    .map(|step| (self.turn + step) % count)
                    .find(|&index| allowed(self.among[index].0))?;
                self.turn = index + 1;
                Some(self.among[index].0)
            }
            Policy::ShortestQueue => {
                shortest(self.among.iter().filter(|copy| allowed(copy.0)), jobs, stream)
            }
            Policy::BestOf(choices) => {
                // Draw without replacement until enough allowed copies are at the end of the list.
                let (mut undrawn, mut found) = (count, 0);
                while undrawn > 0 && found < choices {
                    let (drawn, _) = self.among[..undrawn].partial_shuffle(stream, 1);
                    found += usize::from(allowed(drawn[0].0));
                    undrawn -= 1;
                }
                shortest(self.among[undrawn..].iter().filter(|copy| allowed(copy.0)), jobs, stream)
            }
        }
    }
}

fn shortest<'a>(
    copies: impl Iterator<Item = &'a (Way, i64)> + Clone,
    jobs: impl Fn(Way) -> u32,
    stream: &mut Stream,
) -> Option<Way> {
    let excess = |&(way, servers): &(Way, i64)| i64::from(jobs(way)) - servers;
    let least = copies.clone().map(excess).min()?;
    let mut tied = copies.filter(|copy| excess(copy) == least);
    let pick = stream.random_range(0..tied.clone().count());
    tied.nth(pick).map(|copy| copy.0)
}

impl<C: Calendar, const GENERAL: bool> Engine<'_, C, GENERAL> {
    #[inline(never)]
    pub(super) fn work_out_way(&mut self, origin: Origin) -> Result<Way> {
        Ok(self.choose_among(origin, |_, _| true)?.expect("a route has a target"))
    }

    /// Draws from a route, among the ways that are `allowed`, given the jobs at the end of each.
    pub(super) fn choose_among(
        &mut self,
        origin: Origin,
        allowed: impl Fn(Way, u32) -> bool,
    ) -> Result<Option<Way>> {
        let plan = self.plan;
        let (route, stream, balancer) = match origin {
            Origin::Stop(stop) => {
                let stop = stop as usize;
                (
                    plan.route_of(stop).expect("a station's stop has a route"),
                    &mut self.floor.stops[stop].draws.route_stream,
                    stop,
                )
            }
            Origin::Source(source) => (
                plan.sources[source].enter,
                &mut self.sources[source].draws.route_stream,
                plan.stops.len() + source,
            ),
        };
        let jobs = |way: Way| self.nodes.get(way.node as usize).map_or(0, |node| node.jobs);
        let allowed = |way| allowed(way, jobs(way));
        let Chooser { balancers, probabilities, candidates } = &mut self.chooser;
        match route.rule {
            Rule::Policy(policy) => {
                return Ok(balancers[balancer].choose(policy, jobs, allowed, stream));
            }
            // A task has no other branch to go to.
            Rule::Fork => return Ok(None),
            _ => route.probabilities(
                &plan.model.stations,
                &|station| f64::from(self.present[station]),
                probabilities,
            )?,
        }
        candidates.clear();
        for (&target, probability) in route.targets.iter().zip(probabilities.iter()) {
            let share = probability / plan.ways(target).len() as f64;
            candidates
                .extend(plan.ways(target).filter(|&way| allowed(way)).map(|way| (way, share)));
        }
        Ok(random::weighted(candidates.iter().copied(), stream))
    }
}
