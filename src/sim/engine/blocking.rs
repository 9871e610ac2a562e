//! Jobs that wait for room at a full station, and the deadlock in which they wait for ever.

use std::collections::BTreeSet;

use super::network::Network;
use crate::{
    error::{Error, Result},
    model::{Capacity, Station, WhenFull},
    sim::{
        NEVER,
        job::{Hold, JobId},
        plan::Plan,
        rings::{Ring, Rings},
    },
};

pub(super) struct Blocking {
    nodes: Vec<Entry>,
    rings: Rings,
}

#[derive(Clone)]
struct Entry {
    capacity: Option<Capacity>,
    /// The jobs that wait to come in, in order.
    blocked: Ring,
    /// The nodes that this node's own blocked jobs wait for, and how many wait for each.
    waits_for: Vec<(u32, usize)>,
    /// With this many of its jobs blocked, a queue can serve no other.
    halts_at: usize,
}

impl Entry {
    fn new(station: &Station, has_calls: bool) -> Self {
        let halts_at = match (station.queue(), station.capacity()) {
            // A timeout may withdraw a blocked job, so such a model has a search of its own.
            _ if has_calls => usize::MAX,
            (Some(queue), Some(capacity)) if queue.discipline.shares() => capacity.jobs,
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
        let (stations, has_calls) = (plan.model.stations.iter(), plan.clocks.calls.is_some());
        let nodes =
            stations.flat_map(|station| vec![Entry::new(station, has_calls); station.copies]);
        Blocking { nodes: nodes.collect(), rings: Rings::default() }
    }

    #[inline]
    pub fn is_full(&self, node: u32, network: &Network<'_>) -> bool {
        let capacity = self.nodes[node as usize].capacity;
        capacity.is_some_and(|capacity| network.nodes[node as usize].jobs as usize >= capacity.jobs)
    }

    /// Whether any job waits to come into a node.
    #[inline]
    pub fn has_waiting(&self, node: u32) -> bool {
        !self.nodes[node as usize].blocked.is_empty()
    }

    /// What happens to a newcomer; `None` if it may come in, or if this is the way out of the system.
    #[inline]
    pub fn refusal(&self, node: u32, network: &Network<'_>) -> Option<WhenFull> {
        let capacity = self.nodes.get(node as usize)?.capacity?;
        (self.is_full(node, network) || self.has_waiting(node)).then_some(capacity.when_full)
    }

    /// Holds a job where it is until its destination has room. Fails if that closes a deadlock.
    pub fn block(&mut self, job: JobId, network: &mut Network<'_>) -> Result<()> {
        network.hold(job);
        network.state.jobs.details(job).hold = Hold::Blocked { since: network.state.now };
        let record = &network.state.jobs[job];
        let (from, to) = (record.location.node, record.destination.node);
        self.rings.push(&mut self.nodes[to as usize].blocked, job);
        let Some(entry) =
            self.nodes.get_mut(from as usize).filter(|entry| entry.capacity.is_some())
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
        let job = self.nodes[node as usize].blocked.first()?;
        self.release(job, network);
        Some(job)
    }

    /// A job is no longer blocked. It is about to leave its node.
    pub fn release(&mut self, job: JobId, network: &mut Network<'_>) {
        let node = network.state.jobs[job].destination.node;
        self.rings.remove(&mut self.nodes[node as usize].blocked, job);
        network.end_hold(job);
        network.state.jobs.details(job).hold = Hold::None;
        if let Some(from) = self.nodes.get_mut(network.state.jobs[job].location.node as usize) {
            from.waits_for.retain_mut(|(target, jobs)| {
                *jobs -= usize::from(*target == node);
                *jobs > 0
            });
        }
    }

    /// Whether this node, and every node that it waits for however indirectly, has come to a halt.
    fn waits_for_ever(&self, node: u32, network: &Network<'_>) -> bool {
        let halted = |node: u32| {
            let entry = &self.nodes[node as usize];
            // A job that will abandon still has a clock, and will make room.
            entry.waits_for.iter().map(|target| target.1).sum::<usize>() >= entry.halts_at
                && network.next_event(node as usize) == NEVER
        };
        // The usual case is settled without allocating.
        if !halted(node) || !self.nodes[node as usize].targets().all(halted) {
            return false;
        }
        let (mut reached, mut pending) = (BTreeSet::from([node]), vec![node]);
        while let Some(node) = pending.pop() {
            if !halted(node) {
                return false;
            }
            pending
                .extend(self.nodes[node as usize].targets().filter(|&next| reached.insert(next)));
        }
        true
    }

    /// Follows the waiting from a halted node until it comes round.
    fn deadlock(&self, mut node: u32, network: &Network<'_>) -> Error {
        let mut path = Vec::new();
        while !path.contains(&node) {
            path.push(node);
            node = self.nodes[node as usize].targets().next().unwrap_or(node);
        }
        let cycle = path.into_iter().skip_while(|&step| step != node).chain([node]);
        let cycle = cycle.map(|node| network.plan.name_of_node(node));
        Error::Deadlock { cycle: cycle.collect(), time: network.state.now }
    }

    /// Why no clock is set.
    pub fn standstill(&self, network: &Network<'_>) -> Error {
        match self.nodes.iter().position(|entry| !entry.waits_for.is_empty()) {
            Some(node) => self.deadlock(node as u32, network),
            None => Error::Numerical(format!(
                "nothing can happen after time {}: a time in the model is too long",
                network.state.now
            )),
        }
    }
}
