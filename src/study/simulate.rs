//! The answer by simulation.

use rayon::prelude::*;

use super::{
    answer::{Answer, Row},
    answers::{Answers, CaseAnswer, Replication, read_assertions},
    cases::Cases,
    estimates::Estimates,
    limit::Limit,
    options::{Metrics, SimulationOptions},
};
use crate::{
    error::{self, Result},
    metric::Extras,
    model::{Case, Model},
    progress::Progress,
    sim::{Experiment, Sample, Settings},
};

/// Asks for estimates by simulation, with confidence intervals.
///
/// ```
/// use qsim::study::{Cases, Outcome, Simulate, Status};
///
/// let file = qsim::ModelFile::parse(
///     "class.requests = { arrivals = '5/s', enter = 'api' }
///      station.api = { service = '100ms', route = 'exit' }",
/// )?;
/// let mut request = Simulate::new(Cases::all(file)?);
/// request.simulation.precision = 0.05;
/// // The 90th percentile is 461 ms.
/// request.assertions.push("response_time_p90 < 600ms".into());
///
/// let progress = qsim::Progress::observed(|update| eprintln!("{update:?}"));
/// assert_eq!(request.run(&progress)?.status(), Status::Done);
/// # Ok::<(), qsim::Error>(())
/// ```
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Simulate {
    cases: Cases,
    /// The seed, the precision and the lengths of the runs.
    pub simulation: SimulationOptions,
    /// Results beyond the means.
    pub metrics: Metrics,
    /// Limits such as `response_time_p95 < 2s`. The status says whether all are met.
    pub assertions: Vec<String>,
    /// Keeps what each replication measured, in the steady state.
    pub(crate) keep_replications: bool,
}

impl Simulate {
    /// For the means of these cases, to 1%.
    pub fn new(cases: Cases) -> Self {
        let (simulation, metrics, assertions) = Default::default();
        Simulate { cases, simulation, metrics, assertions, keep_replications: false }
    }

    /// Simulates on all cores. The results do not depend on their number.
    pub fn run(&self, progress: &Progress) -> Result<Answers> {
        let Cases { file, cases } = &self.cases;
        let (limits, extras) = read_assertions(&self.cases, &self.assertions, &self.metrics)?;
        let settings = self.simulation.settings(extras, progress)?;
        let answers = cases.par_iter().zip(&limits).map(|(case, limits)| {
            let answer =
                self.answer(case, limits, &settings).map(|one| one.with_collapse(progress));
            answer.map_err(|error| file.in_case(&case.name, error))
        });
        let answers = error::finished(answers.collect::<Vec<_>>())?;
        let simulation = Some((settings.seed, settings.confidence));
        Ok(Answers::new(file.clone(), answers, simulation, progress.is_cancelled()))
    }

    fn answer(&self, case: &Case, limits: &[Limit], settings: &Settings) -> Result<CaseAnswer> {
        let asserted = limits.iter().map(Limit::threshold).collect();
        let settings = Settings { asserted, ..settings.clone() };
        if !self.keep_replications {
            return Ok(CaseAnswer::new(
                case,
                Answer::by_simulation(&case.model, &settings)?,
                limits,
            ));
        }
        let simulation = Experiment::new(&case.model, &case.name, &settings)?.run()?;
        let answer = Answer::of_estimates(&case.model, Estimates::steady(&simulation, &settings));
        let replications = replications(&case.model, &simulation.sample);
        Ok(CaseAnswer { replications, ..CaseAnswer::new(case, answer, limits) })
    }
}

fn replications(model: &Model, sample: &Sample) -> Vec<Replication> {
    let replications = (0..sample.replications()).flat_map(|index| {
        sample.keys().map(move |key| {
            let (ratio, row) = (sample.ratios(key)[index], Row::of_key(model, key, 0.0));
            Replication { number: index + 1, row, value: ratio.value(), weight: ratio.denominator }
        })
    });
    replications.collect()
}

/// Simulates a model, on all cores, until the precision is reached. [`Simulate`] offers more.
pub fn simulate(model: &Model, options: &SimulationOptions) -> Result<Answer> {
    let settings = options.settings(Extras::default(), &Progress::default())?;
    Ok(Answer::by_simulation(model, &settings)?.with_warnings_of(model))
}
