//! The report of `solve` and `simulate`.

mod page;

use serde_json::json;

use super::{
    Cell, Page, Records, Report,
    layout::{self, Table, figures, words},
};
use crate::{
    analytic::Accuracy,
    answer::{Answer, Basis, Row},
    metric::Metric,
    model::{Case, ModelFile},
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
    cases: Vec<(Case, Answer)>,
    /// `None` if nothing was simulated.
    settings: Option<Settings>,
}

impl Answers {
    pub fn new(file: &ModelFile, cases: Vec<(Case, Answer)>, settings: Option<Settings>) -> Self {
        Answers {
            file: file.name().to_owned(),
            title: file.title().map(str::to_owned),
            cases,
            settings,
        }
    }

    fn closing(&self) -> Option<String> {
        let Settings { confidence, seed, .. } = self.settings.as_ref()?;
        Some(format!("Each interval has {} confidence. Seed {seed}.", layout::percent(*confidence)))
    }
}

impl Report for Answers {
    fn table(&self, verbose: bool) -> String {
        let mut text = layout::heading(&self.file, self.title.as_deref());
        for (case, answer) in &self.cases {
            text += &format!(
                "\n{}\n",
                layout::paragraph("", &format!("Case {}: {}", case.name, basis(answer)))
            );
            let others = others(answer, verbose).map(|(table, rest)| {
                table.text() + &rest.map(|rest| format!("  {rest}\n")).unwrap_or_default()
            });
            let tables = means(answer).map(|table| table.text()).into_iter().chain(others);
            text += &tables.collect::<Vec<_>>().join("\n");
        }
        text + &self.closing().map(|line| format!("\n{line}\n")).unwrap_or_default()
    }

    fn page(&self, verbose: bool, chart: Option<&str>) -> Option<Page> {
        Some(page::of(self, verbose, chart))
    }

    fn records(&self) -> Records {
        Records::new(
            HEADER,
            self.cases.iter().flat_map(|(case, answer)| records(&case.name, answer)),
        )
    }

    fn circumstances(&self) -> serde_json::Value {
        let cases = self.cases.iter().map(|(case, answer)| summary(&case.name, answer));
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

fn means(answer: &Answer) -> Option<Table> {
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
    (!rows.is_empty()).then(|| Table::new(&columns, &layout::without_repeats(lines.collect(), 1)))
}

/// The table, and what to say of the rows that it leaves out.
fn others(answer: &Answer, verbose: bool) -> Option<(Table, Option<String>)> {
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
    let rest = details.len() - shown;
    let rest = (rest > 0).then(|| format!("and {rest} more with --verbose"));
    (!lines.is_empty()).then(|| (Table::new(&columns, &lines), rest))
}
