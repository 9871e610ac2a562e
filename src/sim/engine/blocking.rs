//! Jobs that wait for room at a full station, and the deadlock in which they wait for ever.

use std::collections::VecDeque;

use super::{
    Engine, EventKind,
    traffic::{Position, Vacancy},
};
use crate::{
    error::{Error, Result},
    model::{Capacity, Discipline, Model, StationKind, WhenFull},
    sim::{NEVER, calendar::Calendar, floor::JobId, router::Way},
};

/// The way into one node.
#[derive(Clone)]
pub(super) struct Gate {
    pub region: Option<usize>,
    capacity: Option<Capacity>,
    /// The jobs that wait to come in, in order.
    blocked: VecDeque<JobId>,
    /// The nodes that the blocked jobs of this node wait for.
    waits_for: Vec<u32>,
    /// With this many of its jobs blocked, a queue can serve no other.
    halts_at: usize,
}

impl Gate {
    pub fn new(model: &Model, station: usize) -> Self {
        let at = &model.stations[station];
        let halts_at = match (&at.kind, at.capacity()) {
            (StationKind::Queue(queue), Some(capacity))
                if queue.discipline == Discipline::ProcessorSharing =>
            {
                capacity.jobs
            }
            (StationKind::Queue(queue), Some(_)) => queue.servers,
            // Nothing waits for a node without a capacity, so it is in no cycle.
            _ => usize::MAX,
        };
        Gate {
            region: model.region_of(station),
            capacity: at.capacity(),
            blocked: VecDeque::new(),
            waits_for: Vec::new(),
            halts_at,
        }
    }

    /// What happens to a newcomer when there are `jobs` inside; `None` if it may come in.
    pub fn refusal(&self, jobs: u32) -> Option<WhenFull> {
        let capacity = self.capacity?;
        (jobs as usize >= capacity.jobs || !self.blocked.is_empty()).then_some(capacity.when_full)
    }
}

impl<C: Calendar, const GENERAL: bool> Engine<'_, C, GENERAL> {
    pub(super) fn is_full(&self, node: u32) -> bool {
        let capacity = self.traffic.gates[node as usize].capacity;
        capacity.is_some_and(|capacity| self.nodes[node as usize].jobs as usize >= capacity.jobs)
    }

    pub(super) fn block(&mut self, job: JobId, way: Way) -> Result<()> {
        self.note(job, EventKind::Block);
        self.traveller(job).way = way;
        self.hold(job);
        self.traffic.gates[way.node as usize].blocked.push_back(job);
        if let Position::Node(node) = self.traveller(job).position
            && self.traffic.gates[node as usize].capacity.is_some()
        {
            self.traffic.gates[node as usize].waits_for.push(way.node);
            if self.waits_for_ever(node) {
                return Err(self.deadlock(node));
            }
        }
        Ok(())
    }

    /// Notes that a job has left a node, if any wait for its room.
    pub(super) fn vacate(&mut self, node: u32) {
        if !self.traffic.gates[node as usize].blocked.is_empty() {
            self.traffic.vacancies.push_back(Vacancy::Node(node));
        }
    }

    /// Lets in the jobs that are blocked on a node, while it has room.
    pub(super) fn unblock(&mut self, node: u32) {
        while !self.is_full(node)
            && let Some(job) = self.traffic.gates[node as usize].blocked.pop_front()
        {
            if let Position::Node(from) = self.traveller(job).position {
                let waits_for = &mut self.traffic.gates[from as usize].waits_for;
                if let Some(index) = waits_for.iter().position(|&target| target == node) {
                    waits_for.remove(index);
                }
            }
            let way = self.traveller(job).way;
            self.pass(job, way);
        }
    }

    /// Whether this node, and every node that it waits for however indirectly, has come to a halt.
    fn waits_for_ever(&self, node: u32) -> bool {
        let halted = |node: u32| {
            let (gate, station) =
                (&self.traffic.gates[node as usize], &self.nodes[node as usize].station);
            // A job that will abandon still has a clock, and will make room.
            gate.waits_for.len() >= gate.halts_at
                && station.as_ref().is_some_and(|station| station.next_event() == NEVER)
        };
        if !halted(node)
            || !self.traffic.gates[node as usize].waits_for.iter().all(|&target| halted(target))
        {
            return false;
        }
        let (mut reached, mut visited) = (vec![node], 0);
        while let Some(&node) = reached.get(visited) {
            if !halted(node) {
                return false;
            }
            for target in &self.traffic.gates[node as usize].waits_for {
                if !reached.contains(target) {
                    reached.push(*target);
                }
            }
            visited += 1;
        }
        true
    }

    /// Follows the waiting from a halted node until it comes round.
    fn deadlock(&self, mut node: u32) -> Error {
        let mut path = Vec::new();
        while !path.contains(&node) {
            path.push(node);
            node = self.traffic.gates[node as usize].waits_for.first().copied().unwrap_or(node);
        }
        let cycle = path.into_iter().skip_while(|&step| step != node).chain([node]).map(|node| {
            let index = self.plan.station_of(node);
            match &self.plan.model.stations[index] {
                station if station.copies == 1 => station.name.clone(),
                station => format!(
                    "{} (copy {})",
                    station.name,
                    node - self.plan.nodes_of(index).start + 1
                ),
            }
        });
        Error::Deadlock { cycle: cycle.collect(), time: self.floor.now }
    }

    /// Why no clock is set.
    #[cold]
    pub(super) fn standstill(&self) -> Error {
        match self.traffic.gates.iter().position(|gate| !gate.waits_for.is_empty()) {
            Some(node) => self.deadlock(node as u32),
            None => Error::Numerical(format!(
                "nothing can happen after time {}: a time in the model is too long",
                self.floor.now
            )),
        }
    }
}
