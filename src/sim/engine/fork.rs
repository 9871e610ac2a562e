//! Forks and joins. A job becomes the first of its tasks, and the last task to be joined becomes the job.

use super::{Engine, traffic::Position};
use crate::{
    error::Result,
    sim::{
        calendar::Calendar,
        floor::{JobId, NOBODY},
    },
};

/// The tasks of one job at one fork.
#[derive(Clone, Copy)]
struct Family {
    unfinished: usize,
    /// Those that wait at a join, linked through `next`.
    waiting: JobId,
    /// The family of the job, if it is itself a task.
    parent: Option<usize>,
}

#[derive(Default)]
pub(super) struct Families {
    entries: Vec<Family>,
    unused: Vec<usize>,
}

impl Families {
    fn add(&mut self, family: Family) -> usize {
        let index = self.unused.pop().unwrap_or_else(|| {
            self.entries.push(family);
            self.entries.len() - 1
        });
        self.entries[index] = family;
        index
    }
}

impl<C: Calendar, const GENERAL: bool> Engine<'_, C, GENERAL> {
    pub(super) fn fork(&mut self, job: JobId) -> Result<()> {
        let (record, mut traveller) = (self.floor.jobs[job], *self.traveller(job));
        let Position::Node(node) = traveller.position else {
            unreachable!("the job is at the fork")
        };
        let place = self.plan.stops[record.stop as usize].place;
        let branches =
            &self.plan.route_of(record.stop as usize).expect("a fork has branches").targets;
        let family =
            Family { unfinished: branches.len(), waiting: NOBODY, parent: traveller.family };
        traveller.family = Some(self.traffic.families.add(family));
        for (index, &branch) in branches.iter().enumerate() {
            let mut task = job;
            if index > 0 {
                task = self.floor.jobs.create(record.born);
                self.floor.jobs[task] = record;
                self.observer.count_changes(place, self.present[place], self.floor.now);
                self.nodes[node as usize].jobs += 1;
                self.present[place] += 1;
            }
            self.traffic.register(task, traveller);
            let way = self.any_copy(branch);
            self.send(task, way, None)?;
        }
        Ok(())
    }

    /// Holds a task at the join. Returns true if it is the last, and goes on as the job.
    pub(super) fn join(&mut self, task: JobId) -> bool {
        let index =
            self.traveller(task).family.expect("the model's checks let only tasks reach a join");
        let family = &mut self.traffic.families.entries[index];
        family.unfinished -= 1;
        if family.unfinished > 0 {
            self.floor.jobs[task].next = std::mem::replace(&mut family.waiting, task);
            self.hold(task);
            return false;
        }
        let Family { mut waiting, parent, .. } = *family;
        self.traffic.families.unused.push(index);
        self.traveller(task).family = parent;
        while waiting != NOBODY {
            let sibling = waiting;
            waiting = self.floor.jobs[sibling].next;
            self.depart(sibling);
            self.floor.jobs.destroy(sibling);
        }
        true
    }
}
