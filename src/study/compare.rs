//! The differences between variants of one model, by common random numbers.

use std::collections::BTreeSet;

use super::{
    answer::{Answer, Row},
    cases::Cases,
    estimates::Estimates,
    options::{Metrics, SimulationOptions},
    outcome::{Outcome, Status},
};
use crate::{
    error::{Error, Result},
    metric::{Key, Scope},
    model::{Case, Model},
    progress::Progress,
    sim::{Effort, Experiment, Settings, Simulation, transient},
    stats::{Confidence, Ratio, paired_difference},
};

/// Asks how much each case differs from the first, with intervals for the differences.
///
/// ```
/// use qsim::study::{Cases, Compare};
///
/// let file = qsim::ModelFile::parse(
///     "params.work = '100ms'
///      class.requests = { arrivals = '5/s', enter = 'api' }
///      station.api = { service = 'work', route = 'exit' }",
/// )?;
/// let mut request = Compare::new(Cases::all(file)?);
/// request.with.push(("work".into(), "90ms".into()));
/// request.simulation.precision = 0.05;
/// let differences = request.run(&qsim::Progress::default())?;
///
/// let change = differences.get("work=90ms", "system", "response_time").unwrap();
/// assert!(change.interval.unwrap().1 < 0.0);
/// # Ok::<(), qsim::Error>(())
/// ```
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Compare {
    cases: Cases,
    /// Parameters and their values. If there are any, the one case is compared with itself after all
    /// these changes.
    pub with: Vec<(String, String)>,
    /// The cases of another model file, as further variants. Stations and classes go by their names.
    pub others: Option<Cases>,
    /// The seed, the precision and the lengths of the runs.
    pub simulation: SimulationOptions,
    /// Results beyond the means.
    pub metrics: Metrics,
}

/// Each variant against the baseline.
#[derive(Debug, Clone)]
pub struct Differences {
    /// The baseline, then the variants.
    pub(crate) cases: Cases,
    /// For each case.
    pub(crate) answers: Vec<Answer>,
    /// For each case, how it can collapse; empty if none can.
    pub(crate) collapses: Vec<String>,
    /// For each variant.
    differences: Vec<Vec<Difference>>,
    pub(crate) effort: Effort,
    pub(crate) seed: u64,
    pub(crate) confidence: f64,
    cancelled: bool,
}

#[derive(Debug, Clone)]
pub(crate) struct Difference {
    /// Its value and its interval are of the variant less the baseline.
    pub row: Row,
    pub baseline: f64,
    /// Whether either side cannot be vouched for.
    pub in_doubt: bool,
}

impl Compare {
    /// The first of the cases is the baseline.
    pub fn new(cases: Cases) -> Self {
        let (with, others, simulation, metrics) = Default::default();
        Compare { cases, with, others, simulation, metrics }
    }

    /// Simulates all the cases with the same random numbers, in replications of one length.
    pub fn run(&self, progress: &Progress) -> Result<Differences> {
        let all = self.variants()?;
        let settings =
            self.simulation.settings(self.metrics.extras(&all.cases[0].model)?, progress)?;
        let settings = Settings { control_variates: false, ..settings };
        let (estimates, differences) = match settings.extras.horizon {
            Some(_) => over_time(&all.cases, &settings)?,
            None => steady(&all.cases, &settings)?,
        };
        let effort = estimates[0].effort;
        let answers = all.cases.iter().zip(estimates);
        Ok(Differences {
            answers: answers.map(|(case, one)| Answer::of_estimates(&case.model, one)).collect(),
            collapses: all.collapses(progress),
            differences,
            effort,
            seed: settings.seed,
            confidence: settings.confidence,
            cancelled: progress.is_cancelled(),
            cases: all,
        })
    }

    fn variants(&self) -> Result<Cases> {
        let Cases { mut file, mut cases } = self.cases.clone();
        if let Some(others) = &self.others {
            if !self.with.is_empty() {
                return Err(Error::usage(
                    "--with changes one model; it does not go with two files",
                ));
            }
            if others.cases[0].model.time_unit != cases[0].model.time_unit {
                return Err(Error::usage("the two models must have the same `time_unit`"));
            }
            let of_files = [&self.cases, others].into_iter().flat_map(|Cases { file, cases }| {
                cases.iter().map(move |case| {
                    let own =
                        (file.case_names().count() > 1).then(|| format!(", case {}", case.name));
                    Case { name: file.name().to_owned() + &own.unwrap_or_default(), ..case.clone() }
                })
            });
            cases = of_files.collect();
        }
        match (&cases[..], self.with.is_empty()) {
            ([_], true) => {
                return Err(Error::usage(
                    "there is nothing to compare: choose two cases, or give --with NAME=VALUE",
                ));
            }
            ([baseline], false) => {
                self.with.iter().try_for_each(|(parameter, value)| file.set(parameter, value))?;
                let changes = self.with.iter().map(|(name, value)| format!("{name}={value}"));
                let name = changes.collect::<Vec<_>>().join(" ");
                cases.push(Case { name, ..file.case(&baseline.name)? });
            }
            (_, false) => {
                return Err(Error::usage("--with changes one case; choose it with --case"));
            }
            (_, true) => {}
        }
        Ok(Cases { file, cases })
    }
}

/// Each case's estimates, and each variant's differences.
type Compared = (Vec<Estimates>, Vec<Vec<Difference>>);

fn steady(cases: &[Case], settings: &Settings) -> Result<Compared> {
    let experiments =
        cases.iter().map(|case| Experiment::new(&case.model, &cases[0].name, settings));
    let runs = Experiment::run_alike(&experiments.collect::<Result<Vec<_>>>()?)?;
    // A cancelled run may have left the replications unpaired.
    if runs.iter().any(|run| run.effort.replications != runs[0].effort.replications) {
        return Err(Error::Interrupted);
    }
    let variants = cases.iter().zip(&runs).skip(1);
    let variants = variants
        .map(|(case, run)| differences([&cases[0], case], [&runs[0], run], settings.confidence));
    Ok((runs.iter().map(|run| Estimates::steady(run, settings)).collect(), variants.collect()))
}

fn over_time(cases: &[Case], settings: &Settings) -> Result<Compared> {
    let models: Vec<_> = cases.iter().map(|case| &case.model).collect();
    let (runs, changes) = transient::run_alike(&models, &cases[0].name, settings)?;
    let runs: Vec<_> = runs.into_iter().map(|run| Estimates::over_time(run, settings)).collect();
    let variants = cases.iter().zip(&runs).skip(1).zip(changes).map(|((case, run), change)| {
        let tables = runs[0].tables.iter().zip(change.intervals);
        let differences = tables.flat_map(|((span, baseline), changes)| {
            let doubts = runs[0].doubts.iter().chain(&run.doubts);
            let is_shared = |key: Key| same_key(key, &case.model, &cases[0].model) == Some(key);
            changes.into_iter().filter(move |one| is_shared(one.0)).filter_map(
                move |(key, change)| {
                    Some(Difference {
                        row: Row::of_estimate(&case.model, key, change, *span),
                        baseline: baseline.get(&key)?.value,
                        in_doubt: doubts.clone().any(|doubt| doubt.covers(key)),
                    })
                },
            )
        });
        differences.collect()
    });
    let variants = variants.collect();
    Ok((runs, variants))
}

/// The quantity of another model that has the same names.
fn same_key(key: Key, own: &Model, other: &Model) -> Option<Key> {
    let scopes = (0..other.stations.len()).map(Scope::Station);
    let scopes = scopes.chain((0..other.regions.len()).map(Scope::Region)).chain([Scope::System]);
    // In two cases of one file, the index is the same.
    let scopes = scopes.clone().filter(|&scope| scope == key.scope).chain(scopes);
    let scope =
        scopes.into_iter().find(|&scope| other.scope_name(scope) == own.scope_name(key.scope))?;
    let mut classes = [None].into_iter().chain((0..other.classes.len()).map(Some));
    let class = classes.find(|&class| other.class_name(class) == own.class_name(key.class))?;
    Some(Key { scope, class, ..key })
}

/// The baseline comes first.
fn differences(
    [base, case]: [&Case; 2],
    [baseline, variant]: [&Simulation; 2],
    confidence: f64,
) -> Vec<Difference> {
    let known: BTreeSet<Key> = baseline.sample.keys().collect();
    let confidence = Confidence::new(confidence, baseline.sample.replications() - 1);
    let differences = variant.sample.keys().filter_map(|key| {
        let same = same_key(key, &case.model, &base.model).filter(|same| known.contains(same))?;
        let (before, after) = (baseline.sample.ratios(same), variant.sample.ratios(key));
        let (difference, error) = paired_difference(before, after)?;
        let reach = confidence.map(|confidence| confidence.critical * error);
        let interval = reach.map(|reach| (difference - reach, difference + reach));
        Some(Difference {
            row: Row { interval, ..Row::of_key(&case.model, key, difference) },
            baseline: before.iter().copied().sum::<Ratio>().value()?,
            in_doubt: baseline.doubts.iter().any(|doubt| doubt.covers(same))
                || variant.doubts.iter().any(|doubt| doubt.covers(key)),
        })
    });
    differences.collect()
}

impl Differences {
    /// A variant's result less the baseline's, for all classes together. A variant has the name of
    /// its case, or of its changes, as in `users=40 think=5s`.
    pub fn get(&self, variant: &str, station: &str, metric: &str) -> Option<&Row> {
        let (_, differences) = self.variants().find(|(name, _)| *name == variant)?;
        differences.iter().map(|difference| &difference.row).find(|row| row.is(station, metric))
    }

    pub(crate) fn baseline(&self) -> &str {
        &self.cases.cases[0].name
    }

    pub(crate) fn variants(&self) -> impl Iterator<Item = (&str, &[Difference])> {
        let names = self.cases.cases[1..].iter().map(|case| case.name.as_str());
        names.zip(self.differences.iter().map(Vec::as_slice))
    }
}

impl Outcome for Differences {
    fn status(&self) -> Status {
        Status::of(self.cancelled, false, !self.answers.iter().all(Answer::is_reliable))
    }

    fn warnings(&self) -> Vec<String> {
        let own = self.cases.cases.iter().zip(&self.answers).flat_map(|(case, answer)| {
            answer.cautions().map(|warning| format!("case {}: {warning}", case.name))
        });
        self.cases.warnings().into_iter().chain(own).collect()
    }
}
