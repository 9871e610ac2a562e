//! Attempts that nobody awaits: they are withdrawn, or work on for nothing.

use super::{Traffic, vacancies::Vacancy};
use crate::sim::{
    NEVER,
    engine::{
        calls::{call_of, credit_pool},
        log::EventKind,
        network::Network,
    },
    job::{Hold, JobId, Stage},
    router::Location,
};

impl Traffic {
    /// A job stops awaiting one of its attempts.
    pub(super) fn give_up(&mut self, job: JobId, twin: usize, network: &mut Network<'_>) {
        if call_of(job, network).rules.cancel {
            return self.cancel_attempt(job, twin, network);
        }
        self.waste_attempt(job, twin, network);
        self.calls.let_go(job, twin, &mut network.state);
    }

    /// Tells the breaker that an attempt will neither succeed nor fail.
    pub(super) fn release_breaker(&mut self, job: JobId, twin: usize, network: &Network<'_>) {
        let began = self.calls.caller(job).openings[twin];
        self.calls.copies[network.state.jobs[job].location.node as usize].breaker.withdraw(began);
    }

    /// From now on the work of an attempt is wasted, and so is that of all the attempts that it awaits.
    fn waste_attempt(&self, job: JobId, twin: usize, network: &mut Network<'_>) {
        for task in self.calls.awaited(job, twin) {
            if network.state.jobs.attempt(task).wasted_since == NEVER {
                network.begin_waste(task);
                (0..2).for_each(|twin| self.waste_attempt(task, twin, network));
            }
        }
    }

    fn cancel_attempt(&mut self, job: JobId, twin: usize, network: &mut Network<'_>) {
        while let Some(task) = self.calls.caller(job).awaited[twin].first() {
            self.cancel(task, network);
        }
    }

    /// Withdraws an attempt, or a task of one, from wherever it is, and frees all that it holds.
    fn cancel(&mut self, job: JobId, network: &mut Network<'_>) {
        self.note(EventKind::Cancel, job, network);
        credit_pool(job, network);
        let stage = std::mem::take(network.state.jobs.stage(job));
        if stage.is_under_way() {
            self.cancel_call(job, stage, network);
        }
        let hold = network.state.jobs.details(job).hold;
        if matches!(hold, Hold::Blocked { .. }) {
            self.blocking.release(job, network);
        } else if network.state.jobs[job].location.node == Location::ADMISSION_QUEUE {
            let region = self.regions.dequeue(job, &mut network.state);
            self.vacancies.push_back(Vacancy::Region(region));
        }
        self.withdraw_unserved(job, hold != Hold::None || stage != Stage::Idle, network);
        self.forks.withdraw(job, &mut network.state.jobs);
        self.leave_region(job, network);
        self.calls.forget(job, &mut network.state);
        network.state.jobs.destroy(job);
    }

    fn cancel_call(&mut self, job: JobId, stage: Stage, network: &mut Network<'_>) {
        if let Stage::Ready(_) = stage {
            network.state.ready.remove(job, &mut network.state.jobs);
        }
        self.calls.clear_timers(job, network);
        for twin in 0..2 {
            if !self.calls.caller(job).awaited[twin].is_empty() {
                self.release_breaker(job, twin, network);
                self.cancel_attempt(job, twin, network);
            }
        }
    }

    pub(super) fn withdraw_unserved(
        &mut self,
        job: JobId,
        is_held: bool,
        network: &mut Network<'_>,
    ) {
        let record = &network.state.jobs[job];
        network.count(record.location.station_class, record.arrived, |tally| tally.unserved += 1);
        self.withdraw(job, is_held, network);
    }
}
