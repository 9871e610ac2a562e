//! What every station of a run works on: the time, the jobs, and the running totals.

use super::{
    draws::Draws,
    job::{JobId, Jobs},
    random::Stream,
    sampler::Sampler,
};
use crate::{error::Error, stats::Moments};

/// One class at one station, or in the admission queue of one region.
#[repr(C)] // What every event touches stays together, ahead of the blocks of draws.
pub(super) struct StationClass<'p> {
    /// The station's index, or the region's after those of all stations.
    pub place: u32,
    pub chain: u32,
    pub class: u32,
    pub role: Role,
    pub present: u32,
    pub tally: Tally,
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
    pub served: u64,
    /// The time here of the jobs that were served, and the part of it spent waiting.
    pub stay: f64,
    pub wait: f64,
    /// Server time; at a region, memory multiplied by time.
    pub busy: f64,
    /// The jobs that came in and found no free server.
    pub queued: u64,
    /// What the integral of the number of jobs has beyond `stay`: jobs that abandoned, and stays cut
    /// by the ends of the measured period.
    pub other_stay: f64,
    pub lost: u64,
    pub abandoned: u64,
    /// The jobs here at the end of the measured period, less those at its start.
    pub growth: i64,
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
            growth: self.growth + other.growth,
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
}

/// A sampler that is used one draw at a time, and where in [`State::moments`] its draws are summed.
pub(super) struct RecordedSampler {
    pub sampler: Sampler,
    pub index: usize,
}

impl RecordedSampler {
    pub fn draw(&self, stream: &mut Stream, moments: &mut [Moments]) -> f64 {
        let time = self.sampler.sample(stream);
        moments[self.index] += Moments::of(&[time]);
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
        let job = &mut self.jobs[job];
        if self.now > job.since {
            let tally = &mut self.station_classes[job.location.station_class as usize].tally;
            tally.busy += share * (self.now - job.since);
            job.since = self.now;
        }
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
            fault: None,
        }
    }
}
