//! One model at many values of its parameters.
//!
//! A [`Plan`] numbers the points and evaluates any one of them from its number alone. That is what
//! makes the result the same however the points are shared among threads, machines and sittings.

mod axis;
mod goal;
mod plan;
mod runner;
mod saved;
mod search;
mod shard;

pub(crate) use goal::{End, Goal, Limit, Standing};
pub(crate) use plan::{Plan, Request, spread};
pub(crate) use runner::Runner;
pub(crate) use saved::{Header, Journal};
pub(crate) use search::{Conclusion, Search, search};
use serde::{Deserialize, Serialize};
pub(crate) use shard::{Shard, merge};

use crate::{
    answer::{Answer, IMPRECISE},
    error::{Error, Result},
    model::{Case, ModelFile},
    sim::Effort,
    validate::Finding,
};

/// The results of a sweep.
pub(crate) struct Sweep {
    /// With what `--set` gave it.
    pub file: ModelFile,
    pub parameters: Vec<Parameter>,
    pub mode: Mode,
    /// Case by case; within a case, the last parameter changes fastest.
    pub points: Vec<Point>,
    /// If there is one, the points are those that it tried.
    pub search: Option<Search>,
    /// Whether the records are a row for each point, instead of one for each value.
    pub wide: bool,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Parameter {
    pub name: String,
    /// The model's unit of time if the values were written as times, or else empty.
    pub unit: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum Mode {
    Solve,
    /// The confidence is that of each interval; in a goal search, of all its decisions together.
    Simulate {
        seed: u64,
        confidence: f64,
    },
    /// The confidence is that of all the intervals at all the points. The tolerance is the user's.
    Validate {
        seed: u64,
        confidence: f64,
        tolerance: Option<f64>,
    },
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Point {
    pub case: String,
    /// One for each of the sweep's parameters.
    pub values: Vec<f64>,
    pub outcome: Outcome,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum Outcome {
    Answered(#[serde(with = "saved::SavedAnswer")] Answer),
    Checked(Checked),
    Failed(Failure),
}

/// The validation of one point.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Checked {
    /// The best method first. They have measured and published figures only at a point whose model
    /// is the case's own.
    pub findings: Vec<Finding>,
    pub intervals: usize,
    pub efforts: Vec<Effort>,
    pub precise: bool,
    pub warnings: Vec<String>,
}

/// Why a point has no results.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Failure {
    pub kind: FailureKind,
    pub cause: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum FailureKind {
    Unstable,
    Deadlocked,
    /// No method applies, or none can vouch for its answer.
    Unsolved,
    /// The values make no model, as half a server does not.
    Invalid,
}

impl Sweep {
    fn new(file: ModelFile, parameters: Vec<Parameter>, mode: Mode, points: Vec<Point>) -> Self {
        Sweep { file, parameters, mode, points, search: None, wide: false }
    }

    pub fn findings(&self) -> impl Iterator<Item = &Finding> {
        self.points.iter().flat_map(|point| point.outcome.findings())
    }

    /// Whether a finding fails the validation.
    pub fn fails(&self, finding: &Finding) -> bool {
        finding.verdict.fails(matches!(self.mode, Mode::Validate { tolerance: Some(_), .. }))
    }

    /// Says each thing once, however many points it is true of.
    pub fn warnings(&self) -> Vec<String> {
        const MOST_WARNINGS: usize = 10;
        let mut warnings: Vec<(&str, &Point, usize)> = Vec::new();
        let mut unshown = 0;
        for point in &self.points {
            let outcome = &point.outcome;
            // To a search, an overload is an answer like any other.
            let decided = |search: &Search| search.goal.standing(outcome) != Standing::Undecided;
            if outcome.failure().is_some() && self.search.as_ref().is_some_and(decided) {
                continue;
            }
            let failure = outcome.failure().map(|failure| failure.cause.as_str());
            let imprecise = (!outcome.reached_precision()).then_some(IMPRECISE);
            for text in
                outcome.warnings().iter().map(String::as_str).chain(failure).chain(imprecise)
            {
                match warnings.iter().position(|warning| warning.0 == text) {
                    Some(known) => warnings[known].2 += 1,
                    None if warnings.len() < MOST_WARNINGS => warnings.push((text, point, 0)),
                    None => unshown += 1,
                }
            }
        }
        let lines = warnings.into_iter().map(|(text, first, others)| {
            let others = if others > 0 { format!(" and {others} more") } else { String::new() };
            format!("at {}{others}: {text}", self.label(first))
        });
        let rest = (unshown > 0).then(|| format!("and {unshown} more, which --format json lists"));
        lines.chain(rest).collect()
    }

    pub fn has_several_cases(&self) -> bool {
        self.points.iter().any(|point| point.case != self.points[0].case)
    }

    /// Such as "users=20, think=1.5s", with the case if there is a choice.
    pub fn label(&self, point: &Point) -> String {
        self.label_by(point, self.parameters.len())
    }

    /// With only so many of the parameters.
    pub fn label_by(&self, point: &Point, parameters: usize) -> String {
        let case = (self.file.case_names().count() > 1).then(|| format!("case {}", point.case));
        let values = self.parameters.iter().zip(&point.values).map(|(name, &value)| name.at(value));
        case.into_iter().chain(values.take(parameters)).collect::<Vec<_>>().join(", ")
    }
}

/// Builds a case with the parameters at these values.
pub(crate) fn case_at(
    file: &ModelFile,
    parameters: &[Parameter],
    case: &str,
    values: &[f64],
) -> Result<Case> {
    let mut file = file.clone();
    for (parameter, value) in parameters.iter().zip(values) {
        file.set(&parameter.name, &value.to_string())?;
    }
    file.case(case)
}

impl Parameter {
    /// Such as "think=1.5s".
    pub fn at(&self, value: f64) -> String {
        format!("{}={value}{}", self.name, self.unit)
    }
}

impl Mode {
    pub fn seed(self) -> Option<u64> {
        match self {
            Mode::Solve => None,
            Mode::Simulate { seed, .. } | Mode::Validate { seed, .. } => Some(seed),
        }
    }
}

impl Outcome {
    pub fn answer(&self) -> Option<&Answer> {
        if let Outcome::Answered(answer) = self { Some(answer) } else { None }
    }

    pub fn findings(&self) -> &[Finding] {
        if let Outcome::Checked(checked) = self { &checked.findings } else { &[] }
    }

    pub fn failure(&self) -> Option<&Failure> {
        if let Outcome::Failed(failure) = self { Some(failure) } else { None }
    }

    pub fn warnings(&self) -> &[String] {
        match self {
            Outcome::Answered(answer) => &answer.warnings,
            Outcome::Checked(checked) => &checked.warnings,
            Outcome::Failed(_) => &[],
        }
    }

    /// False if a simulation's budget ended before its precision was reached.
    pub fn reached_precision(&self) -> bool {
        match self {
            Outcome::Answered(answer) => answer.reached_precision(),
            Outcome::Checked(checked) => checked.precise,
            Outcome::Failed(_) => true,
        }
    }
}

impl Failure {
    /// The error as a mark on one point, of the kind `otherwise` unless it is an overload or a
    /// deadlock. What is no fault of the point, such as an unreadable file, stays an error.
    fn of(error: Error, otherwise: FailureKind) -> Result<Self> {
        let (kind, cause) = match error {
            Error::Interrupted | Error::File { .. } => return Err(error),
            Error::During { error, .. } => return Failure::of(*error, otherwise),
            Error::Unstable { .. } => (FailureKind::Unstable, error.to_string()),
            Error::Deadlock { .. } => (FailureKind::Deadlocked, error.to_string()),
            Error::NoMethod { .. } => (
                otherwise,
                "no method applies; --simulate needs none, and `qsim check` says why".to_owned(),
            ),
            Error::Input(faults) => {
                let causes = faults.iter().map(|fault| match fault.line() {
                    Some(line) => format!("line {line}: {}", fault.message()),
                    None => fault.message().to_owned(),
                });
                (otherwise, causes.collect::<Vec<_>>().join("; "))
            }
            error => (otherwise, error.to_string()),
        };
        Ok(Failure { kind, cause })
    }
}

impl FailureKind {
    pub fn name(self) -> &'static str {
        match self {
            FailureKind::Unstable => "unstable",
            FailureKind::Deadlocked => "deadlocked",
            FailureKind::Unsolved => "unsolved",
            FailureKind::Invalid => "invalid",
        }
    }
}
