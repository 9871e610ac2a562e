//! What a job does at a call: its attempts, their timeouts, its hedges and its retries.

use super::{
    state::{Diversion, Group, Job, Role, Stage, State},
    transitions::Stepper,
};
use crate::model::Call;

impl<'a> Stepper<'a> {
    fn call_at(&self, site: u16) -> &'a Call {
        self.layout.site(site).station.call().expect("only a call makes attempts")
    }

    /// The timeouts, hedges and pauses that can end.
    pub fn end_call_timers(&mut self, state: &State, weight: f64) {
        for (index, &Group { job, count }) in state.groups.iter().enumerate() {
            if matches!(job.role, Role::Attempt { .. }) {
                self.time_out(state, index, weight);
            }
            if job.stage == (Stage::Calling { may_hedge: true })
                && let Some(hedge) = &self.call_at(job.site).hedge
            {
                let mut next = state.clone();
                next.groups[index].job.stage = Stage::Calling { may_hedge: false };
                if !self.layout.is_breaker_open(state, job.site) {
                    self.add_attempt(&mut next, index);
                }
                self.branch(next, weight / hedge.mean());
            } else if job.stage == Stage::Pausing
                && let Some(backoff) = &self.call_at(job.site).backoff
            {
                let mut next = state.clone();
                next.change(index, 0, Job { stage: Stage::Launching, ..job });
                let pause = backoff.pause(backoff.first.mean(), usize::from(job.retries) - 1);
                self.branch(next, weight * f64::from(count) / pause);
            }
        }
    }

    fn time_out(&mut self, state: &State, index: usize, weight: f64) {
        let Group { job: attempt, count } = state.groups[index];
        let call = self.call_at(state.groups[state.parent_of(&attempt)].job.site);
        let Some(timeout) = &call.timeout else { return };
        // Twins may stand next to each other in one line.
        for offset in 0..count {
            let (mut next, rate) = (state.clone(), weight / timeout.mean());
            self.release(&mut next, (index, offset), Role::Unawaited, call.cancel, rate);
            self.end_attempt(next, attempt, false, rate);
        }
    }

    /// Sends the first attempt of a job, or a retry.
    pub fn launch(&mut self, mut state: State, index: usize, rate: f64) {
        let job = state.groups[index].job;
        if self.layout.is_breaker_open(&state, job.site) {
            state.change(index, 0, Job { stage: Stage::Served, has_failed: true, ..job });
        } else {
            let stage = Stage::Calling { may_hedge: self.call_at(job.site).hedge.is_some() };
            state.change(index, 0, Job { stage, id: state.unused_id(), ..job });
            self.add_attempt(&mut state, index);
        }
        self.branch(state, rate);
    }

    fn add_attempt(&self, state: &mut State, caller: usize) {
        state.groups[caller].job.attempts += 1;
        let Job { site, class, id: parent, .. } = state.groups[caller].job;
        self.layout.pass_breaker(state, site);
        let (stage, role) = (Stage::Diverted(Diversion::Attempt), Role::Attempt { counts: true });
        state.push(Job { site, class, stage, role, parent, ..Job::default() });
    }

    /// An `attempt` that was awaited, and is no longer in the state as such, has replied or failed.
    pub fn end_attempt(&mut self, mut state: State, attempt: Job, has_replied: bool, rate: f64) {
        let (layout, caller) = (self.layout, state.groups[state.parent_of(&attempt)].job);
        let (call, spent) = (self.call_at(caller.site), layout.site(caller.site).spent);
        layout.record_attempt(&mut state, caller.site, &attempt, !has_replied);
        match state.find(|job| job.parent == caller.id) {
            Some(_) if !has_replied => return self.branch(state, rate),
            Some(index) => {
                let twin = state.groups[index].job;
                layout.forget_attempt(&mut state, caller.site, &twin);
                self.release(&mut state, (index, 0), Role::Unawaited, call.cancel, rate);
            }
            None => {}
        }
        let mut retries = !has_replied
            && usize::from(caller.retries) < call.retries
            && !layout.is_breaker_open(&state, caller.site);
        if let (Some((counter, parts)), Some(budget)) = (spent, call.budget) {
            let [token, all, refill] =
                [1.0, budget.tokens, budget.refill].map(|tokens| (tokens * parts).round() as u16);
            let spent = &mut state.counters[counter];
            retries &= *spent <= all - token;
            *spent = match has_replied {
                true => spent.saturating_sub(refill),
                false => *spent + token * u16::from(retries),
            };
        }
        let index = state.parent_of(&attempt);
        state.groups[index].job = match retries {
            true => {
                let stage = if call.backoff.is_some() { Stage::Pausing } else { Stage::Launching };
                Job { stage, id: 0, retries: caller.retries + 1, ..caller }
            }
            false => Job { stage: Stage::Served, id: 0, has_failed: !has_replied, ..caller },
        };
        self.branch(state, rate);
    }

    /// Stops awaiting the attempt or task at a place in a group. It goes on in a new `role`, unless
    /// it is cancelled or the chain has no room for it.
    pub fn release(
        &mut self,
        state: &mut State,
        (index, offset): (usize, u32),
        role: Role,
        cancels: bool,
        rate: f64,
    ) {
        match cancels || self.layout.is_at_cut(state) {
            true => self.withdraw(state, index, rate),
            false => {
                state.change(index, offset, Job { role, parent: 0, ..state.groups[index].job })
            }
        }
    }

    /// Removes a job with all that it awaits.
    fn withdraw(&mut self, state: &mut State, index: usize, rate: f64) {
        let job = state.take(index);
        if job.stage == Stage::Unadmitted {
            self.flows.admissions(self.layout, &job).withdrawn += rate;
        } else if job.is_present() {
            self.flows.of(self.layout, &job).withdrawn += rate;
        }
        while let Some(index) = state.find(|other| job.id > 0 && other.parent == job.id) {
            let child = state.groups[index].job;
            self.layout.forget_attempt(state, job.site, &child);
            self.withdraw(state, index, rate);
        }
    }
}
