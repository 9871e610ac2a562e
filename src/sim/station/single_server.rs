//! One FCFS server of unit speed: the commonest station, which the engine runs without a branch.

use std::hint::select_unpredictable;

use crate::sim::{
    NEVER,
    job::{Job, JobId, JobList, Jobs},
};

/// The first job of the list is in service, or has been served and is blocked.
pub(in crate::sim) struct SingleServer {
    jobs: JobList,
    /// When the first job will finish, as bits: a choice between integers compiles without a branch.
    next_event: u64,
    /// When the server last came free.
    freed: f64,
}

impl Default for SingleServer {
    fn default() -> Self {
        SingleServer { jobs: JobList::default(), next_event: NEVER.to_bits(), freed: 0.0 }
    }
}

impl SingleServer {
    #[inline(always)]
    pub fn first(&self) -> JobId {
        self.jobs.first()
    }

    #[inline(always)]
    pub fn next_event(&self) -> f64 {
        f64::from_bits(self.next_event)
    }

    /// Adds a job that needs `work`. Returns whether the server was busy.
    #[inline(always)]
    pub fn arrive(&mut self, job: JobId, work: f64, now: f64, jobs: &mut [Job]) -> bool {
        let idle = self.jobs.is_empty();
        self.next_event = select_unpredictable(idle, (now + work).to_bits(), self.next_event);
        self.jobs.push(job, jobs);
        !idle
    }

    /// Removes the first job, whose record is given, and returns when its service began.
    #[inline(always)]
    pub fn release(&mut self, first: &Job, now: f64, jobs: &Jobs) -> f64 {
        let (began, finish) = (self.service_began(first), now + jobs[first.next].work);
        self.jobs.advance(first.next);
        (self.freed, self.next_event) = (now, finish.to_bits());
        began
    }

    /// Stops the clock while the first job, which has been served, cannot leave.
    pub fn hold(&mut self, now: f64, jobs: &mut Jobs) {
        (self.next_event, jobs[self.jobs.first()].since) = (NEVER.to_bits(), now);
    }

    /// Takes out a job that is waiting or in service. Returns how long it was served.
    pub fn withdraw(&mut self, job: JobId, now: f64, jobs: &mut Jobs) -> f64 {
        if job == self.first() {
            return now - self.release(&jobs[job], now, jobs);
        }
        self.jobs.remove(job, jobs);
        0.0
    }

    #[inline(always)]
    fn service_began(&self, first: &Job) -> f64 {
        if first.arrived > self.freed { first.arrived } else { self.freed }
    }

    /// The job that is being served, and since when.
    pub fn in_service(&self, jobs: &Jobs) -> Option<(JobId, f64)> {
        (self.next_event() < NEVER).then(|| (self.first(), self.service_began(&jobs[self.first()])))
    }

    /// The first job, and how long it has been served: time that is not yet credited.
    pub fn unfinished(&self, now: f64, jobs: &Jobs) -> Option<(JobId, f64)> {
        let first = &jobs[self.first()];
        let until = if self.next_event() == NEVER { first.since } else { now };
        (!self.jobs.is_empty()).then(|| (self.first(), until - self.service_began(first)))
    }
}
