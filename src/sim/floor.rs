//! What every station works on: the time, the jobs, and the running totals.

use std::ops::{Index, IndexMut};

use super::{NEVER, draws::Draws, random::Stream, router::Way, sampler::Sampler};
use crate::error::Error;

pub(super) type JobId = u32;

/// The end of a list of jobs. It is a real entry whose work never ends, so that a line of jobs needs
/// no branch for being empty.
pub(super) const NOBODY: JobId = 0;

/// The stop of an entry that is not in use.
pub(super) const NOWHERE: u32 = u32::MAX;

#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Job {
    /// When it entered the system, or began its cycle.
    pub born: f64,
    /// When it came to its stop.
    pub arrived: f64,
    /// The service that it still needs there.
    pub work: f64,
    /// When its present spell of waiting or of service began.
    pub since: f64,
    /// The length of its past spells of waiting.
    pub waited: f64,
    /// Where it will go from its stop, if that does not depend on the state.
    pub way: Way,
    /// Its place in the order of arrival at its station.
    pub order: u64,
    /// The job behind it in a list.
    pub next: JobId,
    pub stop: u32,
}

/// All the jobs. Entries are used again, so memory follows the jobs present.
pub(super) struct Jobs {
    entries: Vec<Job>,
    unused: JobId,
}

impl Jobs {
    const BLANK: Job = Job {
        born: 0.0,
        arrived: 0.0,
        work: NEVER,
        since: 0.0,
        waited: 0.0,
        way: Way::UNDECIDED,
        order: 0,
        next: NOBODY,
        stop: NOWHERE,
    };

    pub fn with_capacity(jobs: usize) -> Self {
        let mut entries = Vec::with_capacity(jobs + 1);
        entries.push(Jobs::BLANK);
        Jobs { entries, unused: NOBODY }
    }

    #[inline(always)]
    pub fn create(&mut self, born: f64) -> JobId {
        if self.unused == NOBODY {
            self.unused = self.entries.len() as JobId;
            self.entries.push(Jobs::BLANK);
        }
        let job = self.unused;
        self.unused = self[job].next;
        self[job].born = born;
        job
    }

    #[inline(always)]
    pub fn destroy(&mut self, job: JobId) {
        (self[job].stop, self[job].next) = (NOWHERE, self.unused);
        self.unused = job;
    }

    /// The most that were ever present at once.
    pub fn peak(&self) -> usize {
        self.entries.len() - 1
    }

    pub fn present(&self) -> impl Iterator<Item = &Job> {
        self.entries.iter().filter(|job| job.stop != NOWHERE)
    }
}

impl Index<JobId> for Jobs {
    type Output = Job;

    #[inline(always)]
    fn index(&self, job: JobId) -> &Job {
        &self.entries[job as usize]
    }
}

impl IndexMut<JobId> for Jobs {
    #[inline(always)]
    fn index_mut(&mut self, job: JobId) -> &mut Job {
        &mut self.entries[job as usize]
    }
}

/// One class at one station, or in the admission queue of one region.
#[repr(C)] // What every event touches stays together, ahead of the blocks of draws.
pub(super) struct Stop<'p> {
    /// The station's index, or the region's after those of all stations.
    pub place: u32,
    pub chain: u32,
    pub class: u32,
    pub role: Role,
    pub tally: Tally,
    /// At a region, the times are sizes.
    pub draws: Draws<'p>,
    pub patience: Option<(&'p Sampler, Stream)>,
}

/// What a stop means for the cycles of its chain.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Ordinary,
    /// A departure ends one cycle and begins the next.
    Reference,
    /// An arrival ends a cycle, and the departure begins the next.
    IdleReference,
}

/// Totals for a stop.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Tally {
    pub served: u64,
    /// The time here of the jobs that were served, and the part of it spent waiting.
    pub stay: f64,
    pub wait: f64,
    /// Server time; at a region, memory multiplied by time.
    pub busy: f64,
    /// What the integral of the number of jobs has beyond `stay`: jobs that abandoned, and stays cut
    /// by the ends of the measured period.
    pub other_stay: f64,
    pub lost: u64,
    pub abandoned: u64,
    /// The jobs here at the end of the measured period, less those at its start.
    pub growth: i64,
}

pub(super) struct Floor<'p> {
    pub now: f64,
    pub jobs: Jobs,
    pub stops: Vec<Stop<'p>>,
    /// For choices inside stations.
    pub stream: Stream,
    /// The first fault of the model that a station met. It ends the run.
    pub fault: Option<Error>,
}

impl Floor<'_> {
    pub fn begin_service(&mut self, job: JobId) {
        let job = &mut self.jobs[job];
        job.waited += self.now - job.since;
        job.since = self.now;
    }

    /// Counts a job's service up to now as `share` of a server's work.
    pub fn credit_service(&mut self, job: JobId, share: f64) {
        let job = &mut self.jobs[job];
        if self.now > job.since {
            self.stops[job.stop as usize].tally.busy += share * (self.now - job.since);
            job.since = self.now;
        }
    }

    pub fn class_of(&self, job: JobId) -> usize {
        self.stops[self.jobs[job].stop as usize].class as usize
    }
}

#[cfg(test)]
impl Floor<'_> {
    /// A floor with one job and no stops.
    pub fn for_tests() -> Self {
        let mut jobs = Jobs::with_capacity(1);
        jobs.create(0.0);
        Floor {
            now: 0.0,
            jobs,
            stops: Vec::new(),
            stream: super::random::Seed::new(0).stream(),
            fault: None,
        }
    }
}
