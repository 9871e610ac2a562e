//! The jobs of one class that wait to enter a region.

use crate::sim::{
    job::{JobId, JobList, Jobs, NO_JOB},
    summary_tree::{Summary, SummaryTree},
};

pub(super) enum Line {
    /// Only the job at its head can be next.
    InOrder(JobList),
    /// Any job that fits can be. Each one's `position` is its index, in order of arrival.
    BySize { jobs: Vec<JobId>, sizes: SummaryTree<Smallest> },
}

#[derive(Clone, Copy)]
pub(super) struct Smallest(f64);

impl Summary for Smallest {
    const NONE: Self = Smallest(f64::INFINITY);

    fn and(self, later: Self) -> Self {
        Smallest(self.0.min(later.0))
    }
}

impl Line {
    pub fn new(by_size: bool) -> Self {
        match by_size {
            true => Line::BySize { jobs: Vec::new(), sizes: SummaryTree::new(1, []) },
            false => Line::InOrder(JobList::default()),
        }
    }

    #[inline]
    pub fn add(&mut self, job: JobId, latest_first: bool, all: &mut Jobs) {
        match self {
            Line::InOrder(list) if latest_first => list.push_front(job, all),
            Line::InOrder(list) => list.push(job, all.records()),
            Line::BySize { jobs, sizes } => {
                if jobs.len() == sizes.room() {
                    jobs.retain(|&job| job != NO_JOB);
                    jobs.iter().zip(0..).for_each(|(&job, index)| all[job].position = index);
                    let left = jobs.iter().map(|&job| Smallest(all.details(job).size));
                    *sizes = SummaryTree::new(2 * jobs.len() + 8, left);
                }
                all[job].position = jobs.len() as u32;
                sizes.set(jobs.len(), Smallest(all.details(job).size));
                jobs.push(job);
            }
        }
    }

    /// The job that would be next if there were so much room; it may not fit.
    #[inline]
    pub fn next(&self, room: f64, latest_first: bool) -> Option<JobId> {
        match self {
            Line::InOrder(list) => (!list.is_empty()).then(|| list.first()),
            Line::BySize { jobs, sizes } => {
                let fits = |smallest: Smallest| smallest.0 <= room.min(f64::MAX);
                let is_later = |first, second| !fits(first) || latest_first && fits(second);
                fits(sizes.all()).then(|| jobs[sizes.find(is_later)])
            }
        }
    }

    #[inline]
    pub fn remove(&mut self, job: JobId, all: &mut Jobs) {
        match self {
            Line::InOrder(list) => list.remove(job, all),
            Line::BySize { jobs, sizes } => {
                let index = all[job].position as usize;
                jobs[index] = NO_JOB;
                sizes.set(index, Smallest::NONE);
            }
        }
    }
}
