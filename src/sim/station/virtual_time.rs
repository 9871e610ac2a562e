//! Virtual time: the work that each job in service at a station has been given.
//!
//! All of them go at one speed, so a change of speed moves this one clock and no job's finish.

use std::sync::Arc;

use crate::{model::Speed, sim::state::State};

#[derive(Clone)]
pub(super) struct VirtualTime {
    /// The real and the virtual time of the last change of speed.
    changed: f64,
    reading: f64,
    /// The speed and its inverse are both kept, so that no division lies between two events.
    speed: f64,
    time_per_work: f64,
}

impl VirtualTime {
    pub const START: VirtualTime =
        VirtualTime { changed: 0.0, reading: 0.0, speed: 1.0, time_per_work: 1.0 };

    #[inline(always)]
    pub fn new(now: f64, reading: f64, time_per_work: f64) -> Self {
        VirtualTime { changed: now, reading, speed: 1.0 / time_per_work, time_per_work }
    }

    #[inline(always)]
    pub fn read(&self, now: f64) -> f64 {
        self.reading + (now - self.changed) * self.speed
    }

    /// When the clock will show `reading`, if the speed stays. Rounding never puts that in the past.
    #[inline(always)]
    pub fn when(&self, reading: f64, now: f64) -> f64 {
        let time = self.changed + (reading - self.reading) * self.time_per_work;
        if time > now { time } else { now }
    }

    /// Goes on from what it shows now, at a new speed.
    #[inline(always)]
    pub fn set_time_per_work(&mut self, now: f64, time_per_work: f64) {
        *self = VirtualTime::new(now, self.read(now), time_per_work);
    }

    /// Corrects the rounding, at a moment when the reading is known.
    #[inline(always)]
    pub fn set(&mut self, now: f64, reading: f64) {
        (self.changed, self.reading) = (now, reading);
    }
}

/// The real time that a server takes for a unit of work: the inverse of its speed.
#[derive(Clone)]
pub(super) enum TimePerWork {
    Constant(f64),
    /// `known` has the values at `time` for 0, 1 and so on jobs, as far as they have been needed. Those
    /// for more than `most` jobs are the same.
    Varying {
        speed: Arc<Speed>,
        time: f64,
        known: Vec<f64>,
        most: usize,
    },
}

impl TimePerWork {
    pub fn new(speed: &Speed) -> Self {
        speed.constant().map_or_else(
            || {
                let most = if speed.depends_on_jobs() { usize::MAX } else { 0 };
                TimePerWork::Varying {
                    speed: Arc::new(speed.clone()),
                    time: 0.0,
                    known: Vec::new(),
                    most,
                }
            },
            |speed| TimePerWork::Constant(1.0 / speed),
        )
    }

    /// With `jobs` present. A formula's fault is left in the state, to end the run.
    #[inline(always)]
    pub fn at(&mut self, jobs: usize, state: &mut State<'_>) -> f64 {
        match self {
            TimePerWork::Constant(value) => *value,
            TimePerWork::Varying { speed, time, known, most } => {
                let jobs = jobs.min(*most);
                known.get(jobs).copied().unwrap_or_else(|| extend(known, speed, *time, jobs, state))
            }
        }
    }

    /// The time at which the speed's schedules are read.
    pub fn set_time(&mut self, new: f64) {
        if let TimePerWork::Varying { time, known, .. } = self {
            *time = new;
            known.clear();
        }
    }

    pub fn is_one(&self) -> bool {
        matches!(self, TimePerWork::Constant(1.0))
    }

    pub fn varies(&self) -> bool {
        matches!(self, TimePerWork::Varying { .. })
    }
}

#[cold]
fn extend(
    known: &mut Vec<f64>,
    speed: &Speed,
    time: f64,
    jobs: usize,
    state: &mut State<'_>,
) -> f64 {
    known.extend((known.len()..=jobs).map(|jobs| match speed.at_time(jobs.max(1), time) {
        Ok(speed) => 1.0 / speed,
        Err(fault) => {
            state.fault.get_or_insert(fault);
            1.0
        }
    }));
    known[jobs]
}
