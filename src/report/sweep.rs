//! The report of `sweep` and `merge`.

mod charts;
mod page;
mod search;
mod table;
mod wide;

use serde_json::{Map, Value, json};

use super::{Cell, Page, Records, Report, answers, verdicts};
use crate::{
    sweep::{Failure, Mode, Outcome, Parameter, Point, Sweep},
    validate::DEFAULT_TOLERANCE,
};

impl Report for Sweep {
    fn table(&self, verbose: bool) -> String {
        table::of(self, verbose)
    }

    fn page(&self, verbose: bool, chart: Option<&str>) -> Option<Page> {
        Some(page::of(self, verbose, chart))
    }

    fn records(&self) -> Records {
        match &self.search {
            _ if self.wide => wide::records(self),
            Some(found) => search::records(self, found),
            None => long(self),
        }
    }

    fn circumstances(&self) -> Value {
        let mut circumstances = json!({
            "model": self.file.name(),
            "title": self.file.title(),
            "parameters": self.parameters,
        });
        if let Mode::Simulate { seed, confidence } | Mode::Validate { seed, confidence, .. } =
            self.mode
        {
            (circumstances["seed"], circumstances["confidence"]) = (seed.into(), confidence.into());
        }
        if let Mode::Validate { tolerance, .. } = self.mode {
            circumstances["intervals"] = intervals(self).into();
            circumstances["tolerance"] = tolerance.unwrap_or(DEFAULT_TOLERANCE).into();
            circumstances["failed"] = self.findings().any(|finding| self.fails(finding)).into();
        }
        if let Some(found) = &self.search {
            circumstances["goal"] = search::circumstances(&found.goal);
        }
        circumstances["points"] = self.points.iter().map(|point| summary(self, point)).collect();
        circumstances
    }
}

/// The records of `solve`, `simulate` or `validate`, after the values of the parameters.
fn long(sweep: &Sweep) -> Records {
    let header = match sweep.mode {
        Mode::Validate { .. } => verdicts::HEADER,
        _ => answers::HEADER,
    };
    let file = sweep.file.name();
    let rows = sweep.points.iter().flat_map(|Point { case, values, outcome }| {
        let rows: Vec<Vec<Cell>> = match outcome {
            Outcome::Answered(answer) => answers::records(case, answer).collect(),
            Outcome::Checked(checked) => checked
                .findings
                .iter()
                .map(|finding| verdicts::record(file, case, finding))
                .collect(),
            Outcome::Failed(failure) => vec![mark(header, file, case, failure)],
        };
        rows.into_iter().map(|row| (&values[..], row))
    });
    led_by(&sweep.parameters, header.split(',').map(str::to_owned).collect(), rows)
}

/// The one row of a point that has no results.
fn mark(header: &str, file: &str, case: &str, failure: &Failure) -> Vec<Cell> {
    let cell = |column| match column {
        "model" => file,
        "case" => case,
        "station" => "system",
        "class" => "all",
        "metric" | "verdict" => failure.kind.name(),
        _ => "",
    };
    header.split(',').map(cell).map(Cell::from).collect()
}

/// Puts a column for each parameter first. One named like another column becomes `params.NAME`.
fn led_by<'a>(
    parameters: &[Parameter],
    columns: Vec<String>,
    rows: impl Iterator<Item = (&'a [f64], Vec<Cell>)>,
) -> Records {
    let leading = parameters.iter().map(|Parameter { name, .. }| {
        let taken = columns.iter().any(|column| column.eq_ignore_ascii_case(name));
        if taken { format!("params.{name}") } else { name.clone() }
    });
    let rows =
        rows.map(|(values, row)| values.iter().map(|&value| value.into()).chain(row).collect());
    Records { columns: leading.chain(columns.iter().cloned()).collect(), rows: rows.collect() }
}

fn summary(sweep: &Sweep, point: &Point) -> Value {
    let mut summary = match &point.outcome {
        Outcome::Answered(answer) => answers::summary(&point.case, answer),
        Outcome::Checked(checked) => json!({
            "case": point.case,
            "efforts": checked.efforts,
            "reached_precision": checked.precise,
            "warnings": checked.warnings,
        }),
        Outcome::Failed(failure) => json!({ "case": point.case, "cause": failure.cause }),
    };
    let names = sweep.parameters.iter().map(|parameter| parameter.name.clone());
    summary["params"] =
        names.zip(point.values.iter().map(|&value| value.into())).collect::<Map<_, _>>().into();
    summary["status"] = status(sweep, &point.outcome).into();
    summary
}

/// One word for a point: why it has no results, whether it meets the goal, its worst verdict,
/// `imprecise` or `ok`.
fn status(sweep: &Sweep, outcome: &Outcome) -> &'static str {
    if let (Some(search), None) = (&sweep.search, outcome.failure()) {
        return search.goal.standing(outcome).name();
    }
    let worst = outcome.findings().iter().map(|finding| finding.verdict).max();
    match (outcome.failure(), worst) {
        (Some(failure), _) => failure.kind.name(),
        (None, Some(verdict)) => verdict.name(),
        (None, None) if outcome.reached_precision() => "ok",
        (None, None) => "imprecise",
    }
}

fn intervals(sweep: &Sweep) -> usize {
    let intervals = sweep.points.iter().map(|point| match &point.outcome {
        Outcome::Checked(checked) => checked.intervals,
        _ => 0,
    });
    intervals.sum()
}
