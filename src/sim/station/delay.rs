//! A server for every job: terminals, think time.

use super::interface::{Outcome, Station};
use crate::sim::{job::JobId, priority_queue::PriorityQueue, state::State};

#[derive(Clone, Default)]
pub(super) struct Delay(PriorityQueue);

impl Station for Delay {
    #[inline(always)]
    fn arrive(&mut self, job: JobId, state: &mut State<'_>) {
        let record = &mut state.jobs[job];
        record.position = self.0.schedule(state.now + record.work, job);
    }

    fn handle_event(&mut self, _: &mut State<'_>) -> Outcome {
        Outcome::Served(self.0.pop())
    }

    fn withdraw(&mut self, job: JobId, state: &mut State<'_>) {
        self.0.remove(job, state.jobs[job].position);
    }

    fn next_event(&self) -> f64 {
        self.0.earliest()
    }

    fn settle(&mut self, _: &mut State<'_>) {}
}
