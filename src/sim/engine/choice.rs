//! Destinations that cannot be drawn ahead: those of policies, of routes that depend on the state,
//! of side routes and of rerouting.

use super::{
    balancer::{Allowed, Balancer},
    network::Network,
};
use crate::{
    error::Result,
    model::{Route, Rule, Schedules},
    sim::{
        calendar::ANY_SIZE,
        job::JobId,
        plan::Origin,
        priority_queue::PriorityQueue,
        random::{self, Seed, Stream},
        router::{Location, Table},
        sampler::Sampler,
    },
};

pub(super) struct Chooser {
    /// For each of the plan's routes.
    memories: Vec<Memory>,
    /// For each node, the routes that keep its score, and which of their candidates it is. It is empty if
    /// there are none at all.
    followers: Vec<Vec<(usize, usize)>>,
    /// When each route with `refresh` will copy its counts.
    refreshes: PriorityQueue,
    refresh_stream: Stream,
    probabilities: Vec<f64>,
    candidates: Vec<(Location, f64)>,
}

/// What a route keeps from one choice to the next.
enum Memory {
    None,
    /// With the times between its copies of the counts.
    Policy(Box<Balancer>, Option<Sampler>),
    /// For a route that depends on steps in time alone, its probabilities and until when they hold.
    Steps(Schedules, Vec<f64>, f64),
}

impl Chooser {
    pub fn new(network: &mut Network<'_>, seed: Seed) -> Self {
        let plan = network.plan;
        let memory = |route: &Route| match &route.rule {
            Rule::Policy(policy) => {
                Memory::Policy(Box::new(Balancer::new(plan, route, *policy)), None)
            }
            Rule::StalePolicy(policy, gap) => Memory::Policy(
                Box::new(Balancer::new(plan, route, *policy)),
                Some(Sampler::new(gap)),
            ),
            _ if !route.is_scheduled() || !route.watched_stations().is_empty() => Memory::None,
            _ => match plan.model.schedules() {
                schedules if schedules.has_ramps() => Memory::None,
                schedules => Memory::Steps(schedules, Vec::new(), 0.0),
            },
        };
        let mut chooser = Chooser {
            memories: plan.routes().map(|route| route.map_or(Memory::None, memory)).collect(),
            followers: Vec::new(),
            refreshes: PriorityQueue::default(),
            refresh_stream: seed.named("refresh").stream(),
            probabilities: Vec::new(),
            candidates: Vec::new(),
        };
        for (route, memory) in chooser.memories.iter_mut().enumerate() {
            let Memory::Policy(balancer, gap) = memory else { continue };
            balancer.refresh(network);
            for (index, node) in balancer.followed_nodes().enumerate() {
                chooser.followers.resize(plan.nodes(), Vec::new());
                chooser.followers[node as usize].push((route, index));
                (network.nodes[node as usize].reports_change, network.is_followed) = (true, true);
            }
            if gap.is_some() {
                chooser.refreshes.schedule(0.0, route as u32);
            }
        }
        chooser
    }

    /// Whether some node has to report when its number of jobs changes.
    pub fn follows_changes(&self) -> bool {
        !self.followers.is_empty()
    }

    /// Copies the counts for each route that is due to.
    #[inline(never)]
    pub fn refresh(&mut self, network: &mut Network<'_>) {
        let (Some(slot), now) = (network.plan.clocks.refresh, network.state.now) else { return };
        while self.refreshes.earliest() <= now {
            let route = self.refreshes.pop();
            if let Memory::Policy(balancer, Some(gap)) = &mut self.memories[route as usize] {
                balancer.refresh(network);
                let next = now + gap.sample(&mut self.refresh_stream);
                self.refreshes.schedule(next.max(now.next_up()), route);
            }
        }
        network.calendar.set::<ANY_SIZE>(slot, self.refreshes.earliest());
    }

    /// Where a served job goes: the destination that it carries, or else one chosen now.
    #[inline(always)]
    pub fn destination_of(&mut self, job: JobId, network: &mut Network<'_>) -> Result<Location> {
        let record = &network.state.jobs[job];
        if !record.destination.is_undecided() {
            return Ok(record.destination);
        }
        self.choose(Origin::StationClass(record.location.station_class as usize), job, network)
    }

    /// Draws a job's destination from a route now: by its table, if it has one.
    #[inline(always)]
    pub fn choose(
        &mut self,
        origin: Origin,
        job: JobId,
        network: &mut Network<'_>,
    ) -> Result<Location> {
        if let Origin::Side(side) = origin
            && let Some(only) = network.plan.sides[side].only
        {
            return Ok(only);
        }
        let table = table_of(origin, network).0;
        let (router, jobs) = (&network.plan.router, network.state.present(table.watched()));
        let destination = router.choose(table, jobs, table_of(origin, network).1);
        if !destination.is_undecided() {
            return Ok(destination);
        }
        Ok(self.choose_among(origin, job, None, network)?.expect("a route has a target"))
    }

    /// Draws from a route without its table, among the destinations that are `allowed`.
    #[inline(never)]
    pub fn choose_among(
        &mut self,
        origin: Origin,
        job: JobId,
        allowed: Allowed<'_>,
        network: &mut Network<'_>,
    ) -> Result<Option<Location>> {
        let (route, index) = network.plan.route(origin);
        let mut stream = table_of(origin, network).1.clone();
        let chosen = match route.rule {
            Rule::Policy(_) | Rule::StalePolicy(..) => {
                self.balance(index, job, allowed, network, &mut stream)
            }
            // A task has no other branch to go to.
            Rule::Fork => None,
            _ => self.draw(route, index, allowed, network, &mut stream)?,
        };
        *table_of(origin, network).1 = stream;
        Ok(chosen)
    }

    #[inline]
    fn balance(
        &mut self,
        route: usize,
        job: JobId,
        allowed: Allowed<'_>,
        network: &mut Network<'_>,
        stream: &mut Stream,
    ) -> Option<Location> {
        while let Some(node) = network.changed.pop() {
            network.nodes[node as usize].reports_change = true;
            for &(follower, index) in &self.followers[node as usize] {
                balancer(&mut self.memories[follower]).rescore(index, None, network);
            }
        }
        let balancer = balancer(&mut self.memories[route]);
        let own = balancer.leaves_out_own_job().then(|| network.state.jobs[job].location.node);
        if let Some(node) = own
            && let Some(followers) = self.followers.get(node as usize)
        {
            for &(_, index) in followers.iter().filter(|follower| follower.0 == route) {
                balancer.rescore(index, own, network);
            }
            // The next choice puts that score right.
            network.nodes[node as usize].report_change(node, &mut network.changed);
        }
        balancer.choose(own, allowed, network, stream)
    }

    #[inline(never)]
    fn draw(
        &mut self,
        route: &Route,
        index: usize,
        allowed: Allowed<'_>,
        network: &Network<'_>,
        stream: &mut Stream,
    ) -> Result<Option<Location>> {
        let jobs = |station| f64::from(network.present(station));
        let (plan, now) = (network.plan, network.state.now);
        let probabilities = match &mut self.memories[index] {
            Memory::Steps(schedules, known, until) => {
                if now >= *until {
                    route.probabilities_at(now, &plan.model.stations, &jobs, known)?;
                    *until = schedules.next_change(now);
                }
                known
            }
            _ => {
                route.probabilities_at(
                    now,
                    &plan.model.stations,
                    &jobs,
                    &mut self.probabilities,
                )?;
                &mut self.probabilities
            }
        };
        self.candidates.clear();
        for (&target, probability) in route.targets.iter().zip(&*probabilities) {
            let share = probability / plan.locations(target).len() as f64;
            let is_allowed = |&copy: &Location| allowed.is_none_or(|test| test(copy, network));
            self.candidates
                .extend(plan.locations(target).filter(is_allowed).map(|copy| (copy, share)));
        }
        Ok(random::weighted(self.candidates.iter().copied(), stream))
    }
}

fn balancer(memory: &mut Memory) -> &mut Balancer {
    match memory {
        Memory::Policy(balancer, _) => balancer,
        _ => unreachable!("the route has a policy"),
    }
}

/// A route's table, and the stream of its choices.
#[inline(always)]
fn table_of<'a>(origin: Origin, network: &'a mut Network<'_>) -> (Table, &'a mut Stream) {
    let draws = match origin {
        Origin::StationClass(index) => &mut network.state.station_classes[index].draws,
        Origin::Source(index) => &mut network.sources[index].draws,
        Origin::Side(index) => return (network.plan.sides[index].table, &mut network.sides[index]),
    };
    (draws.route, &mut draws.route_stream)
}
