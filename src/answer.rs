//! A model's results, by theory or by simulation, as named rows.

use crate::{
    analytic::{self, Accuracy, Solution},
    error::{Error, Result},
    metric::{Dimension, Extras, Key, Scope},
    model::Model,
    progress::Progress,
    sim::{Effort, Experiment, Settings, Simulation},
};

pub(crate) const IMPRECISE: &str = "the budget ended before the precision was reached";

/// The results of one model by one method.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Answer {
    /// The name of the analytic method, or `simulation`.
    pub method: String,
    /// The system's rows, then each station's.
    pub rows: Vec<Row>,
    /// Anything that should lower trust in the rows.
    pub warnings: Vec<String>,
    pub(crate) basis: Basis,
}

#[derive(Debug, Clone, Copy, serde::Serialize, serde::Deserialize)]
pub(crate) enum Basis {
    Theory(Accuracy),
    Simulation { effort: Effort, precise: bool },
}

/// One number, as in a line of the CSV output.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Row {
    /// A station's name, or `system`.
    pub station: String,
    /// A class's name, or `all`.
    pub class: String,
    /// Such as `response_time` or `utilization`.
    pub metric: String,
    /// The analytic value or the simulation's estimate.
    pub value: f64,
    /// The ends of a simulated value's confidence interval.
    pub interval: Option<(f64, f64)>,
    /// Empty for a pure number.
    pub unit: String,
    /// `None` for a method's own quantities.
    pub(crate) key: Option<Key>,
}

/// How to simulate. Start from the default, and set the fields that matter.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SimulationOptions {
    /// Governs every random number.
    pub seed: u64,
    /// Of each interval, between 0 and 1.
    pub confidence: f64,
    /// The relative half-width to reach on the system's response time and throughput.
    pub precision: f64,
}

impl Default for SimulationOptions {
    fn default() -> Self {
        let Settings { seed, confidence, precision, .. } = Settings::default();
        SimulationOptions { seed, confidence, precision: precision.unwrap_or(1.0) }
    }
}

/// Solves a model by the named method, or by the best that applies.
pub fn solve(model: &Model, method: Option<&str>) -> Result<Answer> {
    Answer::by_theory(model, method, &Extras::default(), &Progress::default())
}

/// Simulates a model, on all cores, until the precision is reached.
pub fn simulate(model: &Model, options: &SimulationOptions) -> Result<Answer> {
    let SimulationOptions { seed, confidence, precision } = *options;
    if ![confidence, precision].iter().all(|&fraction| 0.0 < fraction && fraction < 1.0) {
        return Err(Error::usage("the confidence and the precision must lie between 0 and 1"));
    }
    Answer::by_simulation(
        model,
        "default",
        &Settings { seed, confidence, precision: Some(precision), ..Settings::default() },
    )
}

impl Answer {
    /// The row of a metric, for all classes together, at a station or for `system`.
    pub fn get(&self, station: &str, metric: &str) -> Option<&Row> {
        self.rows
            .iter()
            .find(|row| row.station == station && row.class == "all" && row.metric == metric)
    }

    pub(crate) fn by_theory(
        model: &Model,
        method: Option<&str>,
        extras: &Extras,
        progress: &Progress,
    ) -> Result<Self> {
        let solved = analytic::solve(model, method, extras, progress)?;
        Ok(Answer::of_solution(
            model,
            (solved.method, solved.accuracy),
            solved.solution,
            Vec::new(),
            extras,
        ))
    }

    /// By Buzen's plain central server, at a degree of multiprogramming that need not be whole.
    pub(crate) fn at_degree(model: &Model, degree: f64, extras: &Extras) -> Result<Self> {
        let solution = analytic::at_degree(model, degree)?;
        Ok(Answer::of_solution(
            model,
            ("buzen", Accuracy::Approximate),
            solution,
            Vec::new(),
            extras,
        ))
    }

    fn of_solution(
        model: &Model,
        (method, accuracy): (&str, Accuracy),
        solution: Solution,
        mut warnings: Vec<String>,
        extras: &Extras,
    ) -> Self {
        warnings.extend(solution.warnings.iter().cloned());
        warnings.extend(solution.doubts.iter().map(|doubt| doubt.reason.clone()));
        warnings.extend(
            extras
                .missing_from(&solution.values)
                .map(|what| format!("{method} gives no {what} for this model")),
        );
        let values = solution.values.iter().map(|(&key, &value)| Row::of_key(model, key, value));
        let details = solution.details.iter().map(|detail| {
            Row::new(model, detail.scope, None, detail.name.clone(), detail.value, detail.dimension)
        });
        Answer {
            method: method.to_owned(),
            rows: values.chain(details).collect(),
            warnings,
            basis: Basis::Theory(accuracy),
        }
    }

    pub(crate) fn by_simulation(model: &Model, stream: &str, settings: &Settings) -> Result<Self> {
        Ok(Answer::of_simulation(
            model,
            &Experiment::new(model, stream, settings)?.run()?,
            settings.confidence,
        ))
    }

    pub(crate) fn of_simulation(model: &Model, simulation: &Simulation, confidence: f64) -> Self {
        let Simulation { sample, effort, precise, .. } = simulation;
        let estimates = sample.estimates(confidence);
        let rows = sample.keys().filter_map(|key| {
            let (value, interval) = estimates.get(key)?;
            Some(Row {
                interval: interval.map(|interval| (interval.low, interval.high)),
                ..Row::of_key(model, key, value)
            })
        });
        Answer {
            method: "simulation".to_owned(),
            rows: rows.collect(),
            warnings: simulation.warnings.clone(),
            basis: Basis::Simulation { effort: *effort, precise: *precise },
        }
    }

    /// False if a simulation's budget ended before its precision was reached.
    pub fn reached_precision(&self) -> bool {
        !matches!(self.basis, Basis::Simulation { precise: false, .. })
    }
}

impl Row {
    pub(crate) fn of_key(model: &Model, key: Key, value: f64) -> Self {
        Row {
            key: Some(key),
            ..Row::new(
                model,
                key.scope,
                key.class,
                key.metric.to_string(),
                value,
                key.metric.dimension(),
            )
        }
    }

    fn new(
        model: &Model,
        scope: Scope,
        class: Option<usize>,
        metric: String,
        value: f64,
        dimension: Dimension,
    ) -> Self {
        Row {
            station: model.scope_name(scope).to_owned(),
            class: model.class_name(class).to_owned(),
            metric,
            value,
            interval: None,
            unit: model.time_unit.of(dimension),
            key: None,
        }
    }
}
