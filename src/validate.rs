//! Every applicable method against the simulation, with a verdict on each number.

mod finding;
mod subject;
mod verdict;

pub(crate) use finding::Finding;
use rayon::prelude::*;
pub(crate) use subject::Subject;
pub(crate) use verdict::{Check, RESOLUTION, Verdict};

use crate::{
    error::{self, Result},
    metric::Key,
    sim::{Effort, Settings},
    stats::Interval,
};

pub(crate) const DEFAULT_TOLERANCE: f64 = 0.05;

pub(crate) fn default_settings() -> Settings {
    // Control variates would correct a faulty sampler or route towards the model, and hide it.
    Settings {
        confidence: 0.99,
        precision: Some(0.02),
        control_variates: false,
        ..Settings::default()
    }
}

pub(crate) struct Validation {
    pub cases: Vec<Judged>,
    pub seed: u64,
    /// That all the intervals hold at once, and how many they are.
    pub confidence: f64,
    pub intervals: usize,
    pub tolerance: f64,
    /// Whether the user set the tolerance, so that an approximation outside it is a failure.
    pub strict: bool,
}

pub(crate) struct Judged {
    pub subject: Subject,
    pub comparisons: Vec<Comparison>,
    /// Of the model's own simulation, then of each simplified model's.
    pub efforts: Vec<Effort>,
    pub precise: bool,
}

#[derive(Debug, Clone)]
pub(crate) struct Comparison {
    pub method: &'static str,
    pub check: Check,
    pub key: Key,
    pub analytic: f64,
    pub simulated: f64,
    pub interval: Option<Interval>,
    pub verdict: Verdict,
}

impl Comparison {
    /// Of the analytic value, relative to the simulated one.
    pub fn relative_error(&self) -> Option<f64> {
        (self.simulated > 0.0).then(|| self.analytic / self.simulated - 1.0)
    }
}

impl Validation {
    /// `settings.confidence` is that of all the intervals together. `tolerance` is the user's, if any.
    pub fn run(
        subjects: Vec<Subject>,
        settings: &Settings,
        tolerance: Option<f64>,
    ) -> Result<Self> {
        let intervals = subjects.iter().map(Subject::intervals).sum::<usize>().max(1);
        // Bonferroni's inequality: it holds however the rows depend on each other.
        let each = Settings {
            confidence: 1.0 - (1.0 - settings.confidence) / intervals as f64,
            ..settings.clone()
        };
        let (strict, tolerance) = (tolerance.is_some(), tolerance.unwrap_or(DEFAULT_TOLERANCE));
        let several = subjects.len() > 1;
        let judged: Vec<Result<Judged>> = (subjects.into_par_iter().with_max_len(1))
            .map(|subject| {
                let circumstances = format!("in case {} of {}", subject.case.name, subject.file);
                subject
                    .judge(&each, tolerance)
                    .map_err(|error| if several { error.during(&circumstances) } else { error })
            })
            .collect();
        let cases = error::finished(judged)?;
        Ok(Validation {
            cases,
            seed: settings.seed,
            confidence: settings.confidence,
            intervals,
            tolerance,
            strict,
        })
    }

    pub fn comparisons(&self) -> impl Iterator<Item = &Comparison> {
        self.cases.iter().flat_map(|case| &case.comparisons)
    }

    pub fn is_failure(&self, comparison: &Comparison) -> bool {
        comparison.verdict.fails(self.strict)
    }

    pub fn failed(&self) -> bool {
        self.comparisons().any(|comparison| self.is_failure(comparison))
    }

    pub fn reached_precision(&self) -> bool {
        self.cases.iter().all(|case| case.precise)
    }
}
