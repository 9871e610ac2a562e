//! What the engine asks of every kind of station.

use crate::sim::{job::JobId, state::State};

/// One copy of a station. It has one clock in the calendar, which the engine sets from
/// [`next_event`](Station::next_event) after every change.
pub(in crate::sim) trait Station: Duplicate + Send + Sync {
    /// The run begins.
    fn begin(&mut self, _state: &mut State<'_>) {}

    /// A job has come, with its `work` drawn if this is a queue or a delay.
    fn arrive(&mut self, job: JobId, state: &mut State<'_>);

    /// The time of [`next_event`](Station::next_event) has come.
    fn handle_event(&mut self, state: &mut State<'_>) -> Outcome;

    /// A job that was served has left: at once, unless it was blocked. Its server is free.
    fn release(&mut self, _job: JobId, _state: &mut State<'_>) {}

    /// Takes out a job that is waiting or in service, without a search.
    fn withdraw(&mut self, job: JobId, state: &mut State<'_>);

    fn next_event(&self) -> f64;

    /// Whether a job that came now would find no free server.
    fn is_busy(&self, _now: f64) -> bool {
        false
    }

    /// Credits the service of unfinished jobs up to now.
    fn settle(&mut self, state: &mut State<'_>);

    /// The same for one of them, where the servers are shared. Its service is about to become waste.
    fn settle_one(&mut self, _job: JobId, _state: &mut State<'_>) {}

    /// `is_busy`, `arrive` and `next_event`, in one dynamic call.
    fn arrive_and_schedule(&mut self, job: JobId, state: &mut State<'_>) -> (bool, f64) {
        let busy = self.is_busy(state.now);
        self.arrive(job, state);
        (busy, self.next_event())
    }

    /// `release` and `next_event`, in one dynamic call.
    fn release_and_schedule(&mut self, job: JobId, state: &mut State<'_>) -> f64 {
        self.release(job, state);
        self.next_event()
    }
}

/// A queue whose servers and speed can be changed while it runs.
pub(super) trait Resizable: Station + Clone + 'static {
    fn present(&self) -> usize;

    /// The servers that are at work, or held by a job that has not left.
    fn occupied(&self) -> usize;

    /// Interrupts nobody: no job starts while as many are in service.
    fn set_servers(&mut self, servers: usize, state: &mut State<'_>);

    /// Sends the job on this server, counted among those at work, back to wait. It gets a new service
    /// time if it `restarts`. No other job starts until `set_servers`.
    fn interrupt_one(&mut self, _server: usize, _restarts: bool, _state: &mut State<'_>) {}

    /// The same for the jobs that rank last, until only so many servers are occupied.
    fn interrupt_beyond(&mut self, _servers: usize, _restarts: bool, _state: &mut State<'_>) {}

    /// From now on the speed is what its schedules give for this time.
    fn set_time(&mut self, time: f64, state: &mut State<'_>);
}

pub(in crate::sim) enum Outcome {
    /// The job keeps its server until it is released.
    Served(JobId),
    /// The job's patience has ended, and it is to be withdrawn.
    Impatient(JobId),
    /// The job is turned away, and is to be withdrawn.
    Dropped(JobId),
    /// No job has finished.
    Continuing,
}

pub(in crate::sim) trait Duplicate {
    fn duplicate(&self) -> Box<dyn Station>;
}

impl<S: Station + Clone + 'static> Duplicate for S {
    fn duplicate(&self) -> Box<dyn Station> {
        Box::new(self.clone())
    }
}
