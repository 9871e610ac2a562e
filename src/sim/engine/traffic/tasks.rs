//! The tasks of a fork: they are sent out, and come to their join or fail.

use super::{Traffic, any_copy};
use crate::{
    error::Result,
    sim::{
        engine::{fork::Fate, log::EventKind, network::Network},
        job::{Details, JobId},
    },
};

impl Traffic {
    pub(super) fn fork(&mut self, job: JobId, network: &mut Network<'_>) -> Result<()> {
        let station_class = network.state.jobs[job].location.station_class as usize;
        let branches = &network.plan.route_of(station_class).expect("a fork has branches").targets;
        // All the tasks are made first, since any may fail as soon as it is sent.
        let mut tasks = self.forks.split(job, branches.len(), network);
        let is_attempt = self.is_attempt(job, network);
        let mut task = network.state.jobs[job].next;
        for _ in (1..branches.len()).filter(|_| is_attempt) {
            self.calls.add_task(task, job, &mut network.state);
            task = network.state.jobs[task].next;
        }
        for &branch in branches {
            let task = tasks.pop(&network.state.jobs).expect("each branch has a task");
            self.send(task, any_copy(branch, network), None, network)?;
        }
        Ok(())
    }

    /// Returns true if the task is the last that is needed, and goes on as the job.
    pub(super) fn join(&mut self, task: JobId, network: &mut Network<'_>) -> bool {
        match self.forks.join(task, network) {
            Fate::Waits => false,
            fate => self.follow(task, fate, network),
        }
    }

    /// For a job that fails: if it is a task, whether the whole job that made it fails too. It has
    /// then become that job.
    pub(super) fn fails_its_job(&mut self, job: JobId, network: &mut Network<'_>) -> bool {
        while self.forks.is_task(job, &mut network.state.jobs) {
            let fate = self.forks.fail(job, &mut network.state.jobs);
            if matches!(fate, Fate::Vanishes) {
                self.note(EventKind::Fail, job, network);
            }
            if !self.follow(job, fate, network) {
                return false;
            }
        }
        true
    }

    /// Returns whether the task has become its job.
    fn follow(&mut self, task: JobId, fate: Fate, network: &mut Network<'_>) -> bool {
        let Fate::Decides(mut others) = fate else {
            self.vanish(task, network);
            return false;
        };
        while let Some(other) = others.pop(&network.state.jobs) {
            self.vanish(other, network);
        }
        true
    }

    fn vanish(&mut self, task: JobId, network: &mut Network<'_>) {
        self.depart(task, network);
        if self.is_attempt(task, network) {
            self.calls.forget(task, &mut network.state);
        }
        *network.state.jobs.details(task) = Details::default();
        network.state.jobs.destroy(task);
    }
}
