//! What every station of a run works on: the time, the jobs, and the running totals.

use super::{
    NEVER,
    draws::Draws,
    job::{CallStep, JobId, JobList, Jobs, Stage},
    random::Stream,
    sampler::Sampler,
};
use crate::{error::Error, stats::Moments};

/// One class at one station, or in the admission queue of one region.
#[repr(C)] // What every event touches stays together, ahead of the blocks of draws.
pub(super) struct StationClass<'p> {
    pub tally: Tally,
    /// The station's index, or the region's after those of all stations.
    pub place: u32,
    pub chain: u32,
    pub class: u32,
    pub role: Role,
    pub present: u32,
    /// At a region, the times are sizes.
    pub draws: Draws<'p>,
    pub patience: Option<(&'p RecordedSampler, Stream)>,
}

/// What a station means for the cycles of a chain.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Ordinary,
    /// A departure ends one cycle and begins the next.
    Reference,
    /// An arrival ends a cycle, and the departure begins the next.
    IdleReference,
}

/// The totals of one class at one station.
#[derive(Debug, Clone, Copy, Default)]
#[repr(C)]
pub(super) struct Tally {
    /// What the integral of the number of jobs has beyond `stay`: jobs that were not served, and stays
    /// cut by the ends of the measured period.
    pub other_stay: f64,
    pub lost: u64,
    pub abandoned: u64,
    /// Attempts that were withdrawn, and jobs that left a call as failures.
    pub unserved: u64,
    /// The jobs here at the end of the measured period, less those at its start.
    pub growth: i64,
    /// The part of `busy` that went to attempts which nobody awaited.
    pub wasted: f64,
    /// The calls that ended, those of them that failed, and the attempts that they started.
    pub calls: u64,
    pub failed: u64,
    pub attempts: u64,
    pub served: u64,
    /// The time here of the jobs that were served, and the part of it spent waiting.
    pub stay: f64,
    pub wait: f64,
    /// Server time; at a region, memory multiplied by time.
    pub busy: f64,
    /// The jobs that came in and found no free server.
    pub queued: u64,
}

impl std::ops::Add for Tally {
    type Output = Tally;

    fn add(self, other: Tally) -> Tally {
        Tally {
            served: self.served + other.served,
            stay: self.stay + other.stay,
            wait: self.wait + other.wait,
            busy: self.busy + other.busy,
            queued: self.queued + other.queued,
            other_stay: self.other_stay + other.other_stay,
            lost: self.lost + other.lost,
            abandoned: self.abandoned + other.abandoned,
            unserved: self.unserved + other.unserved,
            growth: self.growth + other.growth,
            wasted: self.wasted + other.wasted,
            calls: self.calls + other.calls,
            failed: self.failed + other.failed,
            attempts: self.attempts + other.attempts,
        }
    }
}

/// The totals of one chain.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct ChainTally {
    /// Cycles or exits, and their summed response times.
    pub completions: u64,
    pub response: f64,
    /// Dropped or rejected.
    pub lost: u64,
    pub abandoned: u64,
    /// Open jobs and cycles that ended at `fail`.
    pub failed: u64,
}

/// A sampler that is used one draw at a time, and where in [`State::moments`] its draws are summed.
pub(super) struct RecordedSampler {
    pub sampler: Sampler,
    pub index: usize,
}

impl RecordedSampler {
    #[inline]
    pub fn draw(&self, stream: &mut Stream, moments: &mut [Moments]) -> f64 {
        let time = self.sampler.sample(stream);
        moments[self.index] += Moments { count: 1.0, sum: time, squares: time * time };
        time
    }
}

pub(super) struct State<'p> {
    pub now: f64,
    pub jobs: Jobs,
    pub station_classes: Vec<StationClass<'p>>,
    /// For choices inside stations.
    pub stream: Stream,
    /// Of the draws from each of the plan's random times.
    pub moments: Vec<Moments>,
    /// For each station whose servers vary, the integral of their number since the last window.
    pub on_duty_time: Vec<f64>,
    /// The jobs at calls that have a step to take at this instant, before any other event.
    pub ready: JobList,
    /// The attempts present that work for nothing, their tasks included.
    pub wasted: u32,
    /// The first fault of the model that a station met. It ends the run.
    pub fault: Option<Error>,
}

impl<'p> State<'p> {
    #[inline(always)]
    pub fn begin_service(&mut self, job: JobId) {
        let job = &mut self.jobs[job];
        job.waited += self.now - job.since;
        job.since = self.now;
    }

    /// Counts a job's service up to now as `share` of a server's work.
    #[inline(always)]
    pub fn credit_service(&mut self, job: JobId, share: f64) {
        let record = &mut self.jobs[job];
        if self.now > record.since {
            let since = std::mem::replace(&mut record.since, self.now);
            let tally = &mut self.station_classes[record.location.station_class as usize].tally;
            tally.busy += share * (self.now - since);
            if self.wasted > 0 {
                self.credit_waste(job, since, share);
            }
        }
    }

    /// Counts as wasted whatever part of a job's service from `since` to now was, and is not yet counted.
    #[inline(never)]
    pub fn credit_waste(&mut self, job: JobId, since: f64, share: f64) {
        let counted = &mut self.jobs.attempt(job).wasted_since;
        if *counted < self.now {
            let time = self.now - std::mem::replace(counted, self.now).max(since);
            self.station_class_of(job).tally.wasted += share * time;
        }
    }

    /// Counts some server time that a job has had since it was last credited, or marked as wasted.
    #[inline(always)]
    pub fn credit_share(&mut self, job: JobId, time: f64) {
        self.station_class_of(job).tally.busy += time;
        if self.wasted > 0 && self.jobs.attempt(job).wasted_since < NEVER {
            self.station_class_of(job).tally.wasted += time;
        }
    }

    /// Gives a job at a call a step to take.
    #[inline]
    pub fn make_ready(&mut self, job: JobId, step: CallStep) {
        *self.jobs.stage(job) = Stage::Ready(step);
        self.ready.push(job, self.jobs.records());
    }

    /// Where a job is, or has just been.
    #[inline(always)]
    pub fn station_class_of(&mut self, job: JobId) -> &mut StationClass<'p> {
        &mut self.station_classes[self.jobs[job].location.station_class as usize]
    }

    pub fn class_of(&mut self, job: JobId) -> usize {
        match self.station_classes.get(self.jobs[job].location.station_class as usize) {
            Some(here) => here.class as usize,
            None => self.jobs.details(job).first_class as usize,
        }
    }

    pub fn draw(&mut self, times: &RecordedSampler) -> f64 {
        times.draw(&mut self.stream, &mut self.moments)
    }

    /// The jobs of some station classes together.
    #[inline(always)]
    pub fn present(&self, station_classes: std::ops::Range<usize>) -> u32 {
        if station_classes.end == station_classes.start + 1 {
            return self.station_classes[station_classes.start].present;
        }
        self.station_classes[station_classes].iter().map(|each| each.present).sum()
    }
}

#[cfg(test)]
impl State<'_> {
    /// One job, one random time and no stations.
    pub fn for_tests() -> Self {
        let mut jobs = Jobs::with_capacity(1);
        jobs.create(0.0);
        State {
            now: 0.0,
            jobs,
            station_classes: Vec::new(),
            stream: super::random::Seed::new(0).stream(),
            moments: vec![Moments::default()],
            on_duty_time: Vec::new(),
            ready: JobList::default(),
            wasted: 0,
            fault: None,
        }
    }
}
