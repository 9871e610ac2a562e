//! The general way of moving a job, in which it may be lost, blocked or held outside a region.

use std::collections::VecDeque;

use rand::RngExt;

use super::{Engine, EventKind, Origin, blocking::Gate, fork::Families, region::Memory};
use crate::{
    error::Result,
    model::{StationKind, Target, WhenFull},
    sim::{calendar::Calendar, floor::JobId, plan::Plan, router::Way},
};

pub(super) struct Traffic {
    /// By job.
    pub travellers: Vec<Traveller>,
    /// By node.
    pub gates: Vec<Gate>,
    /// By region.
    pub memories: Vec<Memory>,
    pub families: Families,
    /// Room that has come free at this instant, and is yet to be offered.
    pub vacancies: VecDeque<Vacancy>,
    pub jobs_made: u64,
}

pub(super) enum Vacancy {
    Node(u32),
    Region(usize),
}

/// What only the general engine knows of a job.
#[derive(Clone, Copy)]
pub(super) struct Traveller {
    /// Its number in the event log.
    pub serial: u64,
    pub class: usize,
    pub position: Position,
    /// Where it is waiting to go.
    pub way: Way,
    /// Its size, and the stop of the region that let it in.
    pub size: f64,
    pub admitted_by: Option<u32>,
    pub family: Option<usize>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Position {
    /// Just arrived, or just abandoned.
    Outside,
    Node(u32),
    AdmissionQueue,
}

impl Traffic {
    pub fn new(plan: &Plan<'_>) -> Self {
        let model = plan.model;
        let gates = (0..model.stations.len())
            .flat_map(|station| vec![Gate::new(model, station); model.stations[station].copies]);
        Traffic {
            travellers: Vec::new(),
            gates: gates.collect(),
            memories: model
                .regions
                .iter()
                .map(|region| Memory::new(region, model.classes.len()))
                .collect(),
            families: Families::default(),
            vacancies: VecDeque::new(),
            jobs_made: 0,
        }
    }

    pub fn introduce(&mut self, job: JobId, class: usize) {
        self.jobs_made += 1;
        let traveller = Traveller {
            serial: self.jobs_made,
            class,
            position: Position::Outside,
            way: Way::EXIT,
            size: 0.0,
            admitted_by: None,
            family: None,
        };
        self.register(job, traveller);
    }

    pub fn register(&mut self, job: JobId, traveller: Traveller) {
        if self.travellers.len() <= job as usize {
            self.travellers.resize(job as usize + 1, traveller);
        }
        self.travellers[job as usize] = traveller;
    }

    /// The region that a way leads into, if a job that is in the region `from` must ask to enter it.
    fn border(&self, from: Option<usize>, way: Way) -> Option<usize> {
        self.gates.get(way.node as usize)?.region.filter(|&region| Some(region) != from)
    }
}

impl<C: Calendar, const GENERAL: bool> Engine<'_, C, GENERAL> {
    pub(super) fn traveller(&mut self, job: JobId) -> &mut Traveller {
        &mut self.traffic.travellers[job as usize]
    }

    pub(super) fn place_at_start(&mut self, job: JobId, way: Way, class: usize) -> Result<()> {
        self.traffic.introduce(job, class);
        self.send(job, way, None)?;
        self.fill_vacancies()
    }

    pub(super) fn admit_from_outside(&mut self, job: JobId, way: Way, source: usize) -> Result<()> {
        self.traffic.introduce(job, self.plan.sources[source].class);
        self.send(job, way, Some(Origin::Source(source)))?;
        self.fill_vacancies()
    }

    /// Sends on a job whose service has ended.
    pub(super) fn forward(&mut self, job: JobId) -> Result<()> {
        let stop = self.floor.jobs[job].stop;
        match self.plan.model.stations[self.plan.stops[stop as usize].place].kind {
            StationKind::Fork => self.fork(job)?,
            StationKind::Join if !self.join(job) => {}
            _ => {
                let way = self.way_of(job)?;
                self.send(job, way, Some(Origin::Stop(stop)))?;
            }
        }
        self.fill_vacancies()
    }

    pub(super) fn abandon(&mut self, job: JobId) -> Result<()> {
        let Position::Node(node) = self.traveller(job).position else {
            unreachable!("only a queue has patience")
        };
        let (plan, record) = (self.plan, self.floor.jobs[job]);
        let planned = &plan.stops[record.stop as usize];
        self.note(job, EventKind::Abandon);
        let tally = &mut self.floor.stops[record.stop as usize].tally;
        tally.abandoned += 1;
        tally.other_stay += self.floor.now - record.arrived;
        self.chains[planned.chain].abandoned += 1;
        self.observer.count_changes(planned.place, self.present[planned.place], self.floor.now);
        self.present[planned.place] -= 1;
        self.nodes[node as usize].jobs -= 1;
        self.reset_clock(node as usize);
        self.vacate(node);
        self.traveller(job).position = Position::Outside;
        self.free_memory(job);
        let chain = &plan.model.chains[planned.chain];
        match chain.closed {
            None => self.floor.jobs.destroy(job),
            Some(closed) => {
                let class = if plan.stop(closed.reference, planned.class).is_some() {
                    planned.class
                } else {
                    chain.classes[0]
                };
                let way = self.any_copy(Target::Station { station: closed.reference, class });
                self.send(job, way, None)?;
            }
        }
        self.fill_vacancies()
    }

    /// Leaves a served job where it is. Its station's clock has rung, and no departure will set it.
    pub(super) fn hold(&mut self, job: JobId) {
        if let Position::Node(node) = self.traveller(job).position {
            self.reset_clock(node as usize);
        }
    }

    pub(super) fn any_copy(&mut self, target: Target) -> Way {
        let mut ways = self.plan.ways(target);
        let copy = self.floor.stream.random_range(0..ways.len());
        ways.nth(copy).expect("the copy is in range")
    }

    /// Moves a job along a way if it can go. `origin` is the route to draw from again, if it may.
    pub(super) fn send(&mut self, job: JobId, way: Way, origin: Option<Origin>) -> Result<()> {
        let (position, region) = (self.traveller(job).position, self.region_holding(job));
        if let Some(entered) = self.traffic.border(region, way) {
            self.depart(job);
            self.free_memory(job);
            self.queue_for_admission(job, way, entered);
            return Ok(());
        }
        let gate = self.traffic.gates.get(way.node as usize);
        let jobs = self.nodes.get(way.node as usize).map_or(0, |node| node.jobs);
        let refusal = gate
            .filter(|_| position != Position::Node(way.node))
            .and_then(|gate| gate.refusal(jobs));
        match refusal {
            None => self.pass(job, way),
            Some(WhenFull::Drop) => self.lose(job, way),
            Some(rule) => {
                if let (WhenFull::Reroute, Some(origin)) = (rule, origin)
                    && let Some(other) = self.reroute(origin, position, region)?
                {
                    return self.send(job, other, None);
                }
                if position == Position::Outside {
                    self.lose(job, way)
                } else {
                    self.block(job, way)?
                }
            }
        }
        Ok(())
    }

    fn reroute(
        &mut self,
        origin: Origin,
        position: Position,
        region: Option<usize>,
    ) -> Result<Option<Way>> {
        let gates = std::mem::take(&mut self.traffic.gates);
        let has_room = |way: Way, jobs| {
            gates.get(way.node as usize).is_none_or(|gate| {
                let asks_admission = gate.region.is_some() && gate.region != region;
                asks_admission
                    || position == Position::Node(way.node)
                    || gate.refusal(jobs).is_none()
            })
        };
        let way = self.choose_among(origin, has_room);
        self.traffic.gates = gates;
        way
    }

    /// Moves a job along a way that has room for it.
    pub(super) fn pass(&mut self, job: JobId, way: Way) {
        self.depart(job);
        let class = self.traveller(job).class;
        let Some(gate) = self.traffic.gates.get(way.node as usize) else {
            self.free_memory(job);
            self.note(job, EventKind::Exit);
            return self.enter(job, way, self.plan.model.chain_of(class));
        };
        if gate.region.is_none() {
            self.free_memory(job);
        }
        let stop = &self.plan.stops[way.stop as usize];
        self.observer.count_changes(stop.place, self.present[stop.place], self.floor.now);
        let traveller = self.traveller(job);
        (traveller.position, traveller.class) = (Position::Node(way.node), stop.class);
        self.enter(job, way, stop.chain);
        self.note(job, EventKind::Arrive);
    }

    /// Takes a job out of wherever it is.
    pub(super) fn depart(&mut self, job: JobId) {
        let position = self.traveller(job).position;
        if position == Position::Outside {
            return;
        }
        self.note(job, EventKind::Depart);
        let record = self.floor.jobs[job];
        let (stop, stay) =
            (&self.plan.stops[record.stop as usize], self.floor.now - record.arrived);
        self.observer.count_changes(stop.place, self.present[stop.place], self.floor.now);
        self.observer.served(record.stop, stay);
        if let Position::Node(node) = position {
            self.leave(job, node as usize);
            self.vacate(node);
        } else {
            let tally = &mut self.floor.stops[record.stop as usize].tally;
            tally.served += 1;
            tally.stay += stay;
            self.present[stop.place] -= 1;
        }
        self.traveller(job).position = Position::Outside;
    }

    fn lose(&mut self, job: JobId, way: Way) {
        self.depart(job);
        self.free_memory(job);
        self.floor.stops[way.stop as usize].tally.lost += 1;
        self.chains[self.plan.stops[way.stop as usize].chain].lost += 1;
        self.traveller(job).position = Position::Node(way.node);
        self.note(job, EventKind::Lose);
        self.floor.jobs.destroy(job);
    }

    fn fill_vacancies(&mut self) -> Result<()> {
        while let Some(vacancy) = self.traffic.vacancies.pop_front() {
            match vacancy {
                Vacancy::Node(node) => self.unblock(node),
                Vacancy::Region(region) => self.admit(region)?,
            }
        }
        Ok(())
    }
}
