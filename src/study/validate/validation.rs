//! The result of a validation.

use rayon::prelude::*;

use super::{
    finding::Finding,
    subject::{Comparison, Judged, Subject},
};
use crate::study::measured::Curve;
use crate::{
    error::{self, Error, Result},
    progress::Progress,
    sim::Settings,
    study::{
        cases::reading_warnings,
        occupancy::{self, MOST_CASES_DRAWN},
        outcome::{Outcome, Status},
    },
};

pub(crate) const DEFAULT_TOLERANCE: f64 = 0.05;

/// Each method's numbers against the simulation's, with a verdict on each.
pub struct Validation {
    pub(crate) cases: Vec<Judged>,
    pub(crate) seed: u64,
    /// That all the intervals hold at once, and how many they are.
    pub(crate) confidence: f64,
    pub(crate) intervals: usize,
    pub(crate) tolerance: f64,
    /// For a picture of the one model against its measured cases.
    pub(crate) curve: Option<Curve>,
    /// Whether the user set the tolerance, so that an approximation outside it is a failure.
    strict: bool,
    cancelled: bool,
}

pub(crate) fn check_tolerance(tolerance: Option<f64>) -> Result<()> {
    match tolerance.is_none_or(|tolerance| 0.0 < tolerance && tolerance < 1.0) {
        true => Ok(()),
        false => Err(Error::usage("the tolerance must lie between 0 and 1")),
    }
}

impl Validation {
    /// `settings.confidence` is that of all the intervals together. `tolerance` is the user's, if any.
    pub(crate) fn run(
        subjects: Vec<Subject>,
        settings: &Settings,
        tolerance: Option<f64>,
    ) -> Result<Self> {
        if subjects.is_empty() {
            return Err(Error::usage("there is no model to validate"));
        }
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
                let circumstances =
                    format!("in case {} of {}", subject.case.name, subject.file.name());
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
            curve: None,
            strict,
            cancelled: settings.progress.is_cancelled(),
        })
    }

    /// Every comparison, with the name of its case, in the order of the request.
    pub fn findings(&self) -> impl Iterator<Item = (&str, Finding)> {
        self.cases.iter().flat_map(|judged| {
            judged.findings().map(|finding| (judged.subject.case.name.as_str(), finding))
        })
    }

    /// Whether a check disagrees, or an approximation is outside a tolerance that was set.
    pub fn failed(&self) -> bool {
        self.comparisons().any(|comparison| self.is_failure(comparison))
    }

    pub(crate) fn comparisons(&self) -> impl Iterator<Item = &Comparison> {
        self.cases.iter().flat_map(|case| &case.comparisons)
    }

    pub(crate) fn is_failure(&self, comparison: &Comparison) -> bool {
        comparison.verdict.fails(self.strict)
    }

    /// The cases of each model file.
    pub(crate) fn by_file(&self) -> Vec<&[Judged]> {
        self.cases
            .chunk_by(|one, next| one.subject.file.name() == next.subject.file.name())
            .collect()
    }
}

impl Outcome for Validation {
    fn status(&self) -> Status {
        let unsure = self.cases.iter().any(|judged| judged.in_doubt || !judged.precise);
        Status::of(self.cancelled, self.failed(), unsure)
    }

    fn warnings(&self) -> Vec<String> {
        let (files, mut warnings) = (self.by_file(), Vec::new());
        for cases in &files {
            let file = &cases[0].subject.file;
            warnings.extend(reading_warnings(file, cases.iter().map(|one| &one.subject.case)));
            let of_file =
                if files.len() > 1 { format!(" of {}", file.name()) } else { String::new() };
            for judged in *cases {
                let case = &judged.subject.case.name;
                warnings
                    .extend(judged.cautions().map(|text| format!("case {case}{of_file}: {text}")));
            }
        }
        warnings
    }

    fn add_distributions(&mut self, progress: &Progress) {
        if let [cases] = self.by_file()[..] {
            let steady =
                cases.iter().filter(|one| !one.is_over_time()).map(|one| &one.subject.case);
            self.curve = Curve::through(&cases[0].subject.file, steady, progress);
        }
        for judged in self.cases.iter_mut().take(MOST_CASES_DRAWN).filter(|one| !one.is_over_time())
        {
            judged.distributions = occupancy::beside(
                &judged.subject.case,
                judged.comparisons.iter().map(|comparison| comparison.key),
                judged.comparisons.first().map(|comparison| comparison.method),
                judged.efforts.first().map(|&effort| (effort, self.seed)),
                progress,
            );
        }
    }
}
