//! When the waiting jobs of a queue will abandon it.

use std::collections::{BTreeMap, BTreeSet};

use crate::sim::{NEVER, floor::JobId};

/// A time's bits, then the order of arrival.
type Deadline = (u64, u64);

#[derive(Clone, Default)]
pub(super) struct Deadlines {
    in_order: BTreeSet<(Deadline, JobId)>,
    by_job: BTreeMap<JobId, Deadline>,
}

impl Deadlines {
    pub fn set(&mut self, job: JobId, time: f64, order: u64) {
        self.in_order.insert(((time.to_bits(), order), job));
        self.by_job.insert(job, (time.to_bits(), order));
    }

    #[inline]
    pub fn cancel(&mut self, job: JobId) {
        if !self.by_job.is_empty()
            && let Some(deadline) = self.by_job.remove(&job)
        {
            self.in_order.remove(&(deadline, job));
        }
    }

    pub fn earliest(&self) -> f64 {
        self.in_order.first().map_or(NEVER, |&((time, _), _)| f64::from_bits(time))
    }

    /// Takes the job whose deadline is first, if that is before `time`.
    pub fn take_before(&mut self, time: f64) -> Option<JobId> {
        let &(_, job) = self.in_order.first().filter(|_| self.earliest() < time)?;
        self.cancel(job);
        Some(job)
    }
}
