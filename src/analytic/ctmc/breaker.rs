//! The breaker of one copy of a call, in two counters: its mode, and what it remembers.

use super::{
    layout::Layout,
    state::{Group, Job, Role, State},
    transitions::Stepper,
};

const CLOSED: u16 = 0;
const OPEN: u16 = 1;
/// The time `open` has passed, and the next attempt is the trial.
const READY: u16 = 2;
const ON_TRIAL: u16 = 3;
/// The outcomes are the bits of a counter, under a leading 1.
pub(super) const LONGEST_WINDOW: usize = 15;

impl Layout<'_> {
    pub fn is_breaker_open(&self, state: &State, site: u16) -> bool {
        self.site(site).breaker.is_some_and(|mode| matches!(state.counters[mode], OPEN | ON_TRIAL))
    }

    /// An attempt has begun.
    pub fn pass_breaker(&self, state: &mut State, site: u16) {
        self.switch_breaker(state, site, READY, ON_TRIAL);
    }

    /// An attempt has ended as neither a success nor a failure.
    pub fn forget_attempt(&self, state: &mut State, site: u16, attempt: &Job) {
        if attempt.role == (Role::Attempt { counts: true }) {
            self.switch_breaker(state, site, ON_TRIAL, READY);
        }
    }

    fn switch_breaker(&self, state: &mut State, site: u16, from: u16, to: u16) {
        if let Some(mode) = self.site(site).breaker.filter(|&mode| state.counters[mode] == from) {
            state.counters[mode] = to;
        }
    }

    pub fn record_attempt(&self, state: &mut State, site: u16, attempt: &Job, has_failed: bool) {
        let breaker = self.site(site).station.call().and_then(|call| call.breaker.as_ref());
        let (Some(mode), Some(breaker), Role::Attempt { counts: true }) =
            (self.site(site).breaker, breaker, attempt.role)
        else {
            return;
        };
        // Less 1, so that the counter is 0 while nothing is remembered.
        let (all, full) = (u32::from(state.counters[mode + 1]) + 1, 1 << breaker.window);
        let all = 2 * all + u32::from(has_failed);
        let kept = if all >= full { full + all % full } else { all };
        let opens = match state.counters[mode] {
            ON_TRIAL => has_failed,
            _ => kept >= full && kept.count_ones() as usize > breaker.failures,
        };
        let remembers = !opens && state.counters[mode] == CLOSED;
        state.counters[mode + 1] = if remembers { (kept - 1) as u16 } else { 0 };
        state.counters[mode] = if opens { OPEN } else { CLOSED };
        if opens {
            let callers = state.groups.iter().filter(|group| group.job.site == site);
            let callers: Vec<u16> =
                callers.map(|group| group.job.id).filter(|&id| id > 0).collect();
            for Group { job, .. } in &mut state.groups {
                if callers.contains(&job.parent) {
                    job.role = Role::Attempt { counts: false };
                }
            }
        }
    }
}

impl Stepper<'_> {
    /// The time `open` of a breaker ends.
    pub fn ready_breakers(&mut self, state: &State, weight: f64) {
        for site in &self.layout.sites {
            if let Some(mode) = site.breaker.filter(|&mode| state.counters[mode] == OPEN)
                && let Some(breaker) = site.station.call().and_then(|call| call.breaker.as_ref())
            {
                let mut next = state.clone();
                next.counters[mode] = READY;
                self.branch(next, weight / breaker.open.mean());
            }
        }
    }
}
