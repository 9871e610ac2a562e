//! The moves that are not direct: those in which a job may be lost, blocked, held outside a region,
//! split or joined.

use std::{collections::VecDeque, ops::Range};

use rand::{RngExt, seq::IndexedRandom};

use super::{
    blocking::Blocking,
    choice::{Chooser, Origin},
    fork::Forks,
    log::{Event, EventKind},
    network::Network,
    region::Regions,
};
use crate::{
    error::{Error, Result},
    model::{StationKind, Target, WhenFull},
    sim::{
        calendar::ANY_SIZE,
        job::{Details, JobId},
        router::Location,
        state::{Role, State},
    },
};

pub(super) struct Traffic {
    pub chooser: Chooser,
    blocking: Blocking,
    regions: Regions,
    forks: Forks,
    /// Room that has come free at this instant, and is yet to be offered.
    vacancies: VecDeque<Vacancy>,
    /// The nodes that take back every job that they serve.
    keeping: Range<u32>,
    has_rules: bool,
    /// For each chain, the jobs that are to leave it when their cycles end.
    surplus: Vec<usize>,
    log: Option<Vec<Event>>,
    introduced: u64,
}

enum Vacancy {
    Node(u32),
    Region(usize),
}

impl Traffic {
    pub fn new(network: &mut Network<'_>, logged: bool) -> Self {
        let mut traffic = Traffic {
            chooser: Chooser::new(network.plan),
            blocking: Blocking::new(network.plan),
            regions: Regions::new(network.plan.model),
            forks: Forks::default(),
            vacancies: VecDeque::new(),
            keeping: 0..0,
            has_rules: false,
            surplus: vec![0; network.plan.model.chains.len()],
            log: logged.then(Vec::new),
            introduced: 0,
        };
        traffic.keep_jobs_at(0..0, network);
        traffic
    }

    /// Also tells every node which of its moves are direct.
    pub fn keep_jobs_at(&mut self, nodes: Range<u32>, network: &mut Network<'_>) {
        let populations_vary = network.plan.has_scheduled_population();
        for (index, station) in network.plan.model.stations.iter().enumerate() {
            let forks = matches!(station.kind, StationKind::Fork | StationKind::Join { .. });
            let plan = network.plan;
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
        network.exit_is_direct = self.log.is_none();
        self.keeping = nodes;
        self.has_rules =
            network.nodes.iter().any(|node| node.direct_below < u32::MAX || node.region.is_some());
    }

    /// False if every move is direct.
    pub fn has_rules(&self) -> bool {
        self.has_rules
    }

    pub fn is_full(&self, node: u32, network: &Network<'_>) -> bool {
        self.blocking.is_full(node, network)
    }

    pub fn standstill(&self, network: &Network<'_>) -> Error {
        self.blocking.standstill(network)
    }

    /// Credits the use of memory up to now.
    pub fn settle(&mut self, network: &mut Network<'_>) {
        self.regions.settle(&mut network.state);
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
            _ if self.is_surplus(job, Role::Reference, network) => {
                self.depart(job, network);
                self.retire(job, network);
            }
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

    #[inline(never)]
    pub fn abandon(&mut self, job: JobId, network: &mut Network<'_>) -> Result<()> {
        let (plan, record) = (network.plan, network.state.jobs[job]);
        let here = &plan.station_classes[record.location.station_class as usize];
        self.note(EventKind::Abandon, job, network);
        network.observer.abandonment(job, here.chain, &network.state);
        network.withdraw(job);
        network.state.station_class_of(job).tally.abandoned += 1;
        network.chains[here.chain].abandoned += 1;
        self.vacate(record.location.node);
        self.free_memory(job, network);
        let chain = &plan.model.chains[here.chain];
        match chain.closed {
            None => network.state.jobs.destroy(job),
            Some(closed) => {
                network.state.jobs.details(job).abandoned_cycle = Some(record.born);
                let comes = plan.station_class(closed.reference, here.class).is_some();
                let class = if comes { here.class } else { chain.classes[0] };
                let home = self.home(closed.reference, class, network)?;
                self.send(job, home, None, network)?;
            }
        }
        self.fill_vacancies(network)
    }

    /// A copy of the reference for a closed job that comes from no station, and so cannot be blocked.
    fn home(&self, station: usize, class: usize, network: &mut Network<'_>) -> Result<Location> {
        let home = any_copy(Target::Station { station, class }, network);
        if self.blocking.refusal(home.node, network).is_some() && network.region_of(home).is_none()
        {
            return Err(network.plan.model.stations[station].place.fault(
                "a closed job that gave up or is new finds its reference full, and has nowhere to wait",
            ));
        }
        Ok(home)
    }

    /// Adds one to the population of a closed class.
    pub fn add_closed_job(&mut self, class: usize, network: &mut Network<'_>) -> Result<()> {
        let (model, now) = (network.plan.model, network.state.now);
        let chain = model.chain_of(class);
        if self.surplus[chain] > 0 {
            self.surplus[chain] -= 1;
            return Ok(());
        }
        let reference = model.chains[chain].closed.map_or(0, |closed| closed.reference);
        let home = self.home(reference, class, network)?;
        // Being put at an idle reference is not the end of a cycle.
        let (job, tally) = (network.state.jobs.create(now), network.chains[chain]);
        network.observer.ignores_completions = true;
        self.introduce(job, class, home, None, network)?;
        network.observer.ignores_completions = false;
        network.chains[chain] = tally;
        Ok(())
    }

    /// Takes jobs from a closed chain: idle ones at once, at random, and the rest as their cycles end.
    pub fn remove_closed_jobs(
        &mut self,
        chain: usize,
        jobs: usize,
        network: &mut Network<'_>,
    ) -> Result<()> {
        self.surplus[chain] += jobs;
        while jobs > 0
            && self.surplus[chain] > 0
            && let Some(job) = idle_job(chain, network)
        {
            network.withdraw(job);
            self.retire(job, network);
        }
        self.fill_vacancies(network)
    }

    /// Whether a job is at a reference of this kind, and its chain has too many.
    fn is_surplus(&self, job: JobId, role: Role, network: &mut Network<'_>) -> bool {
        let here = network.state.station_class_of(job);
        here.role == role && self.surplus[here.chain as usize] > 0
    }

    /// Ends a surplus job that has left its node.
    fn retire(&mut self, job: JobId, network: &mut Network<'_>) {
        self.surplus[network.state.station_class_of(job).chain as usize] -= 1;
        self.free_memory(job, network);
        self.note(EventKind::Exit, job, network);
        network.state.jobs.destroy(job);
    }

    fn fork(&mut self, job: JobId, network: &mut Network<'_>) -> Result<()> {
        let station_class = network.state.jobs[job].location.station_class as usize;
        let branches = &network.plan.route_of(station_class).expect("a fork has branches").targets;
        let first = self.forks.split(job, branches.len(), &mut network.state.jobs);
        for (index, &branch) in branches.iter().enumerate() {
            let task = if index == 0 { job } else { Forks::add_task(first, network) };
            self.send(task, any_copy(branch, network), None, network)?;
        }
        Ok(())
    }

    /// Returns true if the task is the last, and goes on as the job.
    fn join(&mut self, task: JobId, network: &mut Network<'_>) -> bool {
        let Some(mut others) = self.forks.join(task, network) else { return false };
        while let Some(other) = others.pop(&network.state.jobs) {
            self.depart(other, network);
            *network.state.jobs.details(other) = Details::default();
            network.state.jobs.destroy(other);
        }
        true
    }

    /// Moves a job to a destination if it can go. `origin` is the route to draw from again, if it may.
    fn send(
        &mut self,
        job: JobId,
        destination: Location,
        origin: Option<Origin>,
        network: &mut Network<'_>,
    ) -> Result<()> {
        network.state.jobs[job].destination = destination;
        let from = network.state.jobs[job].location.node;
        let region = self.regions.holding(job, &mut network.state);
        let entered = |to: Location, network: &Network<'_>| {
            network.region_of(to).filter(|&other| Some(other) != region)
        };
        if let Some(entered) = entered(destination, network) {
            self.depart(job, network);
            self.free_memory(job, network);
            self.regions.enqueue(job, entered, network);
            self.note(EventKind::Arrive, job, network);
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
        if let (WhenFull::Reroute, Some(origin)) = (rule, origin)
            && let Some(other) = self.chooser.choose_among(origin, network, |to, network| {
                entered(to, network).is_some() || refusal(to, network).is_none()
            })?
        {
            return self.send(job, other, None, network);
        }
        if rule == WhenFull::Drop || from == Location::IN_TRANSIT {
            self.lose(job, destination, network);
            return Ok(());
        }
        self.note(EventKind::Block, job, network);
        self.blocking.block(job, network)
    }

    /// Moves a job to a destination that has room for it.
    fn pass(&mut self, job: JobId, destination: Location, network: &mut Network<'_>) {
        self.depart(job, network);
        if network.region_of(destination).is_none() {
            self.free_memory(job, network);
        }
        if (destination.node as usize) < network.nodes.len() {
            let chain = network.state.station_classes[destination.station_class as usize].chain;
            network.enter::<ANY_SIZE, true>(job, destination, chain as usize);
            self.note(EventKind::Arrive, job, network);
            if self.is_surplus(job, Role::IdleReference, network) {
                network.withdraw(job);
                self.retire(job, network);
            }
            return;
        }
        let kind = if destination == Location::EXIT { EventKind::Exit } else { EventKind::Lose };
        self.note(kind, job, network);
        let chain = network.plan.model.chain_of(network.state.class_of(job));
        network.enter::<ANY_SIZE, true>(job, destination, chain);
    }

    /// Takes a job out of wherever it is.
    fn depart(&mut self, job: JobId, network: &mut Network<'_>) {
        let node = network.state.jobs[job].location.node;
        if node == Location::IN_TRANSIT {
            return;
        }
        self.note(EventKind::Depart, job, network);
        if node == Location::ADMISSION_QUEUE {
            network.leave_admission_queue(job);
        } else {
            network.leave::<ANY_SIZE, true>(job, node as usize);
            self.vacate(node);
        }
        network.state.jobs[job].location.node = Location::IN_TRANSIT;
    }

    fn lose(&mut self, job: JobId, at: Location, network: &mut Network<'_>) {
        self.depart(job, network);
        self.free_memory(job, network);
        let refusing = &mut network.state.station_classes[at.station_class as usize];
        refusing.tally.lost += 1;
        let chain = refusing.chain as usize;
        network.chains[chain].lost += 1;
        network.observer.loss(job, chain, Some(at.station_class as usize), &network.state);
        if let Some(log) = &mut self.log {
            log.push(Event::new(EventKind::Lose, job, at, network.plan, &mut network.state));
        }
        network.state.jobs.destroy(job);
    }

    /// Notes that a job has left a node, if any wait for its room.
    fn vacate(&mut self, node: u32) {
        if self.blocking.has_waiting(node) {
            self.vacancies.push_back(Vacancy::Node(node));
        }
    }

    fn free_memory(&mut self, job: JobId, network: &mut Network<'_>) {
        if let Some(region) = self.regions.free(job, &mut network.state) {
            self.vacancies.push_back(Vacancy::Region(region));
        }
    }

    /// Lets in the jobs that wait for the room that has come free, and for the room that they free.
    fn fill_vacancies(&mut self, network: &mut Network<'_>) -> Result<()> {
        while let Some(vacancy) = self.vacancies.pop_front() {
            match vacancy {
                Vacancy::Node(node) => {
                    while let Some(job) = self.blocking.unblock(node, network) {
                        self.pass(job, network.state.jobs[job].destination, network);
                    }
                }
                Vacancy::Region(region) => {
                    while let Some(job) = self.regions.admit(region, &mut network.state) {
                        self.send(job, network.state.jobs[job].destination, None, network)?;
                    }
                }
            }
        }
        Ok(())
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

/// One of the jobs of a chain that are at its idle reference and not blocked, uniformly.
fn idle_job(chain: usize, network: &mut Network<'_>) -> Option<JobId> {
    const GUESSES: usize = 64;
    let reference = network.plan.model.idle_station(chain).filter(|&at| network.present(at) > 0)?;
    let (state, nodes) = (&mut network.state, network.plan.nodes_of(reference));
    let is_idle = |job: JobId, state: &mut State<'_>| {
        nodes.contains(&state.jobs[job].location.node)
            && state.station_class_of(job).chain as usize == chain
            && !state.jobs.details(job).is_blocked
    };
    let all = 1..=state.jobs.peak() as JobId;
    for _ in 0..GUESSES {
        let job = state.stream.random_range(all.clone());
        if is_idle(job, state) {
            return Some(job);
        }
    }
    let idle: Vec<JobId> = all.filter(|&job| is_idle(job, state)).collect();
    idle.choose(&mut state.stream).copied()
}

fn any_copy(target: Target, network: &mut Network<'_>) -> Location {
    let mut copies = network.plan.locations(target);
    let copy = network.state.stream.random_range(0..copies.len());
    copies.nth(copy).expect("the copy is in range")
}
