//! The course of a call: its attempts, hedges and retries.
//!
//! A reply or a timer only makes its caller ready, and the engine then has it take its next step as an
//! event of its own. So no step runs inside another, however deep the calls nest.

use rand::RngExt;

use super::Traffic;
use crate::{
    error::Result,
    model::{Jitter, Side},
    sim::{
        NEVER,
        calendar::ANY_SIZE,
        engine::{calls::call_of, log::EventKind, network::Network},
        job::{CallStep, JobId, NO_JOB, Stage},
        plan::CallPlan,
        router::Location,
        sampler::Sampler,
    },
};

/// Refills such as 0.1 must add up to a token in spite of rounding.
const WHOLE_TOKEN: f64 = 1.0 - 1e-9;

impl Traffic {
    /// For a job that was ready. Returns whether its call has ended.
    #[inline(never)]
    pub fn take_step(&mut self, job: JobId, network: &mut Network<'_>) -> Result<bool> {
        let Stage::Ready(step) = *network.state.jobs.stage(job) else {
            unreachable!("only such jobs are ready")
        };
        let has_ended = match step {
            CallStep::Begin => {
                let caller = self.calls.caller(job);
                (caller.retries, caller.attempts) = (0, 0);
                self.try_attempt(job, EventKind::Attempt, network)?
            }
            CallStep::Retry => self.try_attempt(job, EventKind::Retry, network)?,
            CallStep::RetryOrFail => self.retry_or_fail(job, network)?,
            CallStep::Succeed => self.succeed(job, network).map(|()| true)?,
        };
        self.fill_vacancies(network)?;
        Ok(has_ended)
    }

    /// The earliest of all the calls' timers is due.
    #[inline(never)]
    pub fn handle_timer(&mut self, network: &mut Network<'_>) -> Result<()> {
        let (job, now) = (self.calls.first_due(), network.state.now);
        let (node, caller) = (network.state.jobs[job].location.node, self.calls.caller(job));
        if let Some(twin) = caller.timeouts.iter().position(|&time| time <= now) {
            self.note(EventKind::Timeout, job, network);
            self.give_up(job, twin, network);
            self.conclude_attempt(job, twin, false, network);
            return self.fill_vacancies(network);
        }
        caller.wakes = NEVER;
        if *network.state.jobs.stage(job) == Stage::Pausing {
            network.state.make_ready(job, CallStep::Retry);
        } else if !self.calls.copies[node as usize].breaker.is_open(now) {
            self.start_attempt(job, call_of(job, network), 1, EventKind::Hedge, network)?;
            return self.fill_vacancies(network);
        }
        self.calls.reset_timer(job, network);
        Ok(())
    }

    /// Starts a first attempt or a retry. Returns true if the breaker ends the call instead.
    #[inline(always)]
    fn try_attempt(
        &mut self,
        job: JobId,
        kind: EventKind,
        network: &mut Network<'_>,
    ) -> Result<bool> {
        let (call, state) = (call_of(job, network), &mut network.state);
        let copy = &mut self.calls.copies[state.jobs[job].location.node as usize];
        if copy.breaker.is_open(state.now) {
            return self.fail_call(job, network).map(|()| true);
        }
        *state.jobs.stage(job) = Stage::Awaiting;
        let hedge = call.hedge.as_ref().map_or(NEVER, |hedge| hedge.sample(&mut copy.stream));
        let caller = self.calls.caller(job);
        (caller.wakes, caller.timeouts[1]) = (state.now + hedge, NEVER);
        self.start_attempt(job, call, 0, kind, network).map(|()| false)
    }

    fn start_attempt(
        &mut self,
        job: JobId,
        call: &CallPlan<'_>,
        twin: usize,
        kind: EventKind,
        network: &mut Network<'_>,
    ) -> Result<()> {
        let (now, here) = (network.state.now, network.state.jobs[job].location);
        let copy = &mut self.calls.copies[here.node as usize];
        let draw = |timeout: &Sampler| timeout.sample(&mut copy.stream);
        let (timeout, openings) = (call.timeout.as_ref().map_or(NEVER, draw), copy.breaker.begin());
        let caller = self.calls.caller(job);
        (caller.timeouts[twin], caller.openings[twin]) = (now + timeout, openings);
        caller.attempts += 1;
        self.calls.reset_timer(job, network);
        self.note(kind, job, network);

        let (region, state) = (network.nodes[here.node as usize].region, &mut network.state);
        let attempt = state.jobs.create(now);
        state.jobs[attempt].location = Location { node: Location::IN_TRANSIT, ..here };
        self.calls.add_attempt(attempt, job, twin, state);
        if region.is_some() || self.log.is_some() {
            let own = *state.jobs.details(job);
            let details = state.jobs.details(attempt);
            (details.number, details.region) = (own.number, own.region);
        }
        let origin =
            network.plan.side(here.station_class, Side::To).expect("a call has this route");
        let destination = self.chooser.choose(origin, attempt, network)?;
        if !network.is_open_to(region, destination) {
            return self.send(attempt, destination, Some(origin), network);
        }
        // Only a closed job's own arrival at its reference needs its chain.
        network.enter::<ANY_SIZE, true>(attempt, destination, 0);
        Ok(())
    }

    /// Ends an attempt that has left its last station and its region.
    #[inline(always)]
    pub(super) fn end_attempt(&mut self, attempt: JobId, replied: bool, network: &mut Network<'_>) {
        let was = self.calls.forget(attempt, &mut network.state);
        network.state.jobs.destroy(attempt);
        let (job, twin) = (was.caller, usize::from(was.twin));
        if job == NO_JOB {
            return;
        }
        if *network.state.jobs.stage(job) == Stage::Awaiting {
            self.note(if replied { EventKind::Reply } else { EventKind::Fail }, job, network);
            self.calls.let_go(job, twin, &mut network.state);
            self.conclude_attempt(job, twin, replied, network);
        } else {
            // Its twin has replied at this very instant.
            self.release_breaker(job, twin, network);
            self.calls.let_go(job, twin, &mut network.state);
        }
    }

    /// A job has stopped awaiting an attempt, which succeeded or failed.
    #[inline(always)]
    fn conclude_attempt(
        &mut self,
        job: JobId,
        twin: usize,
        replied: bool,
        network: &mut Network<'_>,
    ) {
        let (call, state) = (call_of(job, network), &mut network.state);
        if let (Some(rules), Some(open)) = (&call.rules.breaker, &call.open) {
            let began = self.calls.caller(job).openings[twin];
            let copy = &mut self.calls.copies[state.jobs[job].location.node as usize];
            copy.breaker
                .record(began, !replied, rules, || state.now + open.sample(&mut copy.stream));
        }
        let caller = self.calls.caller(job);
        caller.timeouts[twin] = NEVER;
        if !replied && !caller.awaits_none() {
            return self.calls.reset_timer(job, network);
        }
        state.make_ready(job, if replied { CallStep::Succeed } else { CallStep::RetryOrFail });
        self.calls.clear_timers(job, network);
    }

    /// Returns whether the call has ended.
    #[inline(never)]
    fn retry_or_fail(&mut self, job: JobId, network: &mut Network<'_>) -> Result<bool> {
        let (call, state) = (call_of(job, network), &mut network.state);
        let earlier = usize::from(self.calls.caller(job).retries);
        let copy = &mut self.calls.copies[state.jobs[job].location.node as usize];
        if earlier == call.rules.retries
            || copy.breaker.is_open(state.now)
            || copy.tokens < WHOLE_TOKEN
        {
            return self.fail_call(job, network).map(|()| true);
        }
        copy.tokens -= 1.0;
        let pause =
            call.rules.backoff.as_ref().zip(call.backoff.as_ref()).map(|(backoff, first)| {
                let whole =
                    backoff.pause(first.draw(&mut copy.stream, &mut state.moments), earlier);
                match backoff.jitter {
                    Jitter::None => whole,
                    Jitter::Full => whole * copy.stream.random::<f64>(),
                    Jitter::Equal => whole * copy.stream.random::<f64>().midpoint(1.0),
                }
            });
        let caller = self.calls.caller(job);
        caller.retries += 1;
        let Some(pause) = pause else { return self.try_attempt(job, EventKind::Retry, network) };
        (caller.wakes, *state.jobs.stage(job)) = (state.now + pause, Stage::Pausing);
        self.calls.reset_timer(job, network);
        Ok(false)
    }
}
