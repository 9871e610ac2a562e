//! Ends a run that would never finish, or would fill the memory.

use super::{network::Network, window::Window};
use crate::{
    error::{Error, Result},
    sim::plan::Plan,
};

/// A run's length is counted in completions, so it may have only so many other events for each.
const MOST_EVENTS_PER_COMPLETION: u64 = 20_000;
/// A symptom must last for this many events.
const GRACE_EVENTS: u64 = 10_000_000;
const MOST_OPEN_JOBS: usize = 2_000_000;

#[derive(Default)]
pub(super) struct Watchdog {
    /// Since the clock last moved.
    completions_in_no_time: u64,
    /// Beyond those that the completions allow.
    surplus_events: u64,
    /// For each place, the jobs that it served in the windows that have been closed.
    served_before: Vec<u64>,
}

impl Watchdog {
    /// After a stretch of the run that `began` then.
    pub fn check(
        &mut self,
        network: &Network<'_>,
        began: f64,
        events: u64,
        completions: u64,
    ) -> Result<()> {
        let (now, peak) = (network.state.now, network.state.jobs.peak());
        if peak > network.plan.model.population() + MOST_OPEN_JOBS {
            return Err(self.overflow(network));
        }
        // Every job may pass several stations in no time, but not for ever.
        self.completions_in_no_time =
            if now > began { 0 } else { self.completions_in_no_time + completions };
        if self.completions_in_no_time > GRACE_EVENTS + 100 * peak as u64 {
            return Err(Error::usage(format!(
                "the clock is stuck at time {began}: jobs go round a loop of services that take no time"
            )));
        }
        self.surplus_events =
            (self.surplus_events + events).saturating_sub(completions * MOST_EVENTS_PER_COMPLETION);
        if self.surplus_events > GRACE_EVENTS {
            return Err(Error::usage(format!(
                "fewer than one event in {MOST_EVENTS_PER_COMPLETION} ends a service: nearly every job is lost, gives up or goes straight to `exit`"
            )));
        }
        Ok(())
    }

    pub fn count_served(&mut self, plan: &Plan<'_>, window: &Window) {
        self.served_before.resize(plan.places(), 0);
        for (place, served) in self.served_before.iter_mut().enumerate() {
            *served += window.total(plan.classes_at(place)).served;
        }
    }

    fn overflow(&self, network: &Network<'_>) -> Error {
        let plan = network.plan;
        let fullest = (0..plan.places()).max_by_key(|&place| network.present(place)).unwrap_or(0);
        match plan.model.stations.get(fullest) {
            Some(station) if !plan.may_grow_for_ever(fullest) => station.place.fault(format!(
                "more than {MOST_OPEN_JOBS} open jobs are present at once, most of them here; that is the limit"
            )),
            _ => {
                let classes = &network.state.station_classes[plan.classes_at(fullest)];
                let served = classes.iter().map(|class| class.tally.served).sum::<u64>()
                    + self.served_before.get(fullest).unwrap_or(&0);
                let load = 1.0 + f64::from(network.present(fullest)) / served.max(1) as f64;
                Error::unstable(plan.name_of(fullest), load)
            }
        }
    }
}
