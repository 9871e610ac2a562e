//! A rotating drum with a FIFO queue for each sector.
//!
//! Time is counted in passages: passage `p` is sector `p mod sectors` going under the heads. A request
//! books the first passage of its sector that has not begun and that no earlier request has booked.

use rand::RngExt;

use super::{Outcome, Station};
use crate::{
    model,
    sim::{
        agenda::Agenda,
        floor::{Floor, JobId},
    },
};

#[derive(Clone)]
pub(super) struct Drum {
    transfer: f64,
    /// For each sector, its first passage that is not booked.
    unbooked: Vec<u64>,
    requests: Agenda,
}

impl Drum {
    pub fn new(drum: &model::Drum) -> Self {
        Drum {
            transfer: drum.transfer(),
            unbooked: vec![0; drum.sectors],
            requests: Agenda::default(),
        }
    }
}

impl Station for Drum {
    fn arrive(&mut self, job: JobId, floor: &mut Floor<'_>) {
        let sectors = self.unbooked.len() as u64;
        let sector = floor.stream.random_range(0..sectors);
        // A job that comes just as a transfer ends must not miss the next passage by rounding.
        let coming = (floor.now / self.transfer * (1.0 - 4.0 * f64::EPSILON)).ceil() as u64;
        let unbooked = &mut self.unbooked[sector as usize];
        let passage =
            coming.saturating_add((sector + sectors - coming % sectors) % sectors).max(*unbooked);
        *unbooked = passage.saturating_add(sectors);
        let begins = (passage as f64 * self.transfer).max(floor.now);
        (floor.jobs[job].waited, floor.jobs[job].since) = (begins - floor.now, begins);
        self.requests.add(((passage as f64 + 1.0) * self.transfer).max(floor.now), job);
    }

    fn ring(&mut self, floor: &mut Floor<'_>) -> Outcome {
        let (_, job) = self.requests.take();
        floor.credit_service(job, 1.0);
        Outcome::Served(job)
    }

    fn next_event(&self) -> f64 {
        self.requests.earliest()
    }

    fn settle(&mut self, floor: &mut Floor<'_>) {
        self.requests.iter().for_each(|(_, job)| floor.credit_service(job, 1.0));
    }
}
