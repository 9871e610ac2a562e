//! One case: what each method claims of it, and the trial of those claims by simulation.

use rayon::prelude::*;

use super::{Check, Comparison, Judged, RESOLUTION, verdict};
use crate::{
    analytic::{self, Accuracy, Solved as Claim},
    error::Result,
    metric::{Extras, Key, Metric, Scope},
    model::{Case, Model, ModelFile},
    progress::Progress,
    sim::{Experiment, Sample, Settings, Simulation},
};

/// A case, with what theory says of it.
pub(crate) struct Subject {
    /// The name of its file, and that file's title.
    pub file: String,
    pub title: Option<String>,
    pub case: Case,
    /// The best method first.
    pub claims: Vec<Claim>,
    pub warnings: Vec<String>,
}

/// One claim against one of its subject's simulations.
struct Trial<'a> {
    claim: &'a Claim,
    check: Check,
    simulation: usize,
}

impl Subject {
    /// Solves a case by the named methods, or by all that apply. A method that fails is a warning, as
    /// long as another answers.
    pub fn new(
        file: &ModelFile,
        case: Case,
        methods: &[String],
        extras: &Extras,
        progress: &Progress,
    ) -> Result<Self> {
        let (claims, failures) = analytic::solve_all(&case.model, methods, extras, progress)?;
        let mut warnings: Vec<_> = claims
            .iter()
            .flat_map(|claim| {
                claim.solution.warnings.iter().map(|warning| format!("{}: {warning}", claim.method))
            })
            .collect();
        warnings.extend(failures.iter().map(|failure| format!("not checked: {failure}")));
        Ok(Subject {
            file: file.name().to_owned(),
            title: file.title().map(str::to_owned),
            case,
            claims,
            warnings,
        })
    }

    /// The models to simulate, the real one first, and the checks to make against them.
    fn trials(&self) -> (Vec<&Model>, Vec<Trial<'_>>) {
        let (mut models, mut trials) = (vec![&self.case.model], Vec::new());
        for claim in &self.claims {
            let check =
                if claim.accuracy == Accuracy::Exact { Check::Exact } else { Check::Approximation };
            trials.push(Trial { claim, check, simulation: 0 });
            if let (Check::Approximation, Some(simplified)) = (check, &claim.solution.simplified) {
                let simulation =
                    models.iter().position(|&model| model == simplified).unwrap_or_else(|| {
                        models.push(simplified);
                        models.len() - 1
                    });
                trials.push(Trial { claim, check: Check::Solver, simulation });
            }
        }
        (models, trials)
    }

    /// Methods that are compared with the same interval count it once.
    pub(super) fn intervals(&self) -> usize {
        let trials = self.trials().1;
        let mut rows: Vec<_> = trials
            .iter()
            .flat_map(|trial| trial.claim.solution.values.keys().map(|key| (trial.simulation, key)))
            .collect();
        rows.sort_unstable();
        rows.dedup();
        rows.len()
    }

    pub(super) fn judge(mut self, settings: &Settings, tolerance: f64) -> Result<Judged> {
        let (models, trials) = self.trials();
        let simulations: Vec<Result<Simulation>> = (models.par_iter().enumerate())
            .map(|(index, model)| {
                let exacting = trials
                    .iter()
                    .any(|trial| trial.simulation == index && trial.check != Check::Approximation);
                let settings =
                    Settings { resolution: exacting.then_some(RESOLUTION), ..settings.clone() };
                let stream = if index == 0 {
                    self.case.name.clone()
                } else {
                    format!("{} simplified {index}", self.case.name)
                };
                Experiment::new(model, &stream, &settings)?.run()
            })
            .collect();
        let simulations = simulations.into_iter().collect::<Result<Vec<_>>>()?;
        let comparisons = trials.iter().flat_map(|trial| {
            trial.compare(
                models[trial.simulation],
                &self.case.model,
                &simulations[trial.simulation].sample,
                settings.confidence,
                tolerance,
            )
        });
        let comparisons = comparisons.collect();
        for warning in simulations.iter().flat_map(|simulation| &simulation.warnings) {
            if !self.warnings.contains(warning) {
                self.warnings.push(warning.clone());
            }
        }
        Ok(Judged {
            subject: self,
            comparisons,
            efforts: simulations.iter().map(|simulation| simulation.effort).collect(),
            precise: simulations.iter().all(|simulation| simulation.precise),
        })
    }
}

impl Trial<'_> {
    fn compare(
        &self,
        simulated: &Model,
        real: &Model,
        sample: &Sample,
        confidence: f64,
        tolerance: f64,
    ) -> Vec<Comparison> {
        let estimates = sample.estimates(confidence);
        let values = self
            .claim
            .solution
            .values
            .iter()
            .filter(|(key, _)| means_the_same(**key, simulated, real));
        let comparisons = values.filter_map(|(&key, &analytic)| {
            let (value, interval) = estimates.get(key)?;
            let evidence = interval.filter(|_| !sample.is_censored(key));
            let verdict = verdict::judge(
                self.check,
                analytic,
                value,
                evidence,
                sample.observations(key),
                tolerance,
            );
            Some(Comparison {
                method: self.claim.method,
                check: self.check,
                key,
                analytic,
                simulated: value,
                interval,
                verdict,
            })
        });
        comparisons.collect()
    }
}

/// A station that a simplified model replaces has other servers, or none: its utilization and its
/// waiting are then other quantities than the real station's.
fn means_the_same(key: Key, simulated: &Model, real: &Model) -> bool {
    match (key.scope, key.metric) {
        (Scope::Station(station), Metric::Utilization | Metric::WaitTime) => {
            simulated.stations[station].total_servers() == real.stations[station].total_servers()
        }
        _ => true,
    }
}
