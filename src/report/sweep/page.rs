//! The page of `sweep` and `merge`.

use super::{
    charts::{self, Curves},
    table,
};
use crate::{
    model::Model,
    report::{Page, chart::Ink, headline, pictures, results::Results},
    study::validate::DEFAULT_TOLERANCE,
    study::{
        Outcome,
        sweep::{Mode, Points, spread},
    },
    unit::spelled,
};

pub(super) fn of(sweep: &Points, verbose: bool, chart: Option<&str>) -> Page {
    let mut page = Page::new(sweep.file.name(), sweep.file.title());
    let mut lines = table::closing(sweep).into_iter();
    let mut tolerance = DEFAULT_TOLERANCE;
    if let Mode::Validate { tolerance: given, .. } = sweep.mode {
        tolerance = given.unwrap_or(tolerance);
        let failed = sweep.findings().any(|finding| sweep.fails(finding));
        lines.next().into_iter().for_each(|verdicts| page.conclusion(verdicts, failed));
    }
    let named = sweep.iter().map(|point| (sweep.label(point), charts::results(point)));
    let model = sweep.last.as_ref().map(|(_, case)| &case.model);
    match (&sweep.searched, model) {
        (Some(searched), _) => {
            // The goal, and then the answer if there is only one.
            let count = if searched.conclusions.len() == 1 { 2 } else { 1 };
            let sentence = lines.by_ref().take(count).collect::<Vec<_>>().join(" ");
            page.headline(sentence, model.map(|model| found(sweep, model)).unwrap_or_default());
        }
        (None, Some(model)) => {
            let (sentence, numbers) =
                headline::range(model, &Vec::from_iter(named)).unwrap_or_default();
            page.headline(sentence, numbers);
        }
        (None, None) => {}
    }
    lines.for_each(|line| page.text(line));
    sweep.warnings().into_iter().for_each(|warning| page.warning(warning));
    if let Some((index, case)) = &sweep.last {
        let point = &sweep.points[*index];
        if sweep.is_over_time() {
            let answered: Vec<_> =
                sweep.iter().filter(|point| point.outcome.failure().is_none()).collect();
            let drawn = spread(answered.len() as u64, Ink::HUES as u64)
                .map(|index| answered[index as usize]);
            let runs: Vec<_> =
                drawn.map(|point| (sweep.label(point), charts::results(point))).collect();
            pictures::curves::add(&mut page, &case.model, &runs, "", chart);
        } else {
            Curves::new(sweep, &case.model).add_to(&mut page, tolerance, chart);
        }
        page.heading(format!("At {}", sweep.label(point)));
        let results = Results { distributions: &sweep.distributions, ..charts::results(point) };
        let suffix = format!(", {}", sweep.label(point));
        pictures::portrait(&mut page, case, &results, &suffix, chart);
    }
    page.heading("Every point");
    page.table("Results", table::points(sweep, verbose));
    page
}

/// The value that a search found, and the results there.
fn found(sweep: &Points, model: &Model) -> headline::Numbers {
    let (Some(parameter), [Some(met)]) = (sweep.parameters.last(), &sweep.found()[..]) else {
        return Vec::new();
    };
    let point = sweep.iter().find(|point| point.values.last() == Some(met));
    let results = point.map(|point| headline::numbers(model, &charts::results(point)));
    let value = (parameter.name.clone(), spelled(*met, &parameter.unit));
    [value].into_iter().chain(results.into_iter().flatten()).collect()
}
