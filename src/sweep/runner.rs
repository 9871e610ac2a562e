//! Evaluates points in parallel.

use std::{
    collections::BTreeMap,
    sync::atomic::{AtomicUsize, Ordering},
};

use super::{Journal, Plan, Point};
use crate::{error::Result, progress::Work};

pub(crate) struct Runner<'a> {
    plan: &'a Plan,
    pub journal: Option<Journal>,
    /// By their numbers.
    pub finished: BTreeMap<u64, Point>,
}

impl<'a> Runner<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        Runner { plan, journal: None, finished: BTreeMap::new() }
    }

    /// Evaluates those of the points that are not yet finished. After an error, those that were
    /// finished before it are kept.
    pub fn finish(&mut self, indices: impl Iterator<Item = u64>) -> Result<()> {
        let wanted: Vec<u64> = indices.filter(|index| !self.finished.contains_key(index)).collect();
        self.plan.request.settings.progress.plan(Work::Points, wanted.len() as u64);
        let next = AtomicUsize::new(0);
        // A loop on each thread, and not a task for each point: a thread that waits for replications
        // would take up another point, and leave its own unfinished for as long as that lasts.
        let results = rayon::broadcast(|_| {
            let mut results = Vec::new();
            while let Some(&index) = wanted.get(next.fetch_add(1, Ordering::Relaxed)) {
                let result = self.evaluate(index);
                if result.is_err() {
                    next.store(wanted.len(), Ordering::Relaxed);
                }
                results.push(result.map(|point| (index, point)));
            }
            results
        });
        let mut outcome = Ok(());
        for result in results.into_iter().flatten() {
            match result {
                Ok(numbered) => self.finished.extend([numbered]),
                Err(error) => outcome = outcome.and(Err(error)),
            }
        }
        outcome
    }

    pub fn into_points(self) -> BTreeMap<u64, Point> {
        self.finished
    }

    fn evaluate(&self, index: u64) -> Result<Point> {
        let point = self.plan.evaluate(index)?;
        // An interrupted simulation answers from the replications that it has.
        let progress = &self.plan.request.settings.progress;
        progress.check()?;
        self.journal.iter().try_for_each(|journal| journal.add(index, &point))?;
        progress.advance(Work::Points, 1).ok();
        Ok(point)
    }
}
