//! Whether a few runs that went badly, or one that is yet to be seen, make the intervals untrustworthy.

use super::run::Replication;
use crate::{
    metric::{Key, Metric},
    sim::{plan::Plan, regimes::Collapse},
    stats::{Ratio, Sums},
};

const JOBS: Key = Key::system(Metric::Jobs);
/// Runs are few if they are at most this many, and at most one in this many.
const FEW: usize = 10;
/// The other runs then have less than this share of the variance.
const LITTLE: f64 = 0.02;
/// A run is far from the others if it has this many times their jobs, and this many more.
const FAR: (f64, f64) = (5.0, 10.0);

#[derive(Default)]
pub(super) struct RareRuns {
    /// For each interval, the jobs in the system.
    intervals: Vec<Jobs>,
    /// The most jobs that any run had at each place at the end of an interval.
    most_jobs: Vec<u32>,
    /// Whether most of the jobs that came in some interval of some run failed.
    has_mostly_failed: bool,
}

#[derive(Default)]
struct Jobs {
    all: Sums<2>,
    /// Of the few runs with the most, in falling order.
    worst: Vec<f64>,
}

/// Some runs that had far more jobs than all the others.
#[derive(Clone, Copy)]
pub(super) struct Outliers {
    pub interval: usize,
    pub runs: usize,
}

impl RareRuns {
    pub fn add(&mut self, replication: &Replication) {
        self.intervals.resize_with(replication.intervals.len(), Jobs::default);
        for (jobs, measures) in self.intervals.iter_mut().zip(&replication.intervals) {
            let ratio = |key| measures.ratios.get(&key).copied().unwrap_or_default();
            jobs.add(ratio(JOBS).value().unwrap_or(0.0));
            let Ratio { numerator, denominator } = ratio(Key::system(Metric::FailureProbability));
            self.has_mostly_failed |= numerator > FAR.1.max(denominator / 2.0);
        }
        self.most_jobs.resize(replication.most_jobs.len(), 0);
        let pairs = self.most_jobs.iter_mut().zip(&replication.most_jobs);
        pairs.for_each(|(most, &jobs)| *most = jobs.max(*most));
    }

    /// The first interval with a few runs that add more than a `share` to its mean jobs.
    pub fn outliers(&self, share: f64) -> Option<Outliers> {
        let mut intervals = self.intervals.iter().enumerate();
        intervals
            .find_map(|(interval, jobs)| Some(Outliers { interval, runs: jobs.outliers(share)? }))
    }

    /// The reason for a doubt, if the model can collapse and none of so many runs has.
    pub fn unseen(
        &self,
        collapse: Option<Collapse>,
        runs: usize,
        plan: &Plan<'_>,
    ) -> Option<String> {
        let Collapse { station, jobs } = collapse?;
        (!self.has_mostly_failed && self.most_jobs[station] <= jobs).then(|| {
            format!(
                "the system does not recover from {jobs} jobs at `{}`. None of the {runs} runs collapsed, \
                 but up to {:.1}% of all runs may, and the intervals leave those out",
                plan.name_of(station),
                100.0 * unseen_share(runs)
            )
        })
    }
}

/// The most, at 95% confidence, that the chance of an event can be if so many runs have not had it.
pub(super) fn unseen_share(runs: usize) -> f64 {
    1.0 - 0.05_f64.powf(1.0 / runs as f64)
}

impl Jobs {
    fn add(&mut self, jobs: f64) {
        self.all.add([jobs, 1.0], 1.0);
        self.worst.insert(self.worst.partition_point(|&other| other >= jobs), jobs);
        self.worst.truncate(FEW);
    }

    /// The number of runs that are far from the others, if they are few.
    fn outliers(&self, share: f64) -> Option<usize> {
        let spread = |sums: &Sums<2>| {
            sums.ratio().map(|(mean, error)| (mean, (error * sums.count()).powi(2)))
        };
        let (mean, variance) = spread(&self.all)?;
        let (mut others, few) = (self.all.clone(), self.all.count() as usize / FEW);
        let found = self.worst.iter().take(few).position(|&jobs| {
            others.add([jobs, 1.0], -1.0);
            spread(&others).is_some_and(|(usual, left)| {
                left < LITTLE * variance
                    && jobs > FAR.0 * usual + FAR.1
                    && mean - usual > share * mean
            })
        });
        found.map(|index| index + 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_few_runs_that_are_far_from_all_the_others_are_outliers() {
        let outliers = |bad: usize, jobs: f64| {
            let mut all = Jobs::default();
            (0..200).for_each(|run| all.add(if run < bad { jobs } else { (run % 5) as f64 }));
            all.outliers(0.01)
        };
        assert_eq!(
            [1, 3, 10, 11].map(|bad| outliers(bad, 500.0)),
            [Some(1), Some(3), Some(10), None]
        );
        assert_eq!(outliers(3, 30.0), None);
    }
}
