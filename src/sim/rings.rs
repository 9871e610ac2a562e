//! Lists of jobs with links of their own, so that a job can be in one of these while it is in the line of
//! a station. Any job is removed in constant time.

use super::job::{JobId, NO_JOB, entry_of};

/// The first job of a list that is linked in a circle.
#[derive(Clone, Copy, Default)]
pub(super) struct Ring(JobId);

/// For each job in some ring, the jobs before it and after it.
#[derive(Default)]
pub(super) struct Rings(Vec<[JobId; 2]>);

impl Ring {
    #[inline(always)]
    pub fn first(self) -> Option<JobId> {
        (self.0 != NO_JOB).then_some(self.0)
    }

    #[inline(always)]
    pub fn is_empty(self) -> bool {
        self.0 == NO_JOB
    }
}

impl Rings {
    #[inline(always)]
    pub fn push(&mut self, ring: &mut Ring, job: JobId) {
        let links = entry_of(job, &mut self.0);
        let Some(first) = ring.first() else {
            (ring.0, *links) = (job, [job; 2]);
            return;
        };
        let last = std::mem::replace(&mut self.0[first as usize][0], job);
        (self.0[last as usize][1], self.0[job as usize]) = (job, [last, first]);
    }

    #[inline(always)]
    pub fn remove(&mut self, ring: &mut Ring, job: JobId) {
        let [before, after] = self.0[job as usize];
        if after == job {
            ring.0 = NO_JOB;
            return;
        }
        (self.0[before as usize][1], self.0[after as usize][0]) = (after, before);
        if ring.0 == job {
            ring.0 = after;
        }
    }

    /// From the first.
    pub fn jobs(&self, ring: Ring) -> impl Iterator<Item = JobId> + '_ {
        let next = move |&job: &JobId| Some(self.0[job as usize][1]).filter(|&job| job != ring.0);
        std::iter::successors(ring.first(), next)
    }
}
