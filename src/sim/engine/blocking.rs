//! Jobs that wait for room at a full station, and the deadlock in which they wait for ever.

use std::collections::{BTreeSet, VecDeque};

use super::network::Network;
use crate::{
    error::{Error, Result},
    model::{Capacity, Discipline, Station, WhenFull},
    sim::{NEVER, job::JobId, plan::Plan},
};

/// One entry for each node.
pub(super) struct Blocking(Vec<Entry>);

#[derive(Clone)]
struct Entry {
    capacity: Option<Capacity>,
    /// The jobs that wait to come in, in order.
    blocked: VecDeque<JobId>,
    /// The nodes that this node's own blocked jobs wait for, and how many wait for each.
    waits_for: Vec<(u32, usize)>,
    /// With this many of its jobs blocked, a queue can serve no other.
    halts_at: usize,
}

impl Entry {
    fn new(station: &Station) -> Self {
        let halts_at = match (station.queue(), station.capacity()) {
            (Some(queue), Some(capacity)) if queue.discipline == Discipline::ProcessorSharing => {
                capacity.jobs
            }
            (Some(queue), Some(_)) => queue.servers,
            // Nothing waits for a node without a capacity, so it is in no cycle.
            _ => usize::MAX,
        };
        let (blocked, waits_for) = Default::default();
        Entry { capacity: station.capacity(), blocked, waits_for, halts_at }
    }

    fn targets(&self) -> impl Iterator<Item = u32> {
        self.waits_for.iter().map(|target| target.0)
    }
}

impl Blocking {
    pub fn new(plan: &Plan<'_>) -> Self {
        let stations = plan.model.stations.iter();
        Blocking(stations.flat_map(|station| vec![Entry::new(station); station.copies]).collect())
    }

    pub fn is_full(&self, node: u32, network: &Network<'_>) -> bool {
        let capacity = self.0[node as usize].capacity;
        capacity.is_some_and(|capacity| network.nodes[node as usize].jobs as usize >= capacity.jobs)
    }

    /// Whether any job waits to come into a node.
    pub fn has_waiting(&self, node: u32) -> bool {
        !self.0[node as usize].blocked.is_empty()
    }

    /// What happens to a newcomer; `None` if it may come in, or if this is the way out of the system.
    pub fn refusal(&self, node: u32, network: &Network<'_>) -> Option<WhenFull> {
        let capacity = self.0.get(node as usize)?.capacity?;
        (self.is_full(node, network) || self.has_waiting(node)).then_some(capacity.when_full)
    }

    /// Holds a job where it is until its destination has room. Fails if that closes a deadlock.
    pub fn block(&mut self, job: JobId, network: &mut Network<'_>) -> Result<()> {
        network.hold(job);
        network.state.jobs.details(job).is_blocked = true;
        let record = &network.state.jobs[job];
        let (from, to) = (record.location.node, record.destination.node);
        self.0[to as usize].blocked.push_back(job);
        let Some(entry) = self.0.get_mut(from as usize).filter(|entry| entry.capacity.is_some())
        else {
            return Ok(());
        };
        match entry.waits_for.iter_mut().find(|target| target.0 == to) {
            Some(target) => target.1 += 1,
            None => entry.waits_for.push((to, 1)),
        }
        if self.waits_for_ever(from, network) { Err(self.deadlock(from, network)) } else { Ok(()) }
    }

    /// Releases the job that has waited longest for a node, if there is room for it.
    pub fn unblock(&mut self, node: u32, network: &mut Network<'_>) -> Option<JobId> {
        if self.is_full(node, network) {
            return None;
        }
        let job = self.0[node as usize].blocked.pop_front()?;
        network.end_hold(job);
        network.state.jobs.details(job).is_blocked = false;
        if let Some(from) = self.0.get_mut(network.state.jobs[job].location.node as usize) {
            from.waits_for.retain_mut(|(target, jobs)| {
                *jobs -= usize::from(*target == node);
                *jobs > 0
            });
        }
        Some(job)
    }

    /// Whether this node, and every node that it waits for however indirectly, has come to a halt.
    fn waits_for_ever(&self, node: u32, network: &Network<'_>) -> bool {
        let halted = |node: u32| {
            let entry = &self.0[node as usize];
            // A job that will abandon still has a clock, and will make room.
            entry.waits_for.iter().map(|target| target.1).sum::<usize>() >= entry.halts_at
                && network.next_event(node as usize) == NEVER
        };
        // The usual case is settled without allocating.
        if !halted(node) || !self.0[node as usize].targets().all(halted) {
            return false;
        }
        let (mut reached, mut pending) = (BTreeSet::from([node]), vec![node]);
        while let Some(node) = pending.pop() {
            if !halted(node) {
                return false;
            }
            pending.extend(self.0[node as usize].targets().filter(|&next| reached.insert(next)));
        }
        true
    }

    /// Follows the waiting from a halted node until it comes round.
    fn deadlock(&self, mut node: u32, network: &Network<'_>) -> Error {
        let (plan, mut path) = (network.plan, Vec::new());
        while !path.contains(&node) {
            path.push(node);
            node = self.0[node as usize].targets().next().unwrap_or(node);
        }
        let cycle = path.into_iter().skip_while(|&step| step != node).chain([node]).map(|node| {
            let index = plan.station_of(node);
            match &plan.model.stations[index] {
                station if station.copies == 1 => station.name.clone(),
                station => {
                    format!("{} (copy {})", station.name, node - plan.nodes_of(index).start + 1)
                }
            }
        });
        Error::Deadlock { cycle: cycle.collect(), time: network.state.now }
    }

    /// Why no clock is set.
    pub fn standstill(&self, network: &Network<'_>) -> Error {
        match self.0.iter().position(|entry| !entry.waits_for.is_empty()) {
            Some(node) => self.deadlock(node as u32, network),
            None => Error::Numerical(format!(
                "nothing can happen after time {}: a time in the model is too long",
                network.state.now
            )),
        }
    }
}
