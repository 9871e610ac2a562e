//! Destinations that cannot be drawn ahead: those of policies, of routes that depend on the state,
//! and of rerouting.

use rand::{RngExt, seq::SliceRandom};

use super::network::Network;
use crate::{
    error::Result,
    model::{Policy, Route, Rule, Schedules},
    sim::{
        draws::Draws,
        job::JobId,
        plan::Plan,
        random::{self, Stream},
        router::Location,
    },
};

/// Whose route a job takes.
#[derive(Clone, Copy)]
pub(super) enum Origin {
    StationClass(usize),
    Source(usize),
}

pub(super) struct Chooser {
    /// For each station class, then each source.
    balancers: Vec<Balancer>,
    probabilities: Vec<f64>,
    candidates: Vec<(Location, f64)>,
}

/// The state of one route's policy or schedule; empty if it has neither.
#[derive(Default)]
struct Balancer {
    /// Each copy, and its servers.
    among: Vec<(Location, i64)>,
    turn: usize,
    /// For a route that depends on time alone, its probabilities and until when they hold.
    scheduled: Option<(Schedules, Vec<f64>, f64)>,
}

impl Chooser {
    pub fn new(plan: &Plan<'_>) -> Self {
        let balancers = plan.routes().map(|route| match route {
            Some(route @ Route { rule: Rule::Policy(_), .. }) => Balancer::new(plan, route),
            Some(route) if route.is_scheduled() && route.watched_stations().is_empty() => {
                Balancer {
                    scheduled: Some((plan.model.schedules(), Vec::new(), 0.0)),
                    ..Balancer::default()
                }
            }
            _ => Balancer::default(),
        });
        Chooser {
            balancers: balancers.collect(),
            probabilities: Vec::new(),
            candidates: Vec::new(),
        }
    }

    /// Where a served job goes: the destination that it carries, or else one chosen now.
    #[inline(always)]
    pub fn destination_of(&mut self, job: JobId, network: &mut Network<'_>) -> Result<Location> {
        let record = &network.state.jobs[job];
        if !record.destination.is_undecided() {
            return Ok(record.destination);
        }
        self.choose(Origin::StationClass(record.location.station_class as usize), network)
    }

    /// Draws from a route that depends on the state: by its table, if it has one.
    #[inline(always)]
    pub fn choose(&mut self, origin: Origin, network: &mut Network<'_>) -> Result<Location> {
        let route = draws_of(origin, network).route;
        let (router, jobs) = (&network.plan.router, network.state.present(route.watched()));
        let destination = router.choose(route, jobs, &mut draws_of(origin, network).route_stream);
        if destination.is_undecided() { self.work_out(origin, network) } else { Ok(destination) }
    }

    #[inline(never)]
    fn work_out(&mut self, origin: Origin, network: &mut Network<'_>) -> Result<Location> {
        Ok(self.choose_among(origin, network, |_, _| true)?.expect("a route has a target"))
    }

    /// Draws from a route, among the destinations that are `allowed`.
    pub fn choose_among(
        &mut self,
        origin: Origin,
        network: &mut Network<'_>,
        allowed: impl Fn(Location, &Network<'_>) -> bool,
    ) -> Result<Option<Location>> {
        let plan = network.plan;
        let (route, balancer) = match origin {
            Origin::StationClass(index) => {
                (plan.route_of(index).expect("a job leaves a station by a route"), index)
            }
            Origin::Source(index) => {
                (plan.sources[index].enter, plan.station_classes.len() + index)
            }
        };
        let mut stream = draws_of(origin, network).route_stream.clone();
        let allowed = |destination| allowed(destination, network);
        let chosen = match route.rule {
            Rule::Policy(policy) => {
                let jobs = |destination| network.jobs_at(destination);
                self.balancers[balancer].choose(policy, jobs, allowed, &mut stream)
            }
            // A task has no other branch to go to.
            Rule::Fork => None,
            _ => {
                let jobs = |station| f64::from(network.present(station));
                let (now, stations) = (network.state.now, &plan.model.stations);
                let probabilities = match &mut self.balancers[balancer].scheduled {
                    Some((schedules, known, until)) if !schedules.has_ramps() => {
                        if now >= *until {
                            route.probabilities_at(now, stations, &jobs, known)?;
                            *until = schedules.next_change(now);
                        }
                        known
                    }
                    _ => {
                        route.probabilities_at(now, stations, &jobs, &mut self.probabilities)?;
                        &self.probabilities
                    }
                };
                self.candidates.clear();
                for (&target, probability) in route.targets.iter().zip(probabilities) {
                    let share = probability / plan.locations(target).len() as f64;
                    let copies = plan.locations(target).filter(|&copy| allowed(copy));
                    self.candidates.extend(copies.map(|copy| (copy, share)));
                }
                random::weighted(self.candidates.iter().copied(), &mut stream)
            }
        };
        draws_of(origin, network).route_stream = stream;
        Ok(chosen)
    }
}

#[inline(always)]
fn draws_of<'a, 'p>(origin: Origin, network: &'a mut Network<'p>) -> &'a mut Draws<'p> {
    match origin {
        Origin::StationClass(index) => &mut network.state.station_classes[index].draws,
        Origin::Source(index) => &mut network.sources[index].draws,
    }
}

impl Balancer {
    fn new(plan: &Plan<'_>, route: &Route) -> Self {
        let among = route.targets.iter().flat_map(|&target| {
            let station = target.station().map(|station| &plan.model.stations[station]);
            let servers =
                station.and_then(|station| Some(station.total_servers()? / station.copies));
            plan.locations(target).map(move |location| {
                (location, servers.map_or(i64::from(u32::MAX), |servers| servers as i64))
            })
        });
        Balancer { among: among.collect(), ..Balancer::default() }
    }

    fn choose(
        &mut self,
        policy: Policy,
        jobs: impl Fn(Location) -> u32,
        allowed: impl Fn(Location) -> bool,
        stream: &mut Stream,
    ) -> Option<Location> {
        let count = self.among.len();
        match policy {
            Policy::RoundRobin => {
                let index = (0..count)
                    .map(|step| (self.turn + step) % count)
                    .find(|&index| allowed(self.among[index].0))?;
                self.turn = index + 1;
                Some(self.among[index].0)
            }
            Policy::FewestJobs
            | Policy::LeastResponse
            | Policy::FastestService
            | Policy::LeastUtilized => todo!(),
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
    copies: impl Iterator<Item = &'a (Location, i64)> + Clone,
    jobs: impl Fn(Location) -> u32,
    stream: &mut Stream,
) -> Option<Location> {
    let excess = |&(location, servers): &(Location, i64)| i64::from(jobs(location)) - servers;
    let least = copies.clone().map(excess).min()?;
    let mut tied = copies.filter(|copy| excess(copy) == least);
    let pick = stream.random_range(0..tied.clone().count());
    tied.nth(pick).map(|copy| copy.0)
}
