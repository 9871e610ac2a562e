//! A scrape in Prometheus's text format, and the histograms in it.

use std::{collections::BTreeMap, io::BufRead};

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::{
    Column, Condition, Histogram, Request,
    filter::{Filter, Groups},
    meaning::{UNDER_LOAD, unit_in},
    row::{Row, lines},
    table::{Syntax, Table},
};
use crate::{error::unknown, text::excerpt};

const MOST_LABELS: usize = 200;
const MOST_SAMPLES: usize = 1_000_000;
const MOST_BUCKETS: usize = 500;
/// Series whose means are further apart than this factor are different things.
const MOST_SPREAD: f64 = 10.0;

/// The columns before those of the labels.
const METRIC: usize = 0;
const VALUE: usize = 1;
const EDGE: usize = 2;

pub(super) fn wrote(head: &str) -> bool {
    let is_bucket = |line: &str| {
        sample(line).is_some_and(|one| one.name.ends_with("_bucket") && !one.labels.is_empty())
    };
    head.lines()
        .take(1000)
        .any(|line| line.starts_with("# TYPE ") || line.contains("le=\"") && is_bucket(line))
}

struct Sample<'a> {
    name: &'a str,
    labels: Vec<(&'a str, &'a str)>,
    value: &'a str,
}

/// Such as `name{label="a",le="0.1"} 688`.
fn sample(line: &str) -> Option<Sample<'_>> {
    let line = line.trim();
    let (name, mut rest) = line.split_at(line.find(['{', ' ', '\t'])?);
    let mut labels = Vec::new();
    if let Some(inside) = rest.strip_prefix('{') {
        rest = inside;
        while !rest.trim_start_matches([',', ' ']).starts_with('}') {
            let (label, quoted) = rest.trim_start_matches([',', ' ']).split_once("=\"")?;
            let mut is_escaped = false;
            let end = quoted.bytes().position(|byte| {
                let was_escaped = std::mem::take(&mut is_escaped);
                is_escaped = !was_escaped && byte == b'\\';
                !was_escaped && byte == b'"'
            })?;
            labels.push((label, &quoted[..end]));
            rest = &quoted[end + 1..];
        }
        rest = &rest.trim_start_matches([',', ' '])[1..];
    }
    Some(Sample { name, labels, value: rest.split_whitespace().next()? })
}

/// A row for each sample, with a column for each label.
pub(super) fn open<'a>(head: &str, text: impl BufRead + 'a) -> Result<Table<'a>, String> {
    let mut names: IndexSet<String, FxBuildHasher> =
        ["__name__", "__value__", "le"].map(str::to_owned).into_iter().collect();
    let samples = head.lines().filter(|line| line.contains("le=\"")).filter_map(sample);
    for (label, _) in samples.flat_map(|sample| sample.labels) {
        if names.len() < MOST_LABELS && !names.contains(label) {
            names.insert(label.to_owned());
        }
    }
    let header = names.clone();
    let lines = lines(text)
        .filter(|line| !line.as_ref().is_ok_and(|line| line.0.trim_start().starts_with('#')));
    let rows = lines.map(move |line| {
        let (text, line) = line?;
        let fault =
            || format!("line {line}: `{}` is not a sample in Prometheus's format", excerpt(&text));
        let sample = sample(&text).ok_or_else(fault)?;
        let (mut cells, mut others) = (vec![""; names.len()], String::new());
        for (label, value) in sample.labels {
            match names.get_index_of(label) {
                Some(index) => cells[index] = value,
                // These still tell one series from another.
                None => others.extend([label, "=", value, ","]),
            }
        }
        (cells[METRIC], cells[VALUE]) = (sample.name, sample.value);
        Ok(Row::new(cells.into_iter().chain([others.as_str()]), line))
    });
    Table::named(Syntax::Prometheus, header, Box::new(rows))
}

/// The latest figures of one histogram with one set of labels.
#[derive(Default)]
struct Series {
    /// By the bits of the upper end, which for numbers of 0 or more are in the same order.
    buckets: BTreeMap<u64, f64>,
    sum: Option<f64>,
}

impl Series {
    fn count(&self) -> f64 {
        self.buckets.values().copied().fold(0.0, f64::max)
    }
}

pub(super) fn histograms(mut table: Table<'_>, request: &Request) -> Result<Vec<Column>, String> {
    if request.timestamps {
        return Err("a histogram holds no times of arrival".to_owned());
    }
    let is_part =
        |row: &Row| ["_bucket", "_sum"].iter().any(|end| row.cell(METRIC).text.ends_with(end));
    let parts = table.rows.by_ref().filter(|row| row.as_ref().map_or(true, is_part));
    let rows: Vec<Row> = parts.take(MOST_SAMPLES + 1).collect::<Result<_, _>>()?;
    if rows.len() > MOST_SAMPLES {
        return Err(format!("a scrape has at most {MOST_SAMPLES} buckets"));
    }
    let name = family(&rows, request)?;
    let mut filter = Filter::new(&table, request, &[])?;
    let mut groups: Groups<BTreeMap<Vec<&str>, Series>> = Groups::default();
    for row in &rows {
        let Some(part @ ("_bucket" | "_sum")) = row.cell(METRIC).text.strip_prefix(name) else {
            continue;
        };
        let Some(group) = filter.group(row, &mut groups, BTreeMap::new)? else { continue };
        let number = |index| {
            let parsed = row.cell(index).text.parse::<f64>().ok().filter(|number| *number >= 0.0);
            parsed
                .map(f64::abs)
                .ok_or_else(|| row.cell(index).fault("is not a number of 0 or more"))
        };
        let series = group.entry(row.record.iter().skip(EDGE + 1).collect()).or_default();
        match part {
            "_sum" => series.sum = Some(number(VALUE)?),
            _ => drop(series.buckets.insert(number(EDGE)?.to_bits(), number(VALUE)?)),
        }
    }
    if groups.is_empty() {
        return Err(filter.why_empty());
    }
    let unit = request.unit.or(unit_in(name));
    let conditions: Vec<String> = request.conditions.iter().map(Condition::to_string).collect();
    let columns = groups.into_iter().map(|(group, series)| {
        let series: Vec<_> = series.iter().filter(|one| one.1.count() > 0.0).collect();
        if request.conditions.is_empty() && request.by.is_none() {
            check_alike(&table, &series)?;
        }
        let rows = if conditions.is_empty() { String::new() } else { format!(", where {}", conditions.join(", ")) };
        let reading = format!(
            "Read as a Prometheus histogram: the buckets and the sum of {} series{rows}. They count \
             from the start of the process.",
            series.len()
        );
        Ok(Column {
            name: name.to_owned(),
            group: filter.label(group),
            histogram: Some(pooled(series.iter().map(|one| one.1).collect())?),
            unit,
            reading: Some(reading),
            cautions: vec![UNDER_LOAD.to_owned()],
            ..Column::default()
        })
    });
    columns.collect()
}

/// The histogram that is named, or else the only one of times.
fn family<'a>(rows: &'a [Row], request: &Request) -> Result<&'a str, String> {
    let with = |end| rows.iter().filter_map(move |row| row.cell(METRIC).text.strip_suffix(end));
    let all: IndexSet<&str, FxBuildHasher> = with("_bucket").collect();
    let of_times: Vec<&str> = all.iter().copied().filter(|name| unit_in(name).is_some()).collect();
    let Some(wanted) = request.column.as_deref().map(|name| name.trim_end_matches("_bucket"))
    else {
        return match of_times[..] {
            [only] => Ok(only),
            [] => Err("the scrape has no histogram whose name ends in a unit of time".to_owned()),
            _ => Err(format!(
                "the scrape has several histograms of times, so set `column` to one of: {}",
                of_times.iter().take(20).map(|name| excerpt(name)).collect::<Vec<_>>().join(", ")
            )),
        };
    };
    match all.get(wanted) {
        Some(&name) if unit_in(name).or(request.unit).is_some() => Ok(name),
        Some(_) => Err(format!(
            "the name `{wanted}` ends in no unit of time; if it holds times, set `unit`"
        )),
        None if with("_sum").any(|name| name == wanted) => Err(format!(
            "`{wanted}` is a summary: its quantiles are of the last minutes and its sum is of all \
             time, so they make no one distribution; use a histogram"
        )),
        None => Err(unknown("histogram", wanted, all.iter().copied())),
    }
}

/// Refuses to pool, say, quick queries with streams that stay open for minutes.
fn check_alike(table: &Table<'_>, series: &[(&Vec<&str>, &Series)]) -> Result<(), String> {
    let means = || series.iter().filter_map(|one| Some(one.1.sum? / one.1.count()));
    let (least, most) = (means().fold(f64::INFINITY, f64::min), means().fold(0.0, f64::max));
    if most <= MOST_SPREAD * least {
        return Ok(());
    }
    let differs = |&at: &usize| series.iter().any(|one| one.0[at] != series[0].0[at]);
    let at = (0..series[0].0.len()).find(differs).unwrap_or(0);
    let label = excerpt(table.title(EDGE + 1 + at).unwrap_or("LABEL"));
    let busiest = series.iter().max_by(|one, other| one.1.count().total_cmp(&other.1.count()));
    Err(format!(
        "the histogram has {} series, with means from {least:.2e} to {most:.2e}, which are not one \
         distribution; choose with `where`, as in {label}={}, or fit each with --by {label}",
        series.len(),
        excerpt(busiest.map_or("", |one| one.0[at]))
    ))
}

fn pooled(series: Vec<&Series>) -> Result<Histogram, String> {
    let mut ends: BTreeMap<u64, f64> = BTreeMap::new();
    for one in &series {
        if !one.buckets.keys().eq(series[0].buckets.keys()) || one.buckets.len() > MOST_BUCKETS {
            return Err(format!("the series must have the same buckets, at most {MOST_BUCKETS}"));
        }
        if !one.buckets.contains_key(&f64::INFINITY.to_bits()) {
            return Err("a series has no bucket `+Inf`; is the file cut off?".to_owned());
        }
        one.buckets.iter().for_each(|(&end, count)| *ends.entry(end).or_default() += count);
    }
    let sum: Option<f64> = series.iter().map(|one| one.sum).sum();
    let sum = sum.ok_or("a series has no `_sum`, and its buckets alone do not give the mean")?;
    let ends: Vec<(f64, f64)> =
        ends.into_iter().map(|(end, count)| (f64::from_bits(end), count)).collect();
    Histogram::of_cumulative(&ends, 0.0, sum / series.iter().map(|one| one.count()).sum::<f64>())
}
