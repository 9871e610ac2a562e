//! A queue whose servers come and go, or whose speed follows a schedule.
//!
//! This wraps a queue of any discipline. It keeps the timers of the servers, and tells the queue how
//! many of them are ready to work.

use std::{collections::VecDeque, sync::Arc};

use rand::RngExt;

use super::{
    autoscaler::Autoscaler,
    interface::{Outcome, Resizable, Station},
};
use crate::{
    model::{Distribution, Interrupted, Queue, Schedules, Speed, Staffing},
    sim::{
        NEVER,
        job::JobId,
        priority_queue::PriorityQueue,
        state::{RecordedSampler, State},
    },
};

/// A ramp of speed is followed in this many steps, each at the speed of its middle.
const STEPS_IN_A_RAMP: f64 = 64.0;

pub(super) struct Rules {
    station: usize,
    queue: Queue,
    /// The times up and down.
    failures: Option<[RecordedSampler; 2]>,
    /// The time that it takes, and `keep_alive`.
    setup: Option<(RecordedSampler, f64)>,
    speed_schedules: Schedules,
}

#[derive(Clone)]
pub(super) struct Staffed<Q> {
    queue: Q,
    rules: Arc<Rules>,
    /// The earliest of the timers below.
    next_change: f64,
    /// The servers that the schedule or the autoscaler gives, and how many of those have failed.
    staffed: usize,
    failed: usize,
    next_staffing: f64,
    autoscaler: Option<Autoscaler>,
    /// Whether each server that there can be is down, and when that changes.
    is_down: Vec<bool>,
    failures: PriorityQueue,
    /// With a setup time: the servers that need none, when each idle one of those will, and when each
    /// setup under way ends. The lists are in order of beginning.
    warm: usize,
    idle_until: VecDeque<f64>,
    setups: Vec<f64>,
    /// The next change of speed, the end of the schedules' present piece, and its steps' length.
    next_speed: f64,
    speed_piece: (f64, f64),
    /// The integrals of the servers on duty and of those occupied, up to `counted`.
    on_duty_time: f64,
    occupied_time: f64,
    counted: f64,
}

impl Rules {
    pub fn new<'m>(
        station: usize,
        queue: &'m Queue,
        mut sampler: impl FnMut(&'m Distribution) -> RecordedSampler,
    ) -> Self {
        let mut speed_schedules = Schedules::default();
        if let Speed::Formula(formula, _) = &queue.speed {
            formula.schedules(&mut speed_schedules);
        }
        Rules {
            station,
            queue: queue.clone(),
            failures: queue
                .failures
                .as_ref()
                .map(|times| [&times.up, &times.down].map(&mut sampler)),
            setup: queue.setup.as_ref().map(|setup| (sampler(&setup.time), setup.keep_alive)),
            speed_schedules,
        }
    }
}

impl<Q: Resizable> Staffed<Q> {
    pub fn new(queue: Q, rules: Rules) -> Self {
        let autoscaler = match rules.queue.staffing {
            Staffing::Autoscaled(policy) => Some(Autoscaler::new(policy)),
            _ => None,
        };
        Staffed {
            queue,
            next_change: NEVER,
            staffed: 0,
            failed: 0,
            next_staffing: 0.0,
            autoscaler,
            is_down: Vec::new(),
            failures: PriorityQueue::default(),
            warm: 0,
            idle_until: VecDeque::new(),
            setups: Vec::new(),
            next_speed: if rules.speed_schedules.is_empty() { NEVER } else { 0.0 },
            speed_piece: (0.0, 0.0),
            on_duty_time: 0.0,
            occupied_time: 0.0,
            counted: 0.0,
            rules: Arc::new(rules),
        }
    }

    #[inline(always)]
    fn on_duty(&self) -> usize {
        self.staffed - self.failed
    }

    /// Called before any change. A server that stays to finish its job is still on duty.
    #[inline(always)]
    fn count_time(&mut self, now: f64) {
        let (elapsed, occupied) = (now - self.counted, self.queue.occupied());
        self.on_duty_time += elapsed * f64::from(self.on_duty().max(occupied) as u32);
        self.occupied_time += elapsed * f64::from(occupied as u32);
        self.counted = now;
    }

    /// Acts on every timer that is due.
    #[inline(never)]
    fn change(&mut self, state: &mut State<'_>) {
        let now = state.now;
        if self.next_speed <= now {
            self.change_speed(state);
        }
        if self.next_staffing <= now {
            self.change_staffing(now);
        }
        while self.failures.earliest() <= now {
            self.fail_or_repair(state);
        }
        while self.idle_until.front().is_some_and(|&until| until <= now) {
            self.idle_until.pop_front();
            self.warm -= 1;
        }
        let under_way = self.setups.len();
        self.setups.retain(|&end| end > now);
        self.warm += under_way - self.setups.len();
        self.resize(state);
        self.follow_demand(state);
    }

    fn change_speed(&mut self, state: &mut State<'_>) {
        let (schedules, now) = (&self.rules.speed_schedules, state.now);
        if self.speed_piece.0 <= now {
            let end = schedules.next_change(now);
            let steps = if schedules.has_ramps() { STEPS_IN_A_RAMP } else { 1.0 };
            self.speed_piece = (end, (end - now) / steps);
        }
        let (end, step) = self.speed_piece;
        self.next_speed =
            if now + 1.5 * step < end { (now + step).max(now.next_up()) } else { end };
        let is_step = end == NEVER || !schedules.has_ramps();
        self.queue.set_time(if is_step { now } else { now.midpoint(self.next_speed) }, state);
    }

    fn change_staffing(&mut self, now: f64) {
        let queue = &self.rules.queue;
        (self.staffed, self.next_staffing) = match (&mut self.autoscaler, &queue.staffing) {
            (Some(autoscaler), _) => autoscaler.act(now, self.occupied_time),
            (_, Staffing::Scheduled(count)) => {
                (count.count(now), count.schedules().next_change(now))
            }
            _ => (queue.servers, NEVER),
        };
        self.failed = self.is_down.iter().take(self.staffed).filter(|&&down| down).count();
    }

    fn fail_or_repair(&mut self, state: &mut State<'_>) {
        let server = self.failures.pop();
        let fails = !self.is_down[server as usize];
        self.is_down[server as usize] = fails;
        self.set_failure_timer(server, state);
        if server as usize >= self.staffed {
            return;
        }
        if !fails {
            self.failed -= 1;
            return;
        }
        // The servers on duty are taken in this order: at work, blocked or idle, setting up, cold.
        let hit = state.stream.random_range(0..self.on_duty());
        self.failed += 1;
        if hit < self.warm {
            self.warm -= 1;
        } else if hit < self.warm + self.setups.len() {
            self.setups.remove(hit - self.warm);
        }
        if self.rules.queue.interrupted != Interrupted::Finish {
            self.queue.interrupt_one(hit, self.restarts(), state);
        }
    }

    fn set_failure_timer(&mut self, server: u32, state: &mut State<'_>) {
        if let Some(times) = &self.rules.failures {
            let time = state.draw(&times[usize::from(self.is_down[server as usize])]);
            self.failures.schedule(state.now + time, server);
        }
    }

    fn restarts(&self) -> bool {
        self.rules.queue.interrupted == Interrupted::Restart
    }

    /// Tells the queue how many servers are ready. Cold ones go first, then those that are setting
    /// up, then idle ones, and last those at work.
    fn resize(&mut self, state: &mut State<'_>) {
        let on_duty = self.on_duty();
        self.warm = self.warm.min(on_duty);
        self.setups.truncate(on_duty - self.warm);
        let ready = if self.rules.setup.is_some() { self.warm } else { on_duty };
        if self.rules.queue.interrupted != Interrupted::Finish {
            self.queue.interrupt_beyond(ready, self.restarts(), state);
        }
        self.queue.set_servers(ready, state);
    }

    /// Starts or cancels the timers of idle servers, begins a setup for each job that needs one, and
    /// finds the next change.
    fn follow_demand(&mut self, state: &mut State<'_>) {
        if let Some((time, keep_alive)) = &self.rules.setup {
            let occupied = self.queue.occupied();
            if *keep_alive == 0.0 && self.warm > occupied {
                self.warm = occupied;
                self.queue.set_servers(occupied, state);
            }
            self.idle_until.resize(self.warm.saturating_sub(occupied), state.now + keep_alive);
            let cold = self.on_duty().saturating_sub(self.warm.max(occupied));
            while self.setups.len() < cold.min(self.queue.present() - occupied) {
                self.setups.push(state.now + state.draw(time));
            }
        }
        let timers = [self.next_speed, self.next_staffing, self.failures.earliest()];
        let of_setup = self.setups.iter().chain(self.idle_until.front()).copied();
        self.next_change = timers.into_iter().chain(of_setup).fold(NEVER, f64::min);
    }

    /// Does something to the queue that may change its number of jobs.
    #[inline(always)]
    fn with_queue(&mut self, state: &mut State<'_>, act: impl FnOnce(&mut Q, &mut State<'_>)) {
        self.count_time(state.now);
        act(&mut self.queue, state);
        if self.rules.setup.is_some() {
            self.follow_demand(state);
        }
    }
}

impl<Q: Resizable> Station for Staffed<Q> {
    fn begin(&mut self, state: &mut State<'_>) {
        if self.rules.failures.is_some() {
            self.is_down = vec![false; self.rules.queue.servers];
            (0..self.is_down.len() as u32).for_each(|server| self.set_failure_timer(server, state));
        }
        self.change(state);
    }

    #[inline(always)]
    fn arrive(&mut self, job: JobId, state: &mut State<'_>) {
        self.with_queue(state, |queue, state| queue.arrive(job, state));
    }

    fn handle_event(&mut self, state: &mut State<'_>) -> Outcome {
        // A service or a patience that ends goes before a change at the same instant.
        self.count_time(state.now);
        if self.queue.next_event() <= self.next_change {
            return self.queue.handle_event(state);
        }
        self.change(state);
        Outcome::Continuing
    }

    #[inline(always)]
    fn release(&mut self, job: JobId, state: &mut State<'_>) {
        self.with_queue(state, |queue, state| queue.release(job, state));
    }

    fn withdraw(&mut self, job: JobId, state: &mut State<'_>) {
        self.with_queue(state, |queue, state| queue.withdraw(job, state));
    }

    #[inline(always)]
    fn next_event(&self) -> f64 {
        let own = self.queue.next_event();
        if own < self.next_change { own } else { self.next_change }
    }

    fn is_busy(&self, now: f64) -> bool {
        self.queue.is_busy(now)
    }

    fn settle(&mut self, state: &mut State<'_>) {
        self.queue.settle(state);
        self.count_time(state.now);
        state.on_duty_time[self.rules.station] += std::mem::take(&mut self.on_duty_time);
    }

    fn settle_one(&mut self, job: JobId, state: &mut State<'_>) {
        self.queue.settle_one(job, state);
    }
}
