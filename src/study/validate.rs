//! Every applicable method against the simulation, with a verdict on each number.

mod finding;
mod subject;
mod validation;
mod verdict;

pub use finding::Finding;
use rayon::prelude::*;
pub(crate) use subject::{Comparison, Judged, Subject};
pub use validation::Validation;
pub(crate) use validation::{DEFAULT_TOLERANCE, check_tolerance};
pub use verdict::{Check, Verdict};

use super::{
    cases::Cases,
    measured,
    options::{Metrics, SimulationOptions},
};
use crate::{error::Result, metric::Extras, progress::Progress};

/// Asks whether theory and simulation agree.
///
/// ```
/// use qsim::study::{Cases, Validate, Verdict};
///
/// let mut request = Validate::new([Cases::load("configs/finite-buffer.toml")?]);
/// request.simulation.precision = 0.1;
/// let validation = request.run(&qsim::Progress::default())?;
///
/// assert!(validation.findings().any(|(_, finding)| finding.verdict == Verdict::Agree));
/// assert!(!validation.failed());
/// # Ok::<(), qsim::Error>(())
/// ```
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Validate {
    models: Vec<Cases>,
    /// Checks only these. By default, all that apply.
    pub methods: Vec<String>,
    /// An approximation whose relative error is beyond this fails the validation. Without it, errors
    /// are judged against 0.05 and fail nothing.
    pub tolerance: Option<f64>,
    /// By default, all the intervals hold together with 99% confidence, and the precision is 2%.
    pub simulation: SimulationOptions,
    /// Results beyond the means.
    pub metrics: Metrics,
}

impl Validate {
    /// For the cases of one or more model files.
    pub fn new(models: impl IntoIterator<Item = Cases>) -> Self {
        let (methods, tolerance, metrics) = Default::default();
        let (models, simulation) = (Vec::from_iter(models), SimulationOptions::for_validation());
        Validate { models, methods, tolerance, simulation, metrics }
    }

    /// Solves every case, and then simulates each.
    pub fn run(&self, progress: &Progress) -> Result<Validation> {
        check_tolerance(self.tolerance)?;
        let settings = self.simulation.settings(Extras::default(), progress)?;
        Validation::run(self.solve(progress)?, &settings, self.tolerance)
    }

    fn solve(&self, progress: &Progress) -> Result<Vec<Subject>> {
        let mut cases = Vec::new();
        for Cases { file, cases: own } in &self.models {
            let mut extras = self.metrics.extras(&own[0].model)?;
            measured::ask_for_figures(own, &mut extras);
            cases.extend(own.iter().map(|case| (file, case, extras.clone())));
        }
        let several = cases.len() > 1;
        let subjects = cases.into_par_iter().map(|(file, case, extras)| {
            let subject = Subject::new(file, case.clone(), &self.methods, extras, progress);
            subject.map_err(|error| match several {
                true => error.during(&format!("in case {} of {}", case.name, file.name())),
                false => error,
            })
        });
        subjects.collect::<Vec<_>>().into_iter().collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        metric::{Key, Metric},
        study::outcome::{Outcome, Status},
    };

    fn validate_with_response_time_scaled_by(factor: f64) -> Validation {
        let cases = Cases::load("benches/models/w2-central-server.toml").unwrap();
        let request = Validate { methods: vec!["convolution".into()], ..Validate::new([cases]) };
        let progress = Progress::default();
        let mut subjects = request.solve(&progress).unwrap();
        let values = &mut subjects[0].claims[0].solution.values;
        *values.get_mut(&Key::system(Metric::ResponseTime)).unwrap() *= factor;
        let settings = request.simulation.settings(Extras::default(), &progress).unwrap();
        Validation::run(subjects, &settings, None).unwrap()
    }

    #[test]
    fn a_deliberately_wrong_value_gets_disagree_and_fails() {
        assert_eq!(validate_with_response_time_scaled_by(1.0).status(), Status::Done);
        let wrong = validate_with_response_time_scaled_by(1.05);
        assert_eq!(wrong.status() as u8, 1);
        let failures = wrong.comparisons().filter(|row| row.verdict == Verdict::Disagree);
        let failures: Vec<_> = failures.map(|row| row.key).collect();
        assert_eq!(failures, [Key::system(Metric::ResponseTime)]);
        let table = wrong.render(crate::Format::Table).unwrap();
        assert!(table.contains("Failed checks") && table.contains("1 check FAILED."), "{table}");
    }
}
