//! Servers that fail and are repaired, or must be set up: the events that change how many are ready.

use super::{
    layout::Supply,
    state::{Job, Stage, State},
    transitions::Stepper,
};

impl Stepper<'_> {
    /// Failures, repairs and the ends of setups.
    pub fn change_servers(&mut self, state: &State, weight: f64) {
        for site in &self.layout.sites {
            let mut change = |changes: &[(usize, i16)], rate: f64| {
                if rate > 0.0 {
                    let mut next = state.clone();
                    for &(counter, by) in changes {
                        next.counters[counter] = next.counters[counter].saturating_add_signed(by);
                    }
                    self.branch(next, weight * rate);
                }
            };
            let count = |counter: usize| f64::from(state.counters[counter]);
            match site.supply {
                Supply::Steady => {}
                Supply::Failing { down, failure, repair } => {
                    change(&[(down, 1)], (site.servers as f64 - count(down)) * failure);
                    change(&[(down, -1)], count(down) * repair);
                }
                Supply::Cold { warm, warming, setup } => {
                    change(&[(warming, -1), (warm, 1)], count(warming) * setup);
                }
            }
        }
    }

    /// Lets each server with nothing to do go cold, and starts a setup for each waiting job that has
    /// none. It is the last thing to happen at an instant.
    pub fn adjust_setups(&self, state: &mut State) {
        for (index, site) in (0..).zip(&self.layout.sites) {
            let Supply::Cold { warm, warming, .. } = site.supply else { continue };
            let waiting = state.count(|job: &Job| job.site == index && job.stage == Stage::Waiting);
            let ready = usize::from(state.counters[warm]).min(state.jobs_at(index));
            let setups =
                usize::from(state.counters[warming]).max(waiting.min(site.servers - ready));
            (state.counters[warm], state.counters[warming]) = (ready as u16, setups as u16);
        }
    }
}
