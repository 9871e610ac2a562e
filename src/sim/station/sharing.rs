//! Processor sharing, by virtual time: an event costs the logarithm of the number of jobs.

use super::{
    Outcome, Station,
    work_clock::{Slowness, WorkClock},
};
use crate::{
    model::Queue,
    sim::{
        NEVER,
        agenda::Agenda,
        floor::{Floor, JobId},
    },
};

#[derive(Clone)]
pub(super) struct Sharing {
    /// The inverse of the number of servers.
    per_server: f64,
    slowness: Slowness,
    /// Blocked jobs too.
    present: usize,
    serving: Agenda,
    clock: WorkClock,
    /// Like `clock`, but of server time rather than work. A job's `since` is a reading of it.
    occupied: WorkClock,
    next_event: f64,
}

impl Sharing {
    pub fn new(queue: &Queue) -> Self {
        let (clock, occupied) = (WorkClock::START, WorkClock::START);

        Sharing {
            per_server: 1.0 / queue.servers as f64,
            slowness: Slowness::new(&queue.speed),
            present: 0,
            serving: Agenda::default(),
            clock,
            occupied,
            next_event: NEVER,
        }
    }

    #[inline(always)]
    fn reschedule(&mut self, floor: &mut Floor<'_>) {
        let crowding = (f64::from(self.serving.len() as u32) * self.per_server).max(1.0);
        self.occupied.set_slowness(floor.now, crowding);
        self.clock.set_slowness(floor.now, crowding * self.slowness.at(self.present, floor));
        self.next_event = self.clock.when(self.serving.earliest(), floor.now);
    }

    fn credit(&self, job: JobId, floor: &mut Floor<'_>) {
        let (job, occupied) = (&mut floor.jobs[job], self.occupied.read(floor.now));
        floor.stops[job.stop as usize].tally.busy += occupied - job.since;
        job.since = occupied;
    }
}

impl Station for Sharing {
    fn arrive(&mut self, job: JobId, floor: &mut Floor<'_>) {
        self.present += 1;
        floor.jobs[job].since = self.occupied.read(floor.now);
        self.serving.add(self.clock.read(floor.now) + floor.jobs[job].work, job);
        self.reschedule(floor);
    }

    fn ring(&mut self, floor: &mut Floor<'_>) -> Outcome {
        let (finish, job) = self.serving.take();
        self.clock.set(floor.now, finish);
        self.credit(job, floor);
        self.reschedule(floor);
        Outcome::Served(job)
    }

    fn release(&mut self, _: JobId, floor: &mut Floor<'_>) {
        self.present -= 1;
        if self.slowness.varies() {
            self.reschedule(floor);
        }
    }

    fn next_event(&self) -> f64 {
        self.next_event
    }

    fn settle(&mut self, floor: &mut Floor<'_>) {
        self.serving.iter().for_each(|(_, job)| self.credit(job, floor));
    }
}
