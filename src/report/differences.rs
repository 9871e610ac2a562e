//! The report of `compare`.

use serde_json::json;

use super::{
    Records, Report,
    layout::{self, figures, words},
};
use crate::{
    difference::{Difference, Variant},
    metric::{Metric, Scope},
    model::ModelFile,
    sim::{Effort, Settings},
};

pub(crate) struct Differences<'a> {
    pub file: &'a ModelFile,
    pub baseline: &'a str,
    pub variants: Vec<Variant>,
    pub effort: Effort,
    pub settings: &'a Settings,
}

impl Report for Differences<'_> {
    fn table(&self, verbose: bool) -> String {
        let mut text = layout::heading(self.file.name(), self.file.title());
        for variant in &self.variants {
            let chief = |difference: &&Difference| {
                difference.row.key.is_some_and(|key| {
                    key.scope == Scope::System || key.metric == Metric::Utilization
                })
            };
            let rows = variant
                .differences
                .iter()
                .filter(|difference| verbose || chief(difference))
                .map(line);
            let columns = [
                words("station"),
                words("class"),
                words("metric"),
                figures("baseline"),
                figures("variant"),
                figures("difference"),
                words("unit"),
                words("change"),
            ];
            text += &format!("\n{} against {}\n\n", variant.name, self.baseline);
            text += &layout::table(&columns, &layout::without_repeats(rows.collect(), 2));
        }
        let run = format!(
            "Each interval has {} confidence, from {} pairs of replications with common random numbers. Seed {}.",
            layout::percent(self.settings.confidence),
            self.effort.replications,
            self.settings.seed
        );
        text + "\n" + &layout::paragraph("", &run)
    }

    fn records(&self) -> Records {
        let rows = self.variants.iter().flat_map(|variant| {
            variant.differences.iter().map(move |Difference { row, baseline }| {
                let names = [self.baseline, &variant.name, &row.station, &row.class, &row.metric]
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
                ]
                .concat()
            })
        });
        Records::new(
            "baseline,case,station,class,metric,baseline_value,value,difference,ci_low,ci_high,unit",
            rows,
        )
    }

    fn circumstances(&self) -> serde_json::Value {
        json!({ "model": self.file.name(), "title": self.file.title(), "seed": self.settings.seed, "confidence": self.settings.confidence, "effort": self.effort })
    }
}

fn line(Difference { row, baseline }: &Difference) -> Vec<String> {
    let change = match row.interval {
        Some((low, _)) if low > 0.0 => "higher",
        Some((_, high)) if high < 0.0 => "lower",
        _ => "unclear",
    };
    let values = [
        layout::number(*baseline),
        layout::number(baseline + row.value),
        layout::estimate(row.value, row.interval),
    ];
    [
        &[row.station.clone(), layout::class(&row.class), row.metric.clone()][..],
        &values,
        &[row.unit.clone(), change.to_owned()],
    ]
    .concat()
}
