//! The calls under way: which attempts each awaits, its timers, and each copy's budget and breaker.

use super::{
    breaker::{Breaker, Openings},
    network::Network,
};
use crate::sim::{
    NEVER,
    calendar::ANY_SIZE,
    earlier,
    job::{Attempt, JobId, NO_JOB, entry_of},
    plan::{CallPlan, Plan},
    priority_queue::{Handle, PriorityQueue, Rank},
    random::{Seed, Stream},
    rings::{Ring, Rings},
    state::State,
};

/// In the order of timers, the bits below those of a call's depth.
const SEQUENCE_BITS: u32 = 31;

#[derive(Default)]
pub(super) struct Calls {
    /// By job.
    callers: Vec<Caller>,
    /// By node, if the model has calls.
    pub copies: Vec<CallCopy>,
    tasks: Rings,
    /// The earliest timer of each call.
    timers: PriorityQueue,
    timers_set: u64,
}

/// A job's call. Its arrays are of the first attempt or a retry, and of the hedge.
#[derive(Clone, Default)]
pub(super) struct Caller {
    /// Each attempt that it awaits, or the tasks of that.
    pub awaited: [Ring; 2],
    pub timeouts: [f64; 2],
    pub openings: [Openings; 2],
    /// When the hedge is sent, or the pause ends.
    pub wakes: f64,
    pub retries: u16,
    pub attempts: u16,
    timer: Option<Handle>,
}

pub(super) struct CallCopy {
    pub tokens: f64,
    pub breaker: Breaker,
    /// For timeouts, hedges and pauses.
    pub stream: Stream,
}

impl Caller {
    pub fn has_timer(&self) -> bool {
        self.timer.is_some()
    }

    #[inline(always)]
    pub fn awaits_none(&self) -> bool {
        self.awaited.iter().all(|ring| ring.is_empty())
    }
}

/// The call that a job is at.
#[inline(always)]
pub(super) fn call_of<'p>(job: JobId, network: &mut Network<'p>) -> &'p CallPlan<'p> {
    let station = network.state.station_class_of(job).place as usize;
    network.plan.calls[station].as_ref().expect("the job is at a call")
}

/// Counts the time for which a job has held a server of a pool, if its call is under way.
pub(super) fn credit_pool(job: JobId, network: &mut Network<'_>) {
    if network.state.jobs.stage(job).is_under_way() && call_of(job, network).rules.pool.is_some() {
        network.state.credit_service(job, 1.0);
    }
}

impl Calls {
    pub fn new(plan: &Plan<'_>, seed: Seed) -> Self {
        let stations = plan.model.stations.iter().filter(|_| plan.clocks.calls.is_some());
        let copies = stations.flat_map(|station| {
            let budget = station.call().and_then(|call| call.budget);
            let seed = seed.named(&station.name).named("timers");
            (0..station.copies).map(move |copy| CallCopy {
                tokens: budget.map_or(f64::INFINITY, |budget| budget.tokens),
                breaker: Breaker::default(),
                stream: seed.branch(copy as u64).stream(),
            })
        });
        Calls { copies: copies.collect(), ..Calls::default() }
    }

    #[inline(always)]
    pub fn caller(&mut self, job: JobId) -> &mut Caller {
        entry_of(job, &mut self.callers)
    }

    /// An attempt that a job awaits, or its tasks.
    pub fn awaited(&self, job: JobId, twin: usize) -> impl Iterator<Item = JobId> + '_ {
        let ring = self.callers.get(job as usize).map(|caller| caller.awaited[twin]);
        self.tasks.jobs(ring.unwrap_or_default())
    }

    /// Makes a new job an attempt of a caller.
    #[inline(always)]
    pub fn add_attempt(
        &mut self,
        attempt: JobId,
        caller: JobId,
        twin: usize,
        state: &mut State<'_>,
    ) {
        let wasted_since = state.jobs.attempt(caller).wasted_since;
        self.add(
            attempt,
            Attempt { is_attempt: true, caller, twin: twin as u8, wasted_since },
            state,
        );
    }

    /// Makes a new job a further task of the attempt that another is.
    pub fn add_task(&mut self, task: JobId, other: JobId, state: &mut State<'_>) {
        self.add(task, *state.jobs.attempt(other), state);
    }

    #[inline(always)]
    fn add(&mut self, job: JobId, attempt: Attempt, state: &mut State<'_>) {
        *state.jobs.attempt(job) = attempt;
        state.wasted += u32::from(attempt.wasted_since < NEVER);
        if attempt.caller != NO_JOB {
            let awaited = &mut self.callers[attempt.caller as usize].awaited;
            self.tasks.push(&mut awaited[usize::from(attempt.twin)], job);
        }
    }

    /// Comes just before an attempt, or a task of one, ends. Returns what it was.
    #[inline(always)]
    pub fn forget(&mut self, job: JobId, state: &mut State<'_>) -> Attempt {
        let attempt = std::mem::take(state.jobs.attempt(job));
        state.wasted -= u32::from(attempt.wasted_since < NEVER);
        if attempt.caller != NO_JOB {
            let awaited = &mut self.callers[attempt.caller as usize].awaited;
            self.tasks.remove(&mut awaited[usize::from(attempt.twin)], job);
        }
        attempt
    }

    /// Whatever is left of an attempt goes on by itself.
    #[inline(always)]
    pub fn let_go(&mut self, job: JobId, twin: usize, state: &mut State<'_>) {
        let ring = std::mem::take(&mut self.caller(job).awaited[twin]);
        self.tasks.jobs(ring).for_each(|task| state.jobs.attempt(task).caller = NO_JOB);
    }

    /// Sets a job's timer to the earliest of its timeouts and `wakes`.
    #[inline(always)]
    pub fn reset_timer(&mut self, job: JobId, network: &mut Network<'_>) {
        let caller = self.caller(job);
        let due = earlier(earlier(caller.timeouts[0], caller.timeouts[1]), caller.wakes);
        if due < NEVER || caller.has_timer() {
            self.set_timer(job, due, network);
        }
    }

    #[inline(never)]
    fn set_timer(&mut self, job: JobId, due: f64, network: &mut Network<'_>) {
        let caller = &mut self.callers[job as usize];
        if let Some(handle) = caller.timer.take() {
            self.timers.remove(job, handle);
        }
        if due < NEVER {
            // At one instant the inner calls go first, so that they can still reply in time.
            let here = network.state.jobs[job].location.station_class as usize;
            let depth = u64::from(network.plan.station_classes[here].nesting.depth);
            self.timers_set = (self.timers_set + 1) % (1 << SEQUENCE_BITS);
            let order = ((Rank::LAST >> SEQUENCE_BITS) - depth) << SEQUENCE_BITS | self.timers_set;
            caller.timer = Some(self.timers.insert(Rank { key: due, order }, job));
        }
        let slot = network.plan.clocks.calls.expect("a model with calls has their clock");
        network.calendar.set::<ANY_SIZE>(slot, self.timers.earliest());
    }

    /// Cancels all of a job's timers.
    #[inline(always)]
    pub fn clear_timers(&mut self, job: JobId, network: &mut Network<'_>) {
        let caller = self.caller(job);
        (caller.timeouts, caller.wakes) = ([NEVER; 2], NEVER);
        self.reset_timer(job, network);
    }

    /// The job whose timer is next.
    pub fn first_due(&self) -> JobId {
        self.timers.first().expect("the clock runs only for a timer")
    }
}
