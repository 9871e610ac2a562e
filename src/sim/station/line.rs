//! One FCFS server of unit speed that is never blocked: the commonest station, run without a branch.

use std::hint::select_unpredictable;

use crate::sim::{
    NEVER,
    floor::{Floor, JobId, Jobs, NOBODY},
};

/// The jobs are linked through `next`, and the first is in service.
pub(in crate::sim) struct Line {
    pub first: JobId,
    last: JobId,
    /// When the first job will finish.
    clock: f64,
    /// When the server last finished a job.
    freed: f64,
}

impl Line {
    pub const EMPTY: Line = Line { first: NOBODY, last: NOBODY, clock: NEVER, freed: 0.0 };

    /// Adds a job that needs `work`, and returns the time of the next departure.
    #[inline(always)]
    pub fn push(&mut self, job: JobId, work: f64, now: f64, jobs: &mut Jobs) -> f64 {
        let idle = self.last == NOBODY;
        jobs[job].next = NOBODY;
        jobs[self.last].next = job;
        self.last = job;
        self.first = select_unpredictable(idle, job, self.first);
        self.clock = f64::from_bits(select_unpredictable(
            idle,
            (now + work).to_bits(),
            self.clock.to_bits(),
        ));
        self.clock
    }

    /// Removes the first job, and returns when its service began and the time of the next departure.
    #[inline(always)]
    pub fn pop(&mut self, now: f64, jobs: &Jobs) -> (f64, f64) {
        let began = self.service_began(jobs);
        self.first = jobs[self.first].next;
        self.last = select_unpredictable(self.first == NOBODY, NOBODY, self.last);
        (self.freed, self.clock) = (now, now + jobs[self.first].work);
        (began, self.clock)
    }

    #[inline(always)]
    fn service_began(&self, jobs: &Jobs) -> f64 {
        let arrived = jobs[self.first].arrived;
        if arrived > self.freed { arrived } else { self.freed }
    }

    /// The stop of the job in service, and how long it has been served: time not yet credited.
    pub fn unfinished(&self, floor: &Floor<'_>) -> Option<(u32, f64)> {
        (self.first != NOBODY)
            .then(|| (floor.jobs[self.first].stop, floor.now - self.service_began(&floor.jobs)))
    }
}
