//! The report of `validate`.

mod page;
mod summary;
mod tables;

use serde_json::json;

use self::tables::Tables;
use super::{Cell, Page, Records, Report, layout};
use crate::study::validate::{Finding, Judged, Validation};

impl Report for Validation {
    fn table(&self, verbose: bool) -> String {
        let mut text = String::new();
        for cases in self.by_file() {
            let (subject, tables) = (&cases[0].subject, Tables::new(cases));
            text += &layout::heading(subject.file.name(), subject.file.title());
            text.extend(tables.main().map(|(title, table)| format!("\n{title}\n{}", table.text())));
            let (title, listing) = tables.checks(self, verbose);
            if !listing.is_empty() {
                text += &format!("\n{title}");
                text.extend(
                    listing.iter().map(|(trial, table)| format!("\n  {trial}\n{}", table.text())),
                );
            }
            text += "\n";
        }
        text + &summary::of(self)
    }

    fn page(&self, verbose: bool, chart: Option<&str>) -> Option<Page> {
        Some(page::of(self, verbose, chart))
    }

    fn records(&self, _wide: bool) -> Records {
        let rows = self.cases.iter().flat_map(|judged| {
            let subject = &judged.subject;
            judged
                .findings()
                .map(|finding| record(subject.file.name(), &subject.case.name, &finding))
        });
        Records::new(HEADER, rows).with_spans()
    }

    fn notes(&self) -> Vec<String> {
        vec![format!("seed {}", self.seed)]
    }

    fn circumstances(&self) -> serde_json::Value {
        let cases = self.cases.iter().map(|Judged { subject, efforts, precise, in_doubt, .. }| {
            json!({ "model": subject.file.name(), "case": subject.case.name, "efforts": efforts, "reached_precision": precise, "reliable": *precise && !in_doubt, "warnings": subject.warnings })
        });
        json!({
            "seed": self.seed,
            "confidence": self.confidence,
            "intervals": self.intervals,
            "tolerance": self.tolerance,
            "failed": self.failed(),
            "cases": cases.collect::<Vec<_>>(),
        })
    }
}

pub(super) const HEADER: &str = "model,case,method,check,station,class,metric,analytic,simulated,ci_low,ci_high,rel_error,verdict,measured,published,unit";

pub(super) fn record(file: &str, case: &str, finding: &Finding) -> Vec<Cell> {
    let (low, high) = finding.interval.unzip();
    let cells = vec![
        file.into(),
        case.into(),
        finding.method.as_str().into(),
        finding.check.name().into(),
        finding.station.as_str().into(),
        finding.class.as_str().into(),
        finding.key.metric.to_string().as_str().into(),
        finding.analytic.into(),
        finding.simulated.into(),
        low.into(),
        high.into(),
        finding.relative_error.into(),
        finding.verdict.name().into(),
        finding.measured.into(),
        finding.published.into(),
        finding.unit.as_str().into(),
    ];
    cells.into_iter().chain(Cell::span(finding.span)).collect()
}
