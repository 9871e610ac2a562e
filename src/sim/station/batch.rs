//! One server that takes all who wait, up to a limit, whenever it is free.

use std::sync::Arc;

use super::interface::{Outcome, Station};
use crate::sim::{
    NEVER,
    job::{JobId, JobList, NO_JOB},
    state::{RecordedSampler, State},
};

#[derive(Clone)]
pub(super) struct Batch {
    /// By the size of the batch, from 1.
    service: Arc<[RecordedSampler]>,
    waiting: JobList,
    /// The jobs of the batch that the engine has not yet been handed.
    serving: JobList,
    /// The jobs among which the server's time is shared.
    size: usize,
    /// The jobs of the batch that have not left. The server is free when there are none.
    remaining: usize,
    until: f64,
}

impl Batch {
    pub fn new(service: Arc<[RecordedSampler]>) -> Self {
        let (waiting, serving) = Default::default();
        Batch { service, waiting, serving, size: 0, remaining: 0, until: NEVER }
    }

    fn start_if_free(&mut self, state: &mut State<'_>) {
        if self.remaining > 0 || self.waiting.is_empty() {
            return;
        }
        while self.remaining < self.service.len()
            && let Some(job) = self.waiting.pop(&state.jobs)
        {
            state.begin_service(job);
            state.jobs.details(job).in_service = true;
            self.serving.push(job, state.jobs.records());
            self.remaining += 1;
        }
        self.size = self.remaining;
        self.until = state.now + state.draw(&self.service[self.size - 1]);
    }
}

impl Station for Batch {
    fn arrive(&mut self, job: JobId, state: &mut State<'_>) {
        state.jobs.details(job).in_service = false;
        self.waiting.push(job, state.jobs.records());
        self.start_if_free(state);
    }

    fn handle_event(&mut self, state: &mut State<'_>) -> Outcome {
        let job = self.serving.pop(&state.jobs).expect("the clock runs only during a service");
        state.credit_service(job, 1.0 / self.size as f64);
        Outcome::Served(job)
    }

    fn release(&mut self, _: JobId, state: &mut State<'_>) {
        self.remaining -= 1;
        self.start_if_free(state);
    }

    /// The rest of a batch takes as long as it would have.
    fn withdraw(&mut self, job: JobId, state: &mut State<'_>) {
        if !state.jobs.details(job).in_service {
            return self.waiting.remove(job, &mut state.jobs);
        }
        self.settle(state);
        self.serving.remove(job, &mut state.jobs);
        self.size -= 1;
        self.release(job, state);
    }

    fn next_event(&self) -> f64 {
        if self.serving.is_empty() { NEVER } else { self.until }
    }

    fn is_busy(&self, _: f64) -> bool {
        self.remaining > 0
    }

    fn settle(&mut self, state: &mut State<'_>) {
        let mut job = self.serving.first();
        while job != NO_JOB {
            state.credit_service(job, 1.0 / self.size as f64);
            job = state.jobs[job].next;
        }
    }
}
