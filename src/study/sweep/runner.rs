//! Evaluates points in parallel.

use std::{
    collections::BTreeMap,
    sync::atomic::{AtomicUsize, Ordering},
};

use super::{plan::Plan, point::Point};
use crate::{error::Result, progress::Work};

type Recorder<'a> = &'a (dyn Fn(u64, &Point) -> Result<()> + Sync);

pub(crate) struct Runner<'a> {
    pub plan: &'a Plan,
    /// Takes each point, with its number, as soon as it is finished.
    pub recorder: Option<Recorder<'a>>,
    /// By their numbers. A sweep that resumes starts with some.
    pub finished: BTreeMap<u64, Point>,
}

impl<'a> Runner<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        Runner { plan, recorder: None, finished: BTreeMap::new() }
    }

    /// Evaluates those of the points that are not yet finished. After an error, those that were
    /// finished before it are kept.
    pub fn finish(&mut self, indices: impl Iterator<Item = u64>) -> Result<()> {
        let wanted: Vec<u64> = indices.filter(|index| !self.finished.contains_key(index)).collect();
        self.plan.question.settings.progress.plan(Work::Points, wanted.len() as u64);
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

    fn evaluate(&self, index: u64) -> Result<Point> {
        let progress = &self.plan.question.settings.progress;
        progress.check()?;
        let point = self.plan.evaluate(index)?;
        // A cancelled simulation answers from the replications that it has.
        progress.check()?;
        self.recorder.iter().try_for_each(|record| record(index, &point))?;
        progress.advance(Work::Points, 1).ok();
        Ok(point)
    }
}
