//! Forks and joins. A job becomes the first of its tasks, and the last task to be joined becomes the job.

use super::network::Network;
use crate::sim::job::{Details, Job, JobId, JobList, Jobs};

/// The tasks of one job at one fork.
#[derive(Clone, Copy)]
struct Fork {
    unfinished: usize,
    /// Those that wait at the join.
    waiting: JobList,
    /// The fork that made the job, if it is itself a task.
    parent: Option<u32>,
}

/// The forks in progress.
#[derive(Default)]
pub(super) struct Forks {
    entries: Vec<Fork>,
    unused: Vec<u32>,
}

impl Forks {
    /// Makes a job the first of so many tasks. Returns what the others are to be copies of.
    pub fn split(&mut self, job: JobId, tasks: usize, jobs: &mut Jobs) -> (Job, Details) {
        let parent = jobs.details(job).fork;
        let fork = Fork { unfinished: tasks, waiting: JobList::default(), parent };
        let index = self.unused.pop().unwrap_or_else(|| {
            self.entries.push(fork);
            self.entries.len() as u32 - 1
        });
        self.entries[index as usize] = fork;
        jobs.details(job).fork = Some(index);
        (jobs[job], *jobs.details(job))
    }

    /// Adds a further task at the fork.
    pub fn add_task((record, details): (Job, Details), network: &mut Network<'_>) -> JobId {
        let state = &mut network.state;
        let task = state.jobs.create(record.born);
        (state.jobs[task], *state.jobs.details(task)) = (record, details);
        let station_class = record.location.station_class as usize;
        network.observer.jobs_will_change(station_class, network.plan, state);
        state.station_classes[station_class].present += 1;
        network.nodes[record.location.node as usize].jobs += 1;
        task
    }

    /// Holds a task at the join. If it is the last, it is the job again, and the others are returned.
    pub fn join(&mut self, task: JobId, network: &mut Network<'_>) -> Option<JobList> {
        let jobs = &mut network.state.jobs;
        let index =
            jobs.details(task).fork.expect("the model's checks let only tasks reach a join");
        let fork = &mut self.entries[index as usize];
        fork.unfinished -= 1;
        if fork.unfinished > 0 {
            fork.waiting.push(task, jobs.records());
            network.hold(task);
            return None;
        }
        self.unused.push(index);
        jobs.details(task).fork = fork.parent;
        Some(fork.waiting)
    }
}
