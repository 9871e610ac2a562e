//! The report of `sweep` and `merge`.

mod charts;
mod columns;
mod page;
mod search;
mod table;
mod wide;

use serde_json::{Map, Value, json};

use super::{Cell, Page, Records, Report, answers, verdicts};
use crate::{
    study::Outcome,
    study::sweep::{Evaluation, Failure, Mode, Parameter, Point, Points},
    study::validate::DEFAULT_TOLERANCE,
};

impl Report for Points {
    fn table(&self, verbose: bool) -> String {
        table::of(self, verbose)
    }

    fn page(&self, verbose: bool, chart: Option<&str>) -> Option<Page> {
        Some(page::of(self, verbose, chart))
    }

    fn records(&self, wide: bool) -> Records {
        match &self.searched {
            _ if wide => wide::records(self),
            Some(found) => search::records(self, found),
            None => long(self),
        }
    }

    fn notes(&self) -> Vec<String> {
        let inexact = self.iter().filter_map(Point::answer).any(|answer| !answer.is_exact());
        match self.mode.seed() {
            Some(seed) => vec![format!("seed {seed}")],
            None => Vec::from_iter(inexact.then(|| format!("note: {}", columns::methods(self)))),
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
        if let Some(found) = &self.searched {
            circumstances["goal"] = search::circumstances(&found.goal);
        }
        circumstances["warnings"] = self.warnings().into();
        circumstances["points"] = self.points.iter().map(|point| summary(self, point)).collect();
        circumstances
    }
}

/// The records of `solve`, `simulate` or `validate`, after the values of the parameters.
fn long(sweep: &Points) -> Records {
    let header = match sweep.mode {
        Mode::Validate { .. } => verdicts::HEADER,
        _ => answers::HEADER,
    };
    let file = sweep.file.name();
    let rows = sweep.points.iter().flat_map(|Point { case, values, outcome }| {
        let rows: Vec<Vec<Cell>> = match outcome {
            Evaluation::Answered(answer) => answers::records(case, answer).collect(),
            Evaluation::Checked(checked) => checked
                .findings
                .iter()
                .map(|finding| verdicts::record(file, case, finding))
                .collect(),
            Evaluation::Failed(failure) => vec![mark(header, file, case, failure)],
        };
        rows.into_iter().map(|row| (&values[..], row))
    });
    led_by(&sweep.parameters, header.split(',').map(str::to_owned).collect(), rows).with_spans()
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

fn summary(sweep: &Points, point: &Point) -> Value {
    let mut summary = match &point.outcome {
        Evaluation::Answered(answer) => answers::summary(&point.case, answer),
        Evaluation::Checked(checked) => json!({
            "case": point.case,
            "efforts": checked.efforts,
            "reached_precision": checked.precise,
            "reliable": point.outcome.is_reliable(),
            "warnings": checked.warnings,
        }),
        Evaluation::Failed(failure) => json!({ "case": point.case, "cause": failure.cause }),
    };
    let names = sweep.parameters.iter().map(|parameter| parameter.name.clone());
    summary["params"] =
        names.zip(point.values.iter().map(|&value| value.into())).collect::<Map<_, _>>().into();
    summary["status"] = status(sweep, &point.outcome).into();
    summary
}

/// One word for a point: why it has no results, whether it meets the goal, its worst verdict,
/// `unsure`, `imprecise` or `ok`.
fn status(sweep: &Points, outcome: &Evaluation) -> &'static str {
    if let (Some(search), None) = (&sweep.searched, outcome.failure()) {
        return search.goal.standing(outcome).name();
    }
    let worst = outcome.findings().iter().map(|finding| finding.verdict).max();
    match (outcome.failure(), worst) {
        (Some(failure), _) => failure.kind.name(),
        (None, Some(verdict)) => verdict.name(),
        (None, None) if outcome.is_in_doubt() => "unsure",
        (None, None) if outcome.reached_precision() => "ok",
        (None, None) => "imprecise",
    }
}

fn intervals(sweep: &Points) -> usize {
    let intervals = sweep.points.iter().map(|point| match &point.outcome {
        Evaluation::Checked(checked) => checked.intervals,
        _ => 0,
    });
    intervals.sum()
}
