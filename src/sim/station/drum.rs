//! A rotating drum with a FIFO queue for each sector.
//!
//! Time is counted in passages: passage `p` is sector `p mod sectors` going under the heads. A request
//! books the first passage of its sector that has not begun and that no earlier request has booked.

use rand::RngExt;

use super::interface::{Outcome, Station};
use crate::{
    model,
    sim::{job::JobId, priority_queue::PriorityQueue, state::State},
};

#[derive(Clone)]
pub(super) struct Drum {
    transfer: f64,
    /// For each sector, its first passage that is not booked.
    unbooked: Vec<u64>,
    requests: PriorityQueue,
}

impl Drum {
    pub fn new(drum: &model::Drum) -> Self {
        Drum {
            transfer: drum.transfer(),
            unbooked: vec![0; drum.sectors],
            requests: PriorityQueue::default(),
        }
    }
}

impl Station for Drum {
    fn arrive(&mut self, job: JobId, state: &mut State<'_>) {
        let sectors = self.unbooked.len() as u64;
        let sector = state.stream.random_range(0..sectors);
        // A job that comes just as a transfer ends must not miss the next passage by rounding.
        let coming = (state.now / self.transfer * (1.0 - 4.0 * f64::EPSILON)).ceil() as u64;
        let unbooked = &mut self.unbooked[sector as usize];
        let passage =
            coming.saturating_add((sector + sectors - coming % sectors) % sectors).max(*unbooked);
        *unbooked = passage.saturating_add(sectors);
        let begins = (passage as f64 * self.transfer).max(state.now);
        (state.jobs[job].waited, state.jobs[job].since) = (begins - state.now, begins);
        let ends = ((passage as f64 + 1.0) * self.transfer).max(state.now);
        state.jobs[job].position = self.requests.schedule(ends, job);
    }

    fn handle_event(&mut self, state: &mut State<'_>) -> Outcome {
        let job = self.requests.pop();
        state.credit_service(job, 1.0);
        Outcome::Served(job)
    }

    /// The passage that the job booked goes unused.
    fn withdraw(&mut self, job: JobId, state: &mut State<'_>) {
        self.requests.remove(job, state.jobs[job].position);
        state.credit_service(job, 1.0);
    }

    fn next_event(&self) -> f64 {
        self.requests.earliest()
    }

    /// Whether a transfer is under way.
    fn is_busy(&self, now: f64) -> bool {
        self.requests.earliest() - self.transfer < now
    }

    fn settle(&mut self, state: &mut State<'_>) {
        self.requests.jobs().for_each(|job| state.credit_service(job, 1.0));
    }
}
