//! The page of `compare`.

use crate::{
    metric::{Key, Metric, Scope},
    report::{
        Chart, Page,
        chart::{Axis, Ink, Mark, Point, Series},
        headline, layout, pictures,
        results::Results,
    },
    study::{Difference, Differences, Outcome},
};

const MOST_ROWS: usize = 16;

pub(super) fn of(differences: &Differences, verbose: bool, chart: Option<&str>) -> Page {
    let (file, model) = (&differences.cases.file, &differences.cases.cases[0].model);
    let mut page = Page::new(file.name(), file.title());
    let runs = differences.cases.cases.iter().zip(&differences.answers);
    let runs: Vec<_> =
        runs.map(|(case, answer)| (case.name.clone(), Results::of(answer))).collect();
    let (sentence, numbers) = headline::range(model, &runs).unwrap_or_default();
    page.headline(verdict(differences).unwrap_or(sentence), numbers);
    differences.collapse_lines().into_iter().for_each(|line| page.text(line));
    page.text(differences.closing());
    differences.warnings().into_iter().for_each(|warning| page.warning(warning));
    if runs[0].1.is_over_time() {
        pictures::curves::add(&mut page, model, &runs[..runs.len().min(Ink::HUES)], "", chart);
    } else {
        page.chart(
            "change",
            &changes(differences),
            "A change is clear if its interval leaves out 0.",
        );
    }
    for (variant, own) in differences.variants() {
        page.table(
            format!("{variant} against {}", differences.baseline()),
            super::table(own, verbose),
        );
    }
    page
}

/// For one variant in the steady state.
fn verdict(differences: &Differences) -> Option<String> {
    let [(variant, own)] = differences.variants().collect::<Vec<_>>()[..] else { return None };
    let is_chief = |one: &&Difference| {
        one.row.key == Some(Key::system(Metric::ResponseTime)) && one.row.span.is_none()
    };
    let difference @ Difference { row, baseline, .. } = own.iter().find(is_chief)?;
    let model = &differences.cases.cases[0].model;
    let [before, after] = [*baseline, baseline + row.value]
        .map(|time| headline::said(model, Metric::ResponseTime, time));
    let change = layout::signed_percent(row.value / baseline);
    Some(match super::direction(difference) {
        "unclear" => format!(
            "With {variant}, the response time is not clearly changed: {after} against {before}."
        ),
        direction => format!(
            "With {variant}, the response time is {direction}: {after} against {before}, {change}."
        ),
    })
}

/// Of the system's results and the utilizations, relative to the baseline.
fn changes(differences: &Differences) -> Chart {
    let name =
        |one: &Difference| format!("{} {}", one.row.station, one.row.metric.replace('_', " "));
    let is_shown = |one: &&Difference| {
        let is_chief = |key: Key| {
            key.class.is_none() && (key.scope == Scope::System || key.metric == Metric::Utilization)
        };
        one.baseline > 0.0 && one.row.key.is_some_and(is_chief)
    };
    let mut names = layout::distinct(
        differences.variants().flat_map(|(_, own)| own.iter().filter(is_shown).map(name)),
    );
    names.truncate(MOST_ROWS);
    let series =
        differences.variants().take(Ink::HUES).enumerate().map(|(index, (variant, own))| {
            let points = own.iter().filter(is_shown).filter_map(
                |one @ Difference { row, baseline, .. }| {
                    let x = names.iter().position(|known| *known == name(one))? as f64;
                    let interval =
                        row.interval.map(|(low, high)| (low / baseline, high / baseline));
                    Some(Point { x, y: row.value / baseline, interval })
                },
            );
            Series::new(variant, Mark::Points, Ink::Hue(index), points)
        });
    let zero =
        Series::new("", Mark::Line, Ink::Grey, [(-0.5, 0.0), (names.len() as f64 - 0.5, 0.0)]);
    let title = format!("Change from {}", differences.baseline());
    Chart::new(
        title,
        Axis::names(&names),
        Axis::percent("change").including(0.0),
        [zero].into_iter().chain(series),
    )
}
