//! Virtual time: the work that each job in service at a station has been given.
//!
//! All of them go at one speed, so a change of speed moves this one clock and no job's finish.

use crate::{model::Speed, sim::floor::Floor};

#[derive(Clone)]
pub(super) struct WorkClock {
    /// The real and the virtual time of the last change of speed.
    changed: f64,
    reading: f64,
    /// Real time for a unit of work.
    slowness: f64,
}

impl WorkClock {
    pub const START: WorkClock = WorkClock { changed: 0.0, reading: 0.0, slowness: 1.0 };

    pub fn read(&self, now: f64) -> f64 {
        self.reading + (now - self.changed) / self.slowness
    }

    /// When the clock will show `reading`, if the speed stays. Rounding never puts that in the past.
    pub fn when(&self, reading: f64, now: f64) -> f64 {
        (self.changed + (reading - self.reading) * self.slowness).max(now)
    }

    pub fn set_slowness(&mut self, now: f64, slowness: f64) {
        if slowness != self.slowness {
            *self = WorkClock { changed: now, reading: self.read(now), slowness };
        }
    }

    /// Puts the clock right when it is known what it shows.
    pub fn set(&mut self, now: f64, reading: f64) {
        (self.changed, self.reading) = (now, reading);
    }
}

/// The speed with `jobs` present. A formula's fault is left on the floor, to end the run.
pub(super) fn speed(speed: &Speed, jobs: usize, floor: &mut Floor<'_>) -> f64 {
    speed.at(jobs.max(1)).unwrap_or_else(|fault| {
        floor.fault.get_or_insert(fault);
        1.0
    })
}
