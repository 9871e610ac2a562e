//! The report of `compare`.

mod page;

use serde_json::json;

use super::{
    Cell, Page, Records, Report,
    layout::{self, Table, figures, words},
    units,
};
use crate::{
    metric::{Metric, Scope},
    study::{Difference, Differences, Outcome},
};

impl Differences {
    /// A line for each case, if any can collapse.
    fn collapse_lines(&self) -> Vec<String> {
        let lines = self.cases.cases.iter().zip(&self.collapses);
        lines.map(|(case, sentence)| format!("{}: {sentence}", case.name)).collect()
    }

    fn closing(&self) -> String {
        format!(
            "Each interval has {} confidence, from {} pairs of replications with common random numbers. Seed {}.",
            layout::percent(self.confidence),
            self.effort.replications,
            self.seed
        )
    }
}

impl Report for Differences {
    fn table(&self, verbose: bool) -> String {
        let mut text = layout::heading(self.cases.file.name(), self.cases.file.title());
        for (variant, differences) in self.variants() {
            text += &format!("\n{variant} against {}\n\n", self.baseline());
            text += &table(differences, verbose).text();
        }
        text.extend(
            self.collapse_lines().iter().map(|line| "\n".to_owned() + &layout::paragraph("", line)),
        );
        text + "\n" + &layout::paragraph("", &self.closing())
    }

    fn page(&self, verbose: bool, chart: Option<&str>) -> Option<Page> {
        Some(page::of(self, verbose, chart))
    }

    fn records(&self, _wide: bool) -> Records {
        let rows = self.variants().flat_map(|(variant, differences)| {
            differences.iter().map(move |Difference { row, baseline, .. }| {
                let names = [self.baseline(), variant, &row.station, &row.class, &row.metric]
                    .map(Into::into);
                let (low, high) = row.interval.unzip();
                [
                    &names[..],
                    &[
                        (*baseline).into(),
                        (baseline + row.value).into(),
                        row.value.into(),
                        low.into(),
                        high.into(),
                        row.unit.as_str().into(),
                    ],
                    &Vec::from_iter(Cell::span(row.span)),
                ]
                .concat()
            })
        });
        Records::new(
            "baseline,case,station,class,metric,baseline_value,value,difference,ci_low,ci_high,unit",
            rows,
        ).with_spans()
    }

    fn notes(&self) -> Vec<String> {
        vec![format!("seed {}", self.seed)]
    }

    fn circumstances(&self) -> serde_json::Value {
        json!({ "model": self.cases.file.name(), "title": self.cases.file.title(), "seed": self.seed, "confidence": self.confidence, "effort": self.effort, "warnings": self.warnings() })
    }
}

fn table(differences: &[Difference], verbose: bool) -> Table {
    let chief = |difference: &&Difference| {
        difference.row.key.is_some_and(|key| {
            key.scope == Scope::System
                || (key.metric == Metric::Utilization && difference.row.span.is_none())
        })
    };
    let mut shown: Vec<_> = differences.iter().filter(|one| verbose || chief(one)).collect();
    shown.sort_by_key(|difference| difference.row.key);
    let rows = shown.into_iter().map(line);
    let columns = [
        words("station"),
        words("class"),
        words("metric"),
        words("interval"),
        figures("baseline"),
        figures("variant"),
        figures("difference"),
        words("unit"),
        words("change"),
    ];
    Table::new(&columns, &layout::without_repeats(rows.collect(), 3))
}

fn direction(Difference { row, in_doubt, .. }: &Difference) -> &'static str {
    match row.interval {
        _ if *in_doubt => "unclear",
        Some((low, _)) if low > 0.0 => "higher",
        Some((_, high)) if high < 0.0 => "lower",
        _ => "unclear",
    }
}

fn line(difference @ Difference { row, baseline, .. }: &Difference) -> Vec<String> {
    let values = [
        units::estimate(*baseline, None, &row.unit),
        units::estimate(baseline + row.value, None, &row.unit),
        units::of_row(row),
    ];
    [
        &[
            row.station.clone(),
            layout::class(&row.class),
            row.metric.clone(),
            layout::span(row.span),
        ][..],
        &values,
        &[units::label(&row.unit), direction(difference)].map(str::to_owned),
    ]
    .concat()
}
