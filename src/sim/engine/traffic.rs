//! The moves that are not direct: those in which a job may be lost, blocked, held outside a region,
//! split, joined, or awaited by a call.
//!
//! This file has the move itself. Each of its modules adds the rules of one feature.

mod call_end;
mod calling;
mod closed;
mod endings;
mod giving_up;
mod tasks;
mod vacancies;

use std::{collections::VecDeque, ops::Range};

use rand::RngExt;
use vacancies::Vacancy;

use super::{
    blocking::Blocking,
    calls::{Calls, credit_pool},
    choice::Chooser,
    fork::Forks,
    log::{Event, EventKind},
    network::Network,
    region::Regions,
};
use crate::{
    error::Result,
    model::{StationKind, Target, WhenFull},
    sim::{
        calendar::ANY_SIZE,
        job::{JobId, Stage},
        plan::Origin,
        random::Seed,
        router::Location,
        state::Role,
    },
};

pub(super) struct Traffic {
    pub chooser: Chooser,
    pub blocking: Blocking,
    pub calls: Calls,
    regions: Regions,
    forks: Forks,
    /// Room that has come free at this instant, and is yet to be offered.
    vacancies: VecDeque<Vacancy>,
    /// The nodes that take back every job that they serve.
    keeping: Range<u32>,
    has_rules: bool,
    has_calls: bool,
    /// For each chain, the jobs that are to leave it when their cycles end.
    surplus: Vec<usize>,
    log: Option<Vec<Event>>,
    introduced: u64,
}

impl Traffic {
    pub fn new(network: &mut Network<'_>, seed: Seed, logged: bool) -> Self {
        let plan = network.plan;
        let mut traffic = Traffic {
            chooser: Chooser::new(network, seed),
            blocking: Blocking::new(plan),
            calls: Calls::new(plan, seed),
            regions: Regions::new(plan),
            forks: Forks::default(),
            vacancies: VecDeque::new(),
            keeping: 0..0,
            has_rules: false,
            has_calls: plan.clocks.calls.is_some(),
            surplus: vec![0; plan.model.chains.len()],
            log: logged.then(Vec::new),
            introduced: 0,
        };
        traffic.keep_jobs_at(0..0, network);
        traffic
    }

    /// Also tells every node which of its moves are direct.
    pub fn keep_jobs_at(&mut self, nodes: Range<u32>, network: &mut Network<'_>) {
        let plan = network.plan;
        let populations_vary = plan.clocks.populations.is_some();
        for (index, station) in plan.model.stations.iter().enumerate() {
            let forks = matches!(station.kind, StationKind::Fork | StationKind::Join { .. });
            let is_reference = |at: usize| plan.station_classes[at].role != Role::Ordinary;
            let has_rule = forks || (populations_vary && plan.classes_at(index).any(is_reference));
            for node in plan.nodes_of(index) {
                network.nodes[node as usize].direct_below = match station.capacity() {
                    _ if has_rule || self.log.is_some() || nodes.contains(&node) => 0,
                    // Jobs are blocked on a node only while it is full.
                    Some(capacity) => capacity.jobs as u32,
                    None => u32::MAX,
                };
            }
        }
        network.direct_ends_from = match (self.log.is_some(), self.has_calls) {
            (true, _) => u64::MAX,
            (false, true) => Location::EXIT.node.into(),
            (false, false) => Location::REJECT.node.into(),
        };
        self.keeping = nodes;
        self.has_rules = plan.can_fail
            || self.chooser.follows_changes()
            || plan.sources.iter().any(|source| source.batch_size.is_some())
            || network
                .nodes
                .iter()
                .any(|node| node.direct_below < u32::MAX || node.region.is_some());
    }

    /// False if every move is direct, and needs nothing more.
    pub fn has_rules(&self) -> bool {
        self.has_rules
    }

    /// Credits the use of memory and of pools up to now.
    pub fn settle(&mut self, network: &mut Network<'_>) {
        self.regions.settle(&mut network.state);
        if self.has_calls {
            network.state.jobs.list().into_iter().for_each(|job| credit_pool(job, network));
        }
    }

    /// Whether no memory is in use and no fork has a task.
    #[cfg(test)]
    pub fn holds_nothing(&self) -> bool {
        self.regions.are_empty() && self.forks.are_over()
    }

    pub fn take_log(&mut self) -> Vec<Event> {
        self.log.as_mut().map(std::mem::take).unwrap_or_default()
    }

    /// Sends a new job to its first destination. A closed job has no `source`.
    #[inline(never)]
    pub fn introduce(
        &mut self,
        job: JobId,
        class: usize,
        destination: Location,
        source: Option<usize>,
        network: &mut Network<'_>,
    ) -> Result<()> {
        self.introduced += 1;
        let details = network.state.jobs.details(job);
        (details.number, details.first_class) = (self.introduced, class as u32);
        self.send(job, destination, source.map(Origin::Source), network)?;
        self.fill_vacancies(network)
    }

    /// Sends on a job whose service has ended.
    #[inline(never)]
    pub fn forward(&mut self, job: JobId, network: &mut Network<'_>) -> Result<()> {
        let here = network.state.jobs[job].location;
        let station = network.state.station_class_of(job).place as usize;
        match network.plan.model.stations[station].kind {
            StationKind::Fork => self.fork(job, network)?,
            StationKind::Join { .. } if !self.join(job, network) => {}
            _ if self.keeping.contains(&here.node) => self.pass(job, here, network),
            _ if self.retires_on_leaving(job, network) => {}
            _ => {
                let destination = self.chooser.destination_of(job, network)?;
                return self.forward_to(job, destination, network);
            }
        }
        self.fill_vacancies(network)
    }

    /// Sends a job whose service has ended to the destination that it drew.
    #[inline(never)]
    pub fn forward_to(
        &mut self,
        job: JobId,
        destination: Location,
        network: &mut Network<'_>,
    ) -> Result<()> {
        let origin = Origin::StationClass(network.state.jobs[job].location.station_class as usize);
        self.send(job, destination, Some(origin), network)?;
        self.fill_vacancies(network)
    }

    /// Sends a job along a route other than the one that follows service.
    fn send_by(&mut self, job: JobId, origin: Origin, network: &mut Network<'_>) -> Result<()> {
        let destination = self.chooser.choose(origin, job, network)?;
        self.send(job, destination, Some(origin), network)
    }

    /// Moves a job to a destination if it can go. `origin` is the route to draw from again, if it may.
    #[inline(always)]
    fn send(
        &mut self,
        job: JobId,
        destination: Location,
        origin: Option<Origin>,
        network: &mut Network<'_>,
    ) -> Result<()> {
        match destination {
            _ if (destination.node as usize) < network.nodes.len() => {
                self.send_to_node(job, destination, origin, network)
            }
            Location::REPLY => {
                self.reply(job, network);
                Ok(())
            }
            end => self.end(job, end, network),
        }
    }

    fn send_to_node(
        &mut self,
        job: JobId,
        destination: Location,
        origin: Option<Origin>,
        network: &mut Network<'_>,
    ) -> Result<()> {
        network.state.jobs[job].destination = destination;
        let from = network.state.jobs[job].location.node;
        let region = self.regions.around(job, &mut network.state);
        let entered = |to: Location, network: &Network<'_>| {
            network.region_of(to).filter(|&other| Some(other) != region)
        };
        if let Some(entered) = entered(destination, network) {
            self.depart(job, network);
            self.leave_region(job, network);
            // Room that has come free at this instant is offered first.
            let is_admitted = self.regions.arrive(job, entered, self.vacancies.is_empty(), network);
            self.note(EventKind::Arrive, job, network);
            if is_admitted {
                return self.send_to_node(job, destination, None, network);
            }
            self.vacancies.push_back(Vacancy::Region(entered));
            return Ok(());
        }
        let refusal = |to: Location, network: &Network<'_>| {
            self.blocking.refusal(to.node, network).filter(|_| to.node != from)
        };
        let Some(rule) = refusal(destination, network) else {
            self.pass(job, destination, network);
            return Ok(());
        };
        if let (WhenFull::Reroute, Some(origin)) = (rule, origin) {
            let has_room = |to: Location, network: &Network<'_>| {
                entered(to, network).is_some() || refusal(to, network).is_none()
            };
            if let Some(other) = self.chooser.choose_among(origin, job, Some(&has_room), network)? {
                return self.send(job, other, None, network);
            }
        }
        if rule == WhenFull::Drop || from == Location::IN_TRANSIT {
            return self.turn_away(job, destination, network);
        }
        self.note(EventKind::Block, job, network);
        self.blocking.block(job, network)
    }

    /// Moves a job to a node that has room for it.
    fn pass(&mut self, job: JobId, destination: Location, network: &mut Network<'_>) {
        self.depart(job, network);
        if network.region_of(destination).is_none() {
            self.leave_region(job, network);
        }
        let chain = network.state.station_classes[destination.station_class as usize].chain;
        network.enter::<ANY_SIZE, true>(job, destination, chain as usize);
        self.note(EventKind::Arrive, job, network);
        self.retire_if_idle(job, network);
    }

    /// Takes a job that has had its turn out of wherever it is.
    fn depart(&mut self, job: JobId, network: &mut Network<'_>) {
        let node = network.state.jobs[job].location.node;
        if node == Location::IN_TRANSIT {
            return;
        }
        self.note(EventKind::Depart, job, network);
        if node == Location::ADMISSION_QUEUE {
            network.leave_admission_queue(job);
        } else if self.has_calls && *network.state.jobs.stage(job) == Stage::Failed {
            self.leave_as_failure(job, network);
        } else {
            network.leave::<ANY_SIZE, true>(job, node as usize);
            self.vacate(node);
        }
        network.state.jobs[job].location.node = Location::IN_TRANSIT;
    }

    /// Takes a job out of wherever it is, without counting it as served.
    fn withdraw(&mut self, job: JobId, is_held: bool, network: &mut Network<'_>) {
        let node = network.state.jobs[job].location.node;
        network.withdraw(job, is_held);
        if node != Location::ADMISSION_QUEUE {
            self.vacate(node);
        }
    }

    /// Logs what happens to a job where it is.
    #[inline(always)]
    fn note(&mut self, kind: EventKind, job: JobId, network: &mut Network<'_>) {
        if let Some(log) = &mut self.log {
            let at = network.state.jobs[job].location;
            log.push(Event::new(kind, job, at, network.plan, &mut network.state));
        }
    }
}

fn any_copy(target: Target, network: &mut Network<'_>) -> Location {
    let mut copies = network.plan.locations(target);
    let copy = network.state.stream.random_range(0..copies.len());
    copies.nth(copy).expect("the copy is in range")
}
