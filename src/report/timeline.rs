//! Results over time, as tables. The CSV has every row; these have what a person reads first.

use std::collections::BTreeMap;

use super::{
    layout::{self, Column, Table, figures, words},
    units,
};
use crate::{
    metric::{Key, Metric, Scope},
    study::{Answer, Peak, Recovery, Row, Span},
};

/// A table shows at most so many intervals, unless it is verbose.
const MOST_INTERVALS: usize = 48;
/// So many results fit across a terminal. More are shared evenly among several tables.
const MOST_COLUMNS: usize = 6;
const MOST_STATIONS: usize = 6;
const SPARKLINE_WIDTH: usize = 40;
const BARS: [char; 8] = ['▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];

/// Each quantity's rows, in order of time.
type Series<'a> = BTreeMap<Key, Vec<&'a Row>>;

pub(super) struct Timeline<'a> {
    series: Series<'a>,
    spans: Vec<Span>,
    unit: &'a str,
}

impl<'a> Timeline<'a> {
    /// `None` for the steady state. `unit` is that of time.
    pub fn of(answer: &'a Answer, unit: &'a str) -> Option<Self> {
        let (mut series, mut spans) = (Series::new(), Vec::new());
        for (key, span, row) in
            answer.rows.iter().filter_map(|row| Some((row.key?, row.span?, row)))
        {
            series.entry(key).or_default().push(row);
            spans.extend((spans.last() != Some(&span)).then_some(span));
        }
        (!spans.is_empty()).then_some(Timeline { series, spans, unit })
    }

    /// With their titles: the system's and the busiest station's, or everyone's if `verbose`.
    pub fn tables(&self, verbose: bool) -> Vec<(String, Table)> {
        let mut owners = vec![(Scope::System, None)];
        owners.extend(self.busiest().into_iter().take(1).map(|scope| (scope, None)));
        if verbose {
            owners = layout::distinct(self.series.keys().map(|key| (key.scope, key.class)));
        }
        let stride = if verbose { 1 } else { self.spans.len().div_ceil(MOST_INTERVALS) };
        let tables = owners.into_iter().flat_map(|owner| {
            let own = self.series.iter().filter(|(key, _)| (key.scope, key.class) == owner);
            let own: Vec<_> =
                own.filter(|(key, rows)| verbose || is_telling(**key, rows)).collect();
            let parts = own.len().div_ceil(MOST_COLUMNS).max(1);
            own.chunks(own.len().div_ceil(parts).max(1))
                .map(|columns| self.table(columns, stride))
                .collect::<Vec<_>>()
        });
        tables.collect()
    }

    fn table(&self, series: &[(&Key, &Vec<&Row>)], stride: usize) -> (String, Table) {
        let titles = series.iter().map(|(_, rows)| title(rows[0]));
        let columns =
            [figures(format!("from ({})", self.unit)), figures("to")].into_iter().chain(titles);
        let lines = self.spans.iter().step_by(stride).map(|&span| {
            let cells = series
                .iter()
                .map(|(_, rows)| at(rows, span).map(units::of_row).unwrap_or_default());
            [span.0, span.1].map(layout::given).into_iter().chain(cells).collect()
        });
        let part = if stride > 1 { format!(", one interval in {stride}") } else { String::new() };
        (
            owner(series[0].1[0]) + &part,
            Table::new(&Vec::from_iter(columns), &Vec::from_iter(lines)),
        )
    }

    /// The stations and regions, by the most jobs that wait or work there. Those without servers are last.
    pub fn busiest(&self) -> Vec<Scope> {
        let of = |scope, metric| self.series.get(&Key { scope, class: None, metric });
        let jobs = |scope| of(scope, Metric::Jobs).map_or(0.0, |rows| range(rows).1);
        let mut scopes: Vec<Scope> = self.series.keys().map(|key| key.scope).collect();
        scopes.dedup();
        scopes.retain(|&scope| scope != Scope::System);
        scopes.sort_by(|&one, &other| jobs(other).total_cmp(&jobs(one)));
        scopes.sort_by_key(|&scope| of(scope, Metric::Utilization).is_none());
        scopes
    }

    /// The shape of each main result at a glance. `None` for a single interval.
    pub fn sparklines(&self) -> Option<Table> {
        let scopes =
            [Scope::System].into_iter().chain(self.busiest().into_iter().take(MOST_STATIONS));
        let lines = scopes.flat_map(|scope| {
            let metrics: &[Metric] = match scope {
                Scope::System => &[
                    Metric::Throughput,
                    Metric::Jobs,
                    Metric::ResponseTime,
                    Metric::FailureProbability,
                    Metric::Chance,
                ],
                _ => &[
                    Metric::Utilization,
                    Metric::WastedUtilization,
                    Metric::Jobs,
                    Metric::Attempts,
                    Metric::Servers,
                ],
            };
            metrics.iter().filter_map(move |&metric| {
                let key = Key { scope, class: None, metric };
                let rows = self.series.get(&key).filter(|rows| is_telling(key, rows))?;
                let (least, most) = range(rows);
                let names = [owner(rows[0]), rows[0].metric.clone(), self.sparkline(rows, most)];
                Some(
                    [
                        &names[..],
                        &[least, most].map(|end| layout::rough(units::spoken(end, &rows[0].unit))),
                        &[units::label(&rows[0].unit).to_owned()],
                    ]
                    .concat(),
                )
            })
        });
        let columns = [words("station"), words("metric"), words("over time")].into_iter();
        let columns: Vec<_> =
            columns.chain([figures("least"), figures("most"), words("unit")]).collect();
        (self.spans.len() > 1)
            .then(|| Table::new(&columns, &layout::without_repeats(lines.collect(), 1)))
    }

    /// From zero to `most`. A bar that stands for several intervals shows their highest.
    fn sparkline(&self, rows: &[&Row], most: f64) -> String {
        let bars = self.spans.chunks(self.spans.len().div_ceil(SPARKLINE_WIDTH)).map(|spans| {
            let values = spans.iter().filter_map(|&span| Some(at(rows, span)?.value));
            let height = values.reduce(f64::max).map(|value| (value / most * 7.0).round() as usize);
            height.map_or('·', |height| BARS[height.min(7)])
        });
        bars.collect()
    }
}

/// The peak, and when the system is back to normal.
pub(super) fn recovery(answer: &Answer, unit: &str) -> Option<String> {
    let Peak { jobs, span: (start, end), recovery } = Peak::of(answer)?;
    let rows = answer.rows_of(Key::system(Metric::ResponseTime));
    let slowest = rows.max_by(|one, other| one.value.total_cmp(&other.value)).and_then(|row| {
        let (time, [start, end]) = (layout::rough(row.value), <[f64; 2]>::from(row.span?).map(layout::given));
        Some(format!(" The response time peaks at {time} {unit}, for those who come from {start} to {end} {unit}."))
    });
    let last = answer.rows_of(Key::system(Metric::FailureProbability)).last();
    let failing = last.filter(|row| row.value >= 0.01).map(|row| {
        format!(" Of those who come in the last interval, {:.0}% fail.", 100.0 * row.value)
    });
    let ending = match recovery {
        Recovery::Unneeded => String::new(),
        Recovery::At { time, normal } => {
            format!(
                ", and are back to normal, about {}, from {} {unit}",
                layout::rough(normal),
                layout::given(time)
            )
        }
        Recovery::NotYet => ", and are not back to normal by the end".to_owned(),
    };
    let (jobs, start, end) = (layout::rough(jobs), layout::given(start), layout::given(end));
    Some(format!(
        "The jobs peak at {jobs} from {start} to {end} {unit}{ending}.{}",
        slowest.unwrap_or_default() + &failing.unwrap_or_default()
    ))
}

/// Leaves out what seldom adds anything: servers that never change, and a station's own throughput.
fn is_telling(key: Key, rows: &[&Row]) -> bool {
    match key.metric {
        Metric::Servers => range(rows).0 < range(rows).1 * (1.0 - 1e-9),
        Metric::JobsProbability(_) => false,
        Metric::Throughput
        | Metric::JobsAtEnd
        | Metric::ResponseTime
        | Metric::ResponseWithin
        | Metric::ResponsePercentile(_) => key.scope == Scope::System,
        _ => true,
    }
}

fn at<'a>(rows: &[&'a Row], (start, _): Span) -> Option<&'a Row> {
    let index = rows.binary_search_by(|row| row.span.unwrap_or_default().0.total_cmp(&start));
    index.ok().map(|index| rows[index])
}

fn range(rows: &[&Row]) -> (f64, f64) {
    rows.iter().fold((f64::INFINITY, 0.0), |(least, most), row| {
        (least.min(row.value), most.max(row.value))
    })
}

fn owner(row: &Row) -> String {
    if row.class == "all" {
        row.station.clone()
    } else {
        format!("{}, class {}", row.station, row.class)
    }
}

fn title(row: &Row) -> Column {
    let name = row.metric.replace("_time", "").replace('_', " ");
    figures(textwrap::fill(&units::titled(&name, &row.unit), 12))
}
