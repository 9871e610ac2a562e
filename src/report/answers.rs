//! The report of `solve` and `simulate`.

use serde_json::json;

use super::{
    Cell, Records, Report,
    layout::{self, figures, words},
};
use crate::{
    analytic::Accuracy,
    answer::{Answer, Basis, Row},
    metric::Metric,
    model::ModelFile,
    sim::Settings,
};

/// The metrics that have a column each.
const MEANS: [Metric; 5] =
    [Metric::Utilization, Metric::Throughput, Metric::Jobs, Metric::ResponseTime, Metric::WaitTime];
/// Of a method's own quantities, a table shows this many unless it is verbose.
const MOST_DETAILS: usize = 24;

pub(crate) struct Answers {
    file: String,
    title: Option<String>,
    /// Each case's name and answer.
    cases: Vec<(String, Answer)>,
    /// `None` if nothing was simulated.
    settings: Option<Settings>,
}

impl Answers {
    pub fn new(file: &ModelFile, cases: Vec<(String, Answer)>, settings: Option<Settings>) -> Self {
        Answers {
            file: file.name().to_owned(),
            title: file.title().map(str::to_owned),
            cases,
            settings,
        }
    }
}

impl Report for Answers {
    fn table(&self, verbose: bool) -> String {
        let mut text = layout::heading(&self.file, self.title.as_deref());
        for (case, answer) in &self.cases {
            text += &format!(
                "\n{}\n",
                layout::paragraph("", &format!("Case {case}: {}", basis(answer)))
            );
            text += &[means(answer), others(answer, verbose)]
                .into_iter()
                .flatten()
                .collect::<Vec<_>>()
                .join("\n");
        }
        if let Some(settings) = &self.settings {
            text += &format!(
                "\nEach interval has {} confidence. Seed {}.\n",
                layout::percent(settings.confidence),
                settings.seed
            );
        }
        text
    }

    fn records(&self) -> Records {
        Records::new(HEADER, self.cases.iter().flat_map(|(case, answer)| records(case, answer)))
    }

    fn circumstances(&self) -> serde_json::Value {
        let cases = self.cases.iter().map(|(case, answer)| summary(case, answer));
        let mut circumstances =
            json!({ "model": self.file, "title": self.title, "cases": cases.collect::<Vec<_>>() });
        if let Some(settings) = &self.settings {
            (circumstances["seed"], circumstances["confidence"]) =
                (settings.seed.into(), settings.confidence.into());
        }
        circumstances
    }
}

pub(super) const HEADER: &str = "case,method,station,class,metric,value,ci_low,ci_high,unit";

pub(super) fn records(case: &str, answer: &Answer) -> impl Iterator<Item = Vec<Cell>> {
    answer.rows.iter().map(move |row| {
        let names = [case, &answer.method, &row.station, &row.class, &row.metric].map(Cell::from);
        let (low, high) = row.interval.unzip();
        [&names[..], &[row.value.into(), low.into(), high.into(), row.unit.as_str().into()]]
            .concat()
    })
}

pub(super) fn summary(case: &str, answer: &Answer) -> serde_json::Value {
    let mut summary = json!({ "case": case, "method": answer.method, "warnings": answer.warnings });
    match answer.basis {
        Basis::Theory(accuracy) => summary["accuracy"] = accuracy_name(accuracy).into(),
        Basis::Simulation { effort, precise } => {
            (summary["effort"], summary["reached_precision"]) = (json!(effort), precise.into())
        }
    }
    summary
}

pub(super) fn accuracy_name(accuracy: Accuracy) -> &'static str {
    match accuracy {
        Accuracy::Exact => "exact",
        Accuracy::Approximate => "approximate",
        Accuracy::Bounds => "bounds",
    }
}

fn basis(answer: &Answer) -> String {
    match answer.basis {
        Basis::Theory(accuracy) => format!("{} ({})", answer.method, accuracy_name(accuracy)),
        Basis::Simulation { effort, .. } => format!(
            "{} replications of {} events, each after a warm-up of {}",
            effort.replications,
            layout::count(effort.events),
            layout::count(effort.warmup)
        ),
    }
}

fn is_mean(row: &Row) -> bool {
    row.key.is_some_and(|key| MEANS.contains(&key.metric))
}

fn means(answer: &Answer) -> Option<String> {
    let rows: Vec<&Row> = answer.rows.iter().filter(|row| is_mean(row)).collect();
    let of = |rows: &'_ [&'_ Row], metric| {
        rows.iter().position(|row| row.key.is_some_and(|key| key.metric == metric))
    };
    let titles = MEANS.map(|metric| match of(&rows, metric).map(|index| &rows[index].unit) {
        Some(unit) if !unit.is_empty() => {
            figures(format!("{} ({unit})", metric.to_string().replace("_time", "")))
        }
        _ => figures(metric.to_string()),
    });
    let lines = rows
        .chunk_by(|one, next| (&one.station, &one.class) == (&next.station, &next.class))
        .map(|line| {
            let cells = MEANS.map(|metric| {
                of(line, metric)
                    .map(|index| layout::estimate(line[index].value, line[index].interval))
                    .unwrap_or_default()
            });
            [&[line[0].station.clone(), layout::class(&line[0].class)][..], &cells].concat()
        });
    let columns: Vec<_> = [words("station"), words("class")].into_iter().chain(titles).collect();
    (!rows.is_empty())
        .then(|| layout::table(&columns, &layout::without_repeats(lines.collect(), 1)))
}

fn others(answer: &Answer, verbose: bool) -> Option<String> {
    let (details, metrics): (Vec<&Row>, Vec<&Row>) =
        answer.rows.iter().filter(|row| !is_mean(row)).partition(|row| row.key.is_none());
    let shown = if verbose { details.len() } else { details.len().min(MOST_DETAILS) };
    let lines = metrics.iter().chain(&details[..shown]).map(|row| {
        let value = if row.key.is_none() {
            layout::given(row.value)
        } else {
            layout::estimate(row.value, row.interval)
        };
        vec![
            row.station.clone(),
            layout::class(&row.class),
            row.metric.clone(),
            value,
            row.unit.clone(),
        ]
    });
    let lines = layout::without_repeats(lines.collect(), 1);
    let columns =
        [words("station"), words("class"), words("metric"), figures("value"), words("unit")];
    let rest = if shown < details.len() {
        format!("  and {} more with --verbose\n", details.len() - shown)
    } else {
        String::new()
    };
    (!lines.is_empty()).then(|| layout::table(&columns, &lines) + &rest)
}
