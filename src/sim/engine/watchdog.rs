//! Ends a run that would never finish.

use super::EVENTS_BETWEEN_CHECKS;
use crate::{
    error::{Error, Result},
    sim::floor::Floor,
};

/// A run's length is counted in completions, so it may have only so many other events for each.
const MOST_EVENTS_PER_COMPLETION: u64 = 20_000;
/// Either symptom must last for this many events.
const PATIENCE: u64 = 10_000_000;

#[derive(Default)]
pub(super) struct Watchdog {
    /// Since the clock last moved.
    timeless_completions: u64,
    /// Beyond those that the completions allow.
    fruitless_events: u64,
}

impl Watchdog {
    /// After a stretch of the run that `began` then and had some `completions`. It is `whole` if it
    /// went on to the next check.
    pub fn check(
        &mut self,
        began: f64,
        floor: &Floor<'_>,
        completions: u64,
        whole: bool,
    ) -> Result<()> {
        // Every job may pass several stations in no time, but not for ever.
        self.timeless_completions =
            if floor.now > began { 0 } else { self.timeless_completions + completions };
        if self.timeless_completions > PATIENCE + 100 * floor.jobs.peak() as u64 {
            return Err(Error::usage(format!(
                "the clock is stuck at time {began}: jobs go round a loop of services that take no time"
            )));
        }
        let events = if whole { EVENTS_BETWEEN_CHECKS } else { 0 };
        self.fruitless_events = (self.fruitless_events + events)
            .saturating_sub(completions * MOST_EVENTS_PER_COMPLETION);
        if self.fruitless_events > PATIENCE {
            return Err(Error::usage(format!(
                "fewer than one event in {MOST_EVENTS_PER_COMPLETION} ends a service: nearly every job is lost, gives up or goes straight to `exit`"
            )));
        }
        Ok(())
    }
}
