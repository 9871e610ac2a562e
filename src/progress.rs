//! What long work and its caller tell each other: how far it is, and whether to stop.

use std::{
    fmt,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
};

use crate::error::{Error, Result};

/// Follows a request while it runs, and can cancel it from another thread. Clones share their state.
#[derive(Clone, Default)]
pub struct Progress(Arc<Shared>);

type Observer = Box<dyn Fn(Update<'_>) + Send + Sync>;

#[derive(Default)]
struct Shared {
    cancelled: AtomicBool,
    /// For each kind of [`Work`].
    done: [AtomicU64; 3],
    planned: [AtomicU64; 3],
    observer: Option<Observer>,
}

/// What a running request reports.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub enum Update<'a> {
    /// Some work was done, or more was planned.
    #[non_exhaustive]
    Work {
        /// What is counted.
        work: Work,
        /// So far, in all the cases together.
        done: u64,
        /// It may grow as the request learns what it needs.
        planned: u64,
    },
    /// Something to show at once, such as the size of a large Markov chain.
    Note(&'a str),
}

/// The units in which progress is counted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Work {
    /// Service completions in a simulation.
    Events,
    /// A solver's own steps, such as states listed or iterations.
    Steps,
    /// Points of a sweep or a search.
    Points,
}

impl Progress {
    /// Calls `observer` with each update, from any of the threads at work. It should return quickly.
    pub fn observed(observer: impl Fn(Update<'_>) + Send + Sync + 'static) -> Self {
        Progress(Arc::new(Shared { observer: Some(Box::new(observer)), ..Shared::default() }))
    }

    /// Asks the request to stop. It returns what had finished, or else [`Error::Interrupted`].
    pub fn cancel(&self) {
        self.0.cancelled.store(true, Relaxed);
    }

    /// Whether [`cancel`](Self::cancel) was called.
    pub fn is_cancelled(&self) -> bool {
        self.0.cancelled.load(Relaxed)
    }

    /// Fails once cancelled. It costs one load, so a loop may call it often.
    pub(crate) fn check(&self) -> Result<()> {
        if self.is_cancelled() { Err(Error::Interrupted) } else { Ok(()) }
    }

    pub(crate) fn plan(&self, work: Work, amount: u64) {
        self.0.planned[work as usize].fetch_add(amount, Relaxed);
        self.report(work);
    }

    /// Fails once cancelled. It calls the observer, so call it after milliseconds of work, not less.
    pub(crate) fn advance(&self, work: Work, amount: u64) -> Result<()> {
        self.0.done[work as usize].fetch_add(amount, Relaxed);
        self.report(work);
        self.check()
    }

    pub(crate) fn note(&self, text: &str) {
        self.0.observer.iter().for_each(|observer| observer(Update::Note(text)));
    }

    fn report(&self, work: Work) {
        if let Some(observer) = &self.0.observer {
            let [done, planned] =
                [&self.0.done, &self.0.planned].map(|counts| counts[work as usize].load(Relaxed));
            observer(Update::Work { work, done, planned });
        }
    }
}

impl fmt::Debug for Progress {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Progress").field("cancelled", &self.is_cancelled()).finish()
    }
}
