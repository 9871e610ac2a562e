//! The numbered points of a sweep, and the evaluation of one.

use std::path::PathBuf;

use super::{
    Checked, Failure, FailureKind, Goal, Mode, Outcome, Parameter, Point, Standing, Sweep,
    axis::{self, Axis, MOST_POINTS},
    case_at, search,
};
use crate::{
    analytic,
    answer::Answer,
    error::{Error, Result},
    model::{Case, ModelFile},
    sim::Settings,
    validate::{Subject, Validation},
};

/// Every point's results are held in memory: about five rows for each class at each station.
const MOST_ROWS: u64 = 10_000_000;

/// A search simulates to this precision first, which decides the values far from the limit.
const ROUGH_PRECISION: f64 = 0.1;

/// What the user asks for.
pub(crate) struct Request {
    /// With the assignments of `set` made.
    pub file: ModelFile,
    pub set: Vec<(String, String)>,
    pub cases: Vec<String>,
    /// Each parameter's name, and its values as they were written.
    pub vary: Vec<(String, String)>,
    pub mode: Mode,
    pub methods: Vec<String>,
    pub settings: Settings,
    pub goal: Option<Goal>,
}

pub(crate) struct Plan {
    pub(super) request: Request,
    pub(super) axes: Vec<Axis>,
    /// The first point that makes a model.
    pub(super) specimen: Case,
}

impl Plan {
    pub fn new(request: Request) -> Result<Self> {
        request.check_methods()?;
        let axes = request.axes()?;
        // A search seldom tries more than a hundred values.
        let counts = axes.iter().enumerate().map(|(place, axis)| match request.searches(place) {
            true => search::most_tries(request.mode, axis.count()).min(100) as f64,
            false => axis.count() as f64,
        });
        let points = counts.product::<f64>() * request.cases.len() as f64;
        if points > MOST_POINTS as f64 {
            return Err(Error::usage(axis::too_many(points, false)));
        }
        let specimen = request.specimen(&axes)?;
        let model = &specimen.model;
        request.goal.iter().try_for_each(|goal| goal.check_names(model))?;
        let classes = model.classes.len() + usize::from(model.classes.len() > 1);
        let rows = points as u64 * (5 * model.stations.len() * classes) as u64;
        if rows > MOST_ROWS {
            return Err(Error::usage(format!(
                "{points} points of this model give about {rows} rows, and a sweep holds at most {MOST_ROWS}; take longer steps"
            )));
        }
        Ok(Plan { request, axes, specimen })
    }

    pub fn count(&self) -> u64 {
        self.request.cases.len() as u64 * grid_size(&self.axes)
    }

    /// The files that the sweep reads.
    pub fn inputs(&self) -> Vec<PathBuf> {
        self.request.file.inputs(std::slice::from_ref(&self.specimen))
    }

    pub(super) fn parameters(&self) -> Vec<Parameter> {
        parameters(&self.axes)
    }

    pub fn sweep(&self, points: Vec<Point>) -> Sweep {
        Sweep::new(self.request.file.clone(), self.parameters(), self.request.mode, points)
    }

    pub fn goal(&self) -> Option<&Goal> {
        self.request.goal.as_ref()
    }

    /// The axis along which a goal is sought.
    pub(super) fn searched(&self) -> &Axis {
        &self.axes[self.axes.len() - 1]
    }

    pub(super) fn evaluate(&self, index: u64) -> Result<Point> {
        let case = &self.request.cases[(index / grid_size(&self.axes)) as usize];
        let values = values_at(&self.axes, index);
        let outcome = match case_at(&self.request.file, &self.parameters(), case, &values) {
            Ok(case) => self
                .outcome(case)
                .or_else(|error| Failure::of(error, FailureKind::Unsolved).map(Outcome::Failed))?,
            Err(error) => Outcome::Failed(Failure::of(error, FailureKind::Invalid)?),
        };
        Ok(Point { case: case.clone(), values, outcome })
    }

    /// The random streams are named for the case alone, so that its points share them.
    fn outcome(&self, case: Case) -> Result<Outcome> {
        let Request { mode, settings, .. } = &self.request;
        match *mode {
            Mode::Solve => {
                let method = self.request.methods.first().map(String::as_str);
                Answer::by_theory(&case.model, method, &settings.extras, &settings.progress)
                    .map(Outcome::Answered)
            }
            Mode::Simulate { .. } => match self.goal() {
                Some(goal) => self.decide(&case, goal),
                None => simulate(&case, settings),
            },
            Mode::Validate { tolerance, .. } => {
                self.validate(case, tolerance).map(Outcome::Checked)
            }
        }
    }

    /// Simulates no longer than it takes to tell whether the goal is met.
    fn decide(&self, case: &Case, goal: &Goal) -> Result<Outcome> {
        let Request { mode, settings, .. } = &self.request;
        // Bonferroni's inequality, over both looks at each limit at each value that may be tried.
        let looks =
            2 * goal.limits.len() as u64 * search::most_tries(*mode, self.searched().count());
        let confidence = 1.0 - (1.0 - settings.confidence) / looks as f64;
        let fine = Settings { confidence, ..settings.clone() };
        if fine.replications.is_none()
            && fine.precision.is_some_and(|precision| precision < ROUGH_PRECISION)
        {
            let rough =
                simulate(case, &Settings { precision: Some(ROUGH_PRECISION), ..fine.clone() })?;
            if goal.standing(&rough) != Standing::Undecided {
                return Ok(rough);
            }
        }
        simulate(case, &fine)
    }

    fn validate(&self, mut case: Case, tolerance: Option<f64>) -> Result<Checked> {
        let Request { file, settings, .. } = &self.request;
        let methods = &self.request.methods;
        // What was measured at the case's own values says nothing of other values.
        if !file.model(&case.name).is_ok_and(|own| own == case.model) {
            case.measured.clear();
            case.published.clear();
        }
        // Each point has an equal share of the risk, which needs no knowledge of the other points.
        let confidence = 1.0 - (1.0 - settings.confidence) / self.count() as f64;
        let subject = Subject::new(file, case, methods, &settings.extras, &settings.progress)?;
        let mut validation = Validation::run(
            vec![subject],
            &Settings { confidence, ..settings.clone() },
            tolerance,
        )?;
        let judged = validation.cases.remove(0);
        Ok(Checked {
            findings: judged.findings().collect(),
            intervals: validation.intervals,
            efforts: judged.efforts,
            precise: judged.precise,
            warnings: judged.subject.warnings,
        })
    }
}

fn simulate(case: &Case, settings: &Settings) -> Result<Outcome> {
    Answer::by_simulation(&case.model, &case.name, settings).map(Outcome::Answered)
}

impl Request {
    fn searches(&self, place: usize) -> bool {
        self.goal.is_some() && place + 1 == self.vary.len()
    }

    fn check_methods(&self) -> Result<()> {
        self.methods.iter().try_for_each(|name| analytic::named(name).map(drop))?;
        if self.mode == Mode::Solve && self.methods.len() > 1 {
            return Err(Error::usage("only --validate takes more than one --method"));
        }
        Ok(())
    }

    fn axes(&self) -> Result<Vec<Axis>> {
        let unit = self.file.time_unit()?;
        let axes = self.vary.iter().enumerate().map(|(index, (name, text))| {
            let fault = |cause: String| Error::usage(format!("--vary {name}={text}: {cause}"));
            if self.set.iter().chain(&self.vary[..index]).any(|(other, _)| other == name) {
                return Err(fault(format!("`{name}` already has a --set or a --vary")));
            }
            self.file.clone().set(name, "0")?;
            Axis::parse(name, text, unit, self.searches(index)).map_err(fault)
        });
        axes.collect()
    }

    /// A case that makes no model anywhere is bad input, and not a row of marked points.
    fn specimen(&self, axes: &[Axis]) -> Result<Case> {
        const MOST_TRIES: u64 = 200;
        let (size, parameters) = (grid_size(axes), parameters(axes));
        let specimens = self.cases.iter().map(|case| {
            let build = |index| case_at(&self.file, &parameters, case, &values_at(axes, index));
            build(0).or_else(|error| {
                let mut others = spread(size, MOST_TRIES).chain(1..size.min(MOST_TRIES));
                others.find_map(|index| build(index).ok()).ok_or(error)
            })
        });
        let first = specimens.reduce(|first, next| first.and_then(|first| next.map(|_| first)));
        first.expect("there is always a case")
    }
}

/// At most `most` of the numbers below `count`, evenly spaced from the first to the last.
pub(crate) fn spread(count: u64, most: u64) -> impl Iterator<Item = u64> {
    let taken = count.min(most);
    (0..taken).map(move |place| place * (count - 1) / (taken - 1).max(1))
}

fn parameters(axes: &[Axis]) -> Vec<Parameter> {
    axes.iter().map(|axis| axis.parameter.clone()).collect()
}

/// The points of one case.
fn grid_size(axes: &[Axis]) -> u64 {
    axes.iter().map(Axis::count).product()
}

fn values_at(axes: &[Axis], index: u64) -> Vec<f64> {
    let value = |(place, axis): (usize, &Axis)| {
        axis.value(index / grid_size(&axes[place + 1..]) % axis.count())
    };
    axes.iter().enumerate().map(value).collect()
}
