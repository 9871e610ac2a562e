//! The tables of a validation, for the terminal and for the page.

use crate::{
    metric::{Dimension, Key, Metric, Scope},
    report::layout::{self, Column, Table, distinct, figures, signed_percent, words},
    report::units,
    study::validate::{Check, Comparison, Judged, Validation},
};

/// So many methods have a column each beside the simulated utilizations.
const MOST_METHOD_COLUMNS: usize = 3;
/// Of the intervals of time, a table has so many, evenly spaced.
const MOST_INTERVALS: usize = 24;

fn has_other_figure(judged: &Judged, key: Key) -> bool {
    let case = &judged.subject.case;
    let shown = matches!(
        (key.scope, key.class, key.metric),
        (Scope::System, _, Metric::ResponseTime) | (_, None, Metric::Utilization)
    );
    !shown
        && (case.measured.contains_key(&key)
            || case.published.iter().any(|published| published.values.contains_key(&key)))
}

/// The tables of one model file.
pub(super) struct Tables<'a> {
    cases: &'a [Judged],
    /// Of the published figures; each has a column.
    sources: Vec<Option<&'a str>>,
}

impl<'a> Tables<'a> {
    pub fn new(cases: &'a [Judged]) -> Self {
        let published = cases.iter().flat_map(|judged| &judged.subject.case.published);
        Tables { cases, sources: distinct(published.map(|published| published.source.as_deref())) }
    }

    /// With their titles.
    pub fn main(&self) -> impl Iterator<Item = (String, Table)> {
        let unit = self.cases[0].subject.case.model.time_unit.symbol;
        let is_utilization =
            |_: &Judged, key: Key| key.metric == Metric::Utilization && key.class.is_none();
        let over_time = self.cases[0].is_over_time();
        let tables = [
            ("Jobs in the system".to_owned(), self.headline(Metric::Jobs).filter(|_| over_time)),
            (format!("System response time ({unit})"), self.headline(Metric::ResponseTime)),
            (
                units::titled("System throughput", &format!("1/{unit}")),
                self.headline(Metric::Throughput).filter(|_| !over_time),
            ),
            ("System failure probability".to_owned(), self.headline(Metric::FailureProbability)),
            ("Utilization".to_owned(), self.side_by_side(is_utilization)),
            (
                "Other measured and published figures".to_owned(),
                self.side_by_side(has_other_figure),
            ),
        ];
        tables.into_iter().filter_map(|(title, table)| Some((title, table?)))
    }

    /// The checks that are listed one by one, and what to call them.
    pub fn checks(&self, validation: &Validation, verbose: bool) -> (&str, Vec<(String, Table)>) {
        let title = if verbose { "Every check" } else { "Failed checks" };
        (title, self.listing(|row| verbose || validation.is_failure(row)))
    }

    /// Each method's value of a system metric. The throughput stands in only where a method has no
    /// response time.
    fn headline(&self, metric: Metric) -> Option<Table> {
        let mut rows = Vec::new();
        for judged in self.cases {
            let of_system = |metric| {
                against_model(judged)
                    .filter(move |row| row.key.scope == Scope::System && row.key.metric == metric)
            };
            let spans = distinct(of_system(metric).map(|row| row.span));
            let stride = spans.len().div_ceil(MOST_INTERVALS).max(1);
            let shown: Vec<_> = spans.into_iter().step_by(stride).collect();
            for row in of_system(metric).filter(|row| shown.contains(&row.span)) {
                if metric == Metric::Throughput
                    && of_system(Metric::ResponseTime).any(|other| other.method == row.method)
                {
                    continue;
                }
                let solver = judged.comparisons.iter().filter(|other| {
                    other.check == Check::Solver
                        && other.method == row.method
                        && (other.key, other.span) == (row.key, row.span)
                });
                let names = [
                    self.case_name(judged),
                    row.method.to_owned(),
                    layout::class(judged.subject.case.model.class_name(row.key.class)),
                    layout::span(row.span),
                ];
                let solver = solver.map(|solver| solver.verdict.name()).collect();
                rows.push(
                    [&names[..], &self.given(judged, row), &outcome(judged, row), &[solver]]
                        .concat(),
                );
            }
        }
        let columns = [words("case"), words("method"), words("class"), words("interval")]
            .into_iter()
            .chain(self.given_columns());
        laid_out(columns.chain(outcome_columns()).chain([words("solver")]), rows, 2)
    }

    /// One line for each quantity, with a column for each of the best methods.
    fn side_by_side(&self, wanted: impl Fn(&Judged, Key) -> bool) -> Option<Table> {
        // Exact methods agree to the last digit shown, so the first speaks for all.
        let speakers = self.cases.iter().flat_map(|judged| {
            let first_exact =
                against_model(judged).find(|row| row.check == Check::Exact).map(|row| row.method);
            let speaks = move |row: &&Comparison| {
                row.check != Check::Exact || Some(row.method) == first_exact
            };
            distinct(against_model(judged).filter(speaks).map(|row| row.method))
                .into_iter()
                .take(MOST_METHOD_COLUMNS)
        });
        let methods = distinct(speakers);
        let mut rows = Vec::new();
        for judged in self.cases {
            let mut shown: Vec<&Comparison> = against_model(judged)
                .filter(|row| {
                    row.span.is_none() && methods.contains(&row.method) && wanted(judged, row.key)
                })
                .collect();
            shown.sort_by_key(|row| row.key);
            for line in shown.chunk_by(|one, next| one.key == next.key) {
                let key = line[0].key;
                let mut names = self.names(judged, key);
                names[3].retain(|_| key.metric != Metric::Utilization);
                let values = methods.iter().map(|&method| {
                    line.iter()
                        .filter(|row| row.method == method)
                        .map(|row| analytic(judged, row))
                        .collect()
                });
                let worst = line
                    .iter()
                    .map(|row| row.verdict)
                    .fold(line[0].verdict, Ord::max)
                    .name()
                    .to_owned();
                rows.push(
                    [
                        &names[..],
                        &self.given(judged, line[0]),
                        &values.collect::<Vec<_>>(),
                        &[simulated(judged, line[0]), worst],
                    ]
                    .concat(),
                );
            }
        }
        let columns = name_columns()
            .into_iter()
            .chain(self.given_columns())
            .chain(methods.into_iter().map(|method| figures(textwrap::fill(method, 13))));
        laid_out(columns.chain([figures("simulated"), words("verdict")]), rows, 1)
    }

    /// One line for each comparison, under a line for each method and check.
    fn listing(&self, wanted: impl Fn(&Comparison) -> bool) -> Vec<(String, Table)> {
        let mut tables = Vec::new();
        for judged in self.cases {
            for trial in judged
                .comparisons
                .chunk_by(|one, next| (one.method, one.check) == (next.method, next.check))
            {
                let rows = trial.iter().filter(|row| wanted(row)).map(|row| {
                    [
                        &self.names(judged, row.key)[1..],
                        &[layout::span(row.span)],
                        &outcome(judged, row),
                    ]
                    .concat()
                });
                let table = laid_out(
                    name_columns()
                        .into_iter()
                        .skip(1)
                        .chain([words("interval")])
                        .chain(outcome_columns()),
                    rows.collect(),
                    2,
                );
                let title = format!(
                    "Case {}: {}, {} check",
                    judged.subject.case.name,
                    trial[0].method,
                    trial[0].check.name()
                );
                tables.extend(table.map(|table| (title, table)));
            }
        }
        tables
    }

    fn case_name(&self, judged: &Judged) -> String {
        let name = &judged.subject.case.name;
        if self.cases.len() == 1 && name == "default" { String::new() } else { name.clone() }
    }

    fn names(&self, judged: &Judged, key: Key) -> [String; 4] {
        let model = &judged.subject.case.model;
        [
            self.case_name(judged),
            model.scope_name(key.scope).to_owned(),
            layout::class(model.class_name(key.class)),
            match key.metric {
                Metric::Throughput => {
                    units::titled("throughput", &model.time_unit.of(Dimension::Rate))
                }
                metric => metric.to_string(),
            },
        ]
    }

    fn given_columns(&self) -> impl Iterator<Item = Column> {
        // A source's name may be long, and its figures are short.
        let published =
            self.sources.iter().map(|source| textwrap::fill(source.unwrap_or("published"), 10));
        [figures("measured")].into_iter().chain(published.map(figures))
    }

    /// The measured figure, then each source's.
    fn given(&self, judged: &Judged, row: &Comparison) -> Vec<String> {
        let (case, key) = (&judged.subject.case, row.key);
        let published = self.sources.iter().map(|&source| {
            case.published
                .iter()
                .filter(|published| published.source.as_deref() == source)
                .find_map(|published| published.values.get(&key))
        });
        [case.measured.get(&key)]
            .into_iter()
            .chain(published)
            .map(|figure| {
                figure
                    .copied()
                    .filter(|_| row.span.is_none())
                    .map(|figure| layout::given(units::spoken(figure, &unit(judged, row))))
                    .unwrap_or_default()
            })
            .collect()
    }
}

/// The comparisons with the simulation of the model itself.
fn against_model(judged: &Judged) -> impl Iterator<Item = &Comparison> {
    judged.comparisons.iter().filter(|row| row.check != Check::Solver)
}

fn name_columns() -> [Column; 4] {
    ["case", "station", "class", "metric"].map(words)
}

fn outcome_columns() -> [Column; 4] {
    [figures("analytic"), figures("simulated"), figures("error"), words("verdict")]
}

fn outcome(judged: &Judged, row: &Comparison) -> [String; 4] {
    [
        analytic(judged, row),
        simulated(judged, row),
        row.relative_error().map(signed_percent).unwrap_or_default(),
        row.verdict.name().to_owned(),
    ]
}

fn unit(judged: &Judged, row: &Comparison) -> String {
    judged.subject.case.model.time_unit.of(row.key.metric.dimension())
}

fn analytic(judged: &Judged, row: &Comparison) -> String {
    units::estimate(row.analytic, None, &unit(judged, row))
}

fn simulated(judged: &Judged, row: &Comparison) -> String {
    let interval = row.interval.map(|interval| (interval.low, interval.high));
    units::estimate(row.simulated, interval, &unit(judged, row))
}

fn laid_out(
    columns: impl Iterator<Item = Column>,
    rows: Vec<Vec<String>>,
    grouping: usize,
) -> Option<Table> {
    (!rows.is_empty())
        .then(|| Table::new(&columns.collect::<Vec<_>>(), &layout::without_repeats(rows, grouping)))
}
