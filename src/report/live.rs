//! What the page of `explore` shows, as JSON for its script.

use serde_json::{Value, json};

use super::{
    Chart, Page,
    chart::{Axis, Ink, Mark, Point, Series},
    diagram, headline, layout,
    pictures::{self, curves},
    results::Results,
    timeline, units,
};
use crate::{
    metric::{Dimension, Key, Metric, Scope},
    study::{Answer, Exploration, Explored, Outcome, Slider, Standing, relative_error},
};

const MOST_ROWS: usize = 60;
/// The curve is cut at this multiple of the limit, or of its median, so that overload does not flatten it.
const HIGHEST: f64 = 8.0;

pub(crate) fn view(exploration: &Exploration, explored: &Explored) -> Value {
    let Explored { choices, file, case, solved, simulated, .. } = explored;
    let model = &case.model;
    let answers =
        [solved.as_ref().ok(), explored.simulation()].map(|all| all.map(|all| all.first()));
    let best = answers[1].filter(|_| !answers[0].is_some_and(Answer::is_exact)).or(answers[0]);
    let results = best.map(Results::of).unwrap_or_default();
    let steady = if results.is_over_time() { Results::default() } else { results };
    let failures = [solved.as_ref().err(), simulated.as_ref().and_then(|run| run.as_ref().err())];
    let warnings = [solved.as_ref().ok(), explored.simulation()]
        .into_iter()
        .flatten()
        .flat_map(|all| all.warnings());
    let notes = failures.into_iter().flatten().cloned().chain(warnings);
    let over_time = best.and_then(|answer| timeline::recovery(answer, model.time_unit.symbol));
    json!({
        "title": file.title().unwrap_or(file.name()),
        "file": file.name(),
        "cases": file.case_names().collect::<Vec<_>>(),
        "choices": choices,
        "sliders": exploration.sliders.iter().map(|one| slider(explored, one)).collect::<Vec<_>>(),
        "metrics": metrics(explored, best),
        "sentence": over_time.unwrap_or_else(|| headline::sentence(model, &steady)),
        "numbers": headline::numbers(model, &results),
        "standing": standing(explored, best),
        "diagram": diagram::draw(model, &steady, "Network").0,
        "curve": curve(explored, answers),
        "method": answers[0].and_then(super::answers::basis_of_theory),
        "rows": rows(explored, answers),
        "notes": layout::distinct(notes),
        "precision": simulated.iter().flatten().map(|run| layout::percent(run.1)).next(),
        "finished": explored.is_finished,
        "command": explored.command().iter().fold("qsim".to_owned(), |line, word| line + " " + &quoted(word)),
    })
}

fn quoted(word: &str) -> String {
    let is_plain = word.chars().all(|c| c.is_alphanumeric() || "-_=./,%".contains(c));
    if is_plain { word.to_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}

/// In the unit that suits the file's own value.
fn slider(explored: &Explored, slider: &Slider) -> Value {
    let (Slider { name, start, is_whole, .. }, range) = (slider, slider.range_in(&explored.case));
    let (factor, unit) = match start.dimension {
        Some(Dimension::Fraction) => (100.0, "%".to_owned()),
        Some(dimension) => units::handy(start.value, &explored.case.model.time_unit.of(dimension)),
        None => (1.0, String::new()),
    };
    let tidy = |value: f64| format!("{value:.9e}").parse().unwrap_or(value);
    let value = explored.case.parameter(name).unwrap_or(*start).value;
    let [min, max, value] = [range.0, range.1, value].map(|value| tidy(factor * value));
    let step =
        if *is_whole { 1.0 } else { tidy(10_f64.powf(((max - min) / 100.0).log10().floor())) };
    json!({ "name": name, "unit": unit, "min": min, "max": max, "step": step, "value": value })
}

/// The names that the curve can be of.
fn metrics(explored: &Explored, answer: Option<&Answer>) -> Vec<String> {
    let keys = answer.iter().flat_map(|answer| &answer.rows).filter_map(|row| row.key);
    let keys: std::collections::BTreeSet<Key> =
        keys.filter(|key| key.class.is_none()).chain([explored.key]).collect();
    let names = keys.into_iter().take(400).map(|key| layout::key_name(&explored.case.model, key));
    let usual = ["", "_p95", "_p99"].map(|ending| format!("system.response_time{ending}"));
    layout::distinct(usual.into_iter().chain(names))
}

fn standing(explored: &Explored, answer: Option<&Answer>) -> Option<Value> {
    let (limit, answer) = explored.limit.as_ref().zip(answer)?;
    let standing = limit.standing(answer);
    Some(
        json!({ "text": format!("{limit} is {}.", standing.name()), "met": standing == Standing::Met }),
    )
}

/// The system's results and the utilizations: a name, theory, simulation, the error and the unit.
fn rows(explored: &Explored, answers: [Option<&Answer>; 2]) -> Vec<[String; 5]> {
    let all = answers
        .into_iter()
        .flatten()
        .flat_map(|answer| &answer.rows)
        .filter(|row| row.span.is_none());
    let is_shown = |key: &Key| {
        *key == explored.key
            || key.class.is_none()
                && (key.scope == Scope::System || key.metric == Metric::Utilization)
    };
    let keys: std::collections::BTreeSet<Key> =
        all.filter_map(|row| row.key).filter(is_shown).collect();
    let rows = keys.into_iter().take(MOST_ROWS).map(|key| {
        let model = &explored.case.model;
        let [solved, simulated] = answers.map(|answer| answer?.rows_of(key).next());
        let error =
            solved.zip(simulated).and_then(|(one, other)| relative_error(one.value, other.value));
        [
            layout::key_name(model, key),
            solved.map(units::of_row).unwrap_or_default(),
            simulated.map(units::of_row).unwrap_or_default(),
            error.map(layout::signed_percent).unwrap_or_default(),
            units::label(&model.time_unit.of(key.metric.dimension())).to_owned(),
        ]
    });
    rows.collect()
}

fn curve(explored: &Explored, answers: [Option<&Answer>; 2]) -> Option<String> {
    let Explored { choices, case, key, limit, .. } = explored;
    let model = &case.model;
    let (x, mut series) = match &explored.curve {
        _ if !choices.until.is_empty() => {
            let series = answers
                .into_iter()
                .flatten()
                .flat_map(|answer| curves::of(&Results::of(answer), *key));
            (Axis::linear("time").in_unit(model.time_unit.symbol).including(0.0), series.collect())
        }
        Some(points) => {
            let placed = points.iter().map(|point| {
                let readings = point.answer().map(|answer| Results::of(answer).at(*key));
                (point.values[0], readings.unwrap_or_default())
            });
            let mut series =
                pictures::by_source(&Vec::from_iter(placed), Mark::Line, |one| Some(one.figure));
            series.iter_mut().for_each(|one| one.mark = Mark::Line);
            cut_overload(&mut series, limit.as_ref().map_or(0.0, |limit| limit.bound));
            let here = answers[1].or(answers[0]).and_then(|answer| answer.rows_of(*key).next());
            let here = here.zip(case.parameter(&choices.along));
            let here =
                here.map(|(row, x)| Point { x: x.value, y: row.value, interval: row.interval });
            series.extend(
                here.map(|here| Series::new("these values", Mark::Points, Ink::Hue(1), [here])),
            );
            let ends = [points.iter().next()?, points.iter().last()?].map(|point| point.values[0]);
            let x = Axis::linear(&choices.along).in_unit(&points.parameters[0].unit);
            (x.including(ends[0]).including(ends[1]), series)
        }
        None => return None,
    };
    let xs = series.iter().flat_map(|one: &Series| &one.points).map(|point| point.x);
    let ends = xs.fold([f64::MAX, f64::MIN], |[least, most], x| [least.min(x), most.max(x)]);
    series.extend(
        limit.iter().map(|limit| {
            Series::new("limit", Mark::Line, Ink::Grey, ends.map(|x| (x, limit.bound)))
        }),
    );
    let y = pictures::value_axis(key.metric, model, &series);
    let title = format!("{}: {}", model.scope_name(key.scope), pictures::in_words(key.metric));
    Some(Chart::new(title, x, y, series))
        .filter(|chart| !chart.is_one_point())
        .map(|chart| chart.svg())
}

fn cut_overload(series: &mut [Series], limit: f64) {
    for Series { points, .. } in series {
        let mut values: Vec<f64> =
            points.iter().map(|point| point.y).filter(|y| *y > 0.0).collect();
        values.sort_by(f64::total_cmp);
        let most =
            HIGHEST * values.get(values.len() / 2).map_or(f64::MAX, |median| median.max(limit));
        points.iter_mut().filter(|point| point.y > most).for_each(|point| point.y = f64::NAN);
    }
}

/// The page itself. `nonce` lets its script run, and no other.
pub(crate) fn page(nonce: &str) -> String {
    include_str!("live.html")
        .replacen("{style}", &format!("{}{}", Page::STYLE, include_str!("live.css")), 1)
        .replacen("{nonce}", nonce, 1)
        .replacen("{script}", include_str!("live.js"), 1)
}
