//! Virtual time: the work that each job in service at a station has been given.
//!
//! All of them go at one speed, so a change of speed moves this one clock and no job's finish.

use std::sync::Arc;

use crate::{model::Speed, sim::floor::Floor};

#[derive(Clone)]
pub(super) struct WorkClock {
    /// The real and the virtual time of the last change of speed.
    changed: f64,
    reading: f64,
    /// Work in a unit of real time, and its inverse: no division then lies between two events.
    rate: f64,
    slowness: f64,
}

impl WorkClock {
    pub const START: WorkClock = WorkClock { changed: 0.0, reading: 0.0, rate: 1.0, slowness: 1.0 };

    pub fn read(&self, now: f64) -> f64 {
        self.reading + (now - self.changed) * self.rate
    }

    /// When the clock will show `reading`, if the speed stays. Rounding never puts that in the past.
    pub fn when(&self, reading: f64, now: f64) -> f64 {
        let time = self.changed + (reading - self.reading) * self.slowness;
        if time > now { time } else { now }
    }

    pub fn set_slowness(&mut self, now: f64, slowness: f64) {
        *self = WorkClock { changed: now, reading: self.read(now), rate: 1.0 / slowness, slowness };
    }

    /// Puts the clock right when it is known what it shows.
    pub fn set(&mut self, now: f64, reading: f64) {
        (self.changed, self.reading) = (now, reading);
    }
}

/// The real time that a server takes for a unit of work.
#[derive(Clone)]
pub(super) enum Slowness {
    Constant(f64),
    Varying(Arc<Speed>),
}

impl Slowness {
    pub fn new(speed: &Speed) -> Self {
        speed.constant().map_or_else(
            || Slowness::Varying(Arc::new(speed.clone())),
            |speed| Slowness::Constant(1.0 / speed),
        )
    }

    /// With `jobs` present. A formula's fault is left on the floor, to end the run.
    #[inline(always)]
    pub fn at(&self, jobs: usize, floor: &mut Floor<'_>) -> f64 {
        match self {
            Slowness::Constant(slowness) => *slowness,
            Slowness::Varying(speed) => varying(speed, jobs, floor),
        }
    }

    pub fn varies(&self) -> bool {
        matches!(self, Slowness::Varying(_))
    }
}

fn varying(speed: &Speed, jobs: usize, floor: &mut Floor<'_>) -> f64 {
    match speed.at(jobs.max(1)) {
        Ok(speed) => 1.0 / speed,
        Err(fault) => {
            floor.fault.get_or_insert(fault);
            1.0
        }
    }
}
