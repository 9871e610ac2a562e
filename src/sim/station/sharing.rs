//! Processor sharing, by virtual time: an event costs the logarithm of the number of jobs.

use super::{
    interface::{Outcome, Resizable, Station},
    virtual_time::{TimePerWork, VirtualTime},
};
use crate::{
    model::Queue,
    sim::{NEVER, job::JobId, priority_queue::PriorityQueue, state::State},
};

/// `UNIT_SPEED` says that the speed is always 1. Work and server time are then the same thing.
#[derive(Clone)]
struct Sharing<const UNIT_SPEED: bool> {
    /// The inverse of the number of servers.
    per_server: f64,
    next_event: f64,
    /// By the virtual time at which each finishes.
    serving: PriorityQueue,
    clock: VirtualTime,
    /// Like `clock`, but of server time rather than work. A job's `since` is a reading of it.
    server_time: VirtualTime,
    time_per_work: TimePerWork,
    /// Blocked jobs too.
    present: usize,
    servers: usize,
}

pub(super) fn new(queue: &Queue) -> Box<dyn Station> {
    if queue.speed.constant() == Some(1.0) {
        Box::new(Sharing::<true>::new(queue))
    } else {
        Box::new(Sharing::<false>::new(queue))
    }
}

pub(super) fn resizable(queue: &Queue) -> impl Resizable + use<> {
    Sharing::<false>::new(queue)
}

impl<const UNIT_SPEED: bool> Sharing<UNIT_SPEED> {
    fn new(queue: &Queue) -> Self {
        Sharing {
            per_server: 1.0 / queue.servers as f64,
            next_event: NEVER,
            serving: PriorityQueue::default(),
            clock: VirtualTime::START,
            server_time: VirtualTime::START,
            time_per_work: TimePerWork::new(&queue.speed),
            present: 0,
            servers: queue.servers,
        }
    }

    /// `reading` is the virtual time now.
    #[inline(always)]
    fn reschedule(&mut self, reading: f64, state: &mut State<'_>) {
        let jobs_per_server = f64::from(self.serving.len()) * self.per_server;
        let mut time_per_work = if jobs_per_server > 1.0 { jobs_per_server } else { 1.0 };
        if !UNIT_SPEED {
            self.server_time.set_time_per_work(state.now, time_per_work);
            time_per_work *= self.time_per_work.at(self.present, state);
        }
        self.clock = VirtualTime::new(state.now, reading, time_per_work);
        self.next_event = self.clock.when(self.serving.earliest(), state.now);
    }

    #[inline(always)]
    fn server_time(&self, reading: f64, now: f64) -> f64 {
        if UNIT_SPEED { reading } else { self.server_time.read(now) }
    }

    #[inline(always)]
    fn credit(&self, job: JobId, reading: f64, state: &mut State<'_>) {
        let server_time = self.server_time(reading, state.now);
        let since = std::mem::replace(&mut state.jobs[job].since, server_time);
        state.credit_share(job, server_time - since);
    }
}

impl<const UNIT_SPEED: bool> Station for Sharing<UNIT_SPEED> {
    #[inline(always)]
    fn arrive(&mut self, job: JobId, state: &mut State<'_>) {
        self.present += 1;
        let (reading, record) = (self.clock.read(state.now), &mut state.jobs[job]);
        record.since = self.server_time(reading, state.now);
        record.position = self.serving.schedule(reading + record.work, job);
        self.reschedule(reading, state);
    }

    fn handle_event(&mut self, state: &mut State<'_>) -> Outcome {
        let (reading, job) = (self.serving.earliest(), self.serving.pop());
        self.reschedule(reading, state);
        self.credit(job, reading, state);
        Outcome::Served(job)
    }

    #[inline(always)]
    fn release(&mut self, _: JobId, state: &mut State<'_>) {
        self.present -= 1;
        if !UNIT_SPEED && self.time_per_work.varies() {
            self.reschedule(self.clock.read(state.now), state);
        }
    }

    fn withdraw(&mut self, job: JobId, state: &mut State<'_>) {
        self.serving.remove(job, state.jobs[job].position);
        self.credit(job, self.clock.read(state.now), state);
        self.present -= 1;
        self.reschedule(self.clock.read(state.now), state);
    }

    fn next_event(&self) -> f64 {
        self.next_event
    }

    fn settle(&mut self, state: &mut State<'_>) {
        self.serving.jobs().for_each(|job| self.credit(job, self.clock.read(state.now), state));
    }

    fn settle_one(&mut self, job: JobId, state: &mut State<'_>) {
        self.credit(job, self.clock.read(state.now), state);
    }
}

/// No job has a server of its own, so none is ever interrupted.
impl Resizable for Sharing<false> {
    fn present(&self) -> usize {
        self.present
    }

    fn occupied(&self) -> usize {
        self.servers.min(self.serving.len() as usize)
    }

    fn set_servers(&mut self, servers: usize, state: &mut State<'_>) {
        (self.servers, self.per_server) = (servers, 1.0 / servers as f64);
        self.reschedule(self.clock.read(state.now), state);
    }

    fn set_time(&mut self, time: f64, state: &mut State<'_>) {
        self.time_per_work.set_time(time);
        self.reschedule(self.clock.read(state.now), state);
    }
}
