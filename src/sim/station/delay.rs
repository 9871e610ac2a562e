//! A server for every job: terminals, think time.

use super::{Outcome, Station};
use crate::sim::{
    agenda::Agenda,
    floor::{Floor, JobId},
};

#[derive(Clone, Default)]
pub(super) struct Delay(Agenda);

impl Station for Delay {
    fn arrive(&mut self, job: JobId, floor: &mut Floor<'_>) {
        self.0.add(floor.now + floor.jobs[job].work, job);
    }

    fn ring(&mut self, _: &mut Floor<'_>) -> Outcome {
        Outcome::Served(self.0.take().1)
    }

    fn next_event(&self) -> f64 {
        self.0.earliest()
    }

    fn settle(&mut self, _: &mut Floor<'_>) {}
}
