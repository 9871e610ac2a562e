//! The page of `sweep` and `merge`.

use super::{
    charts::{self, Curves},
    table,
};
use crate::{
    report::{
        Page,
        pictures::{self, Brief},
    },
    sweep::{Mode, Sweep, case_at},
    validate::DEFAULT_TOLERANCE,
};

pub(super) fn of(sweep: &Sweep, verbose: bool, chart: Option<&str>) -> Page {
    let mut page = Page::new(sweep.file.name(), sweep.file.title());
    let mut lines = table::closing(sweep).into_iter();
    let mut tolerance = DEFAULT_TOLERANCE;
    if let Mode::Validate { tolerance: given, .. } = sweep.mode {
        tolerance = given.unwrap_or(tolerance);
        let failed = sweep.findings().any(|finding| sweep.fails(finding));
        lines.next().into_iter().for_each(|verdicts| page.conclusion(verdicts, failed));
    }
    lines.for_each(|line| page.text(line));
    sweep.warnings().into_iter().for_each(|warning| page.warning(warning));
    let last = sweep.points.iter().rfind(|point| point.outcome.failure().is_none());
    let case = last
        .and_then(|point| case_at(&sweep.file, &sweep.parameters, &point.case, &point.values).ok());
    if let Some((point, case)) = last.zip(case) {
        page.heading("Curves");
        Curves::new(sweep, &case.model).add_to(&mut page, tolerance, chart);
        page.heading(format!("At {}", sweep.label(point)));
        let brief = Brief { chart, seed: sweep.mode.seed().unwrap_or(0) };
        let suffix = format!(", {}", sweep.label(point));
        pictures::portrait(&mut page, &case, &charts::results(point), &suffix, brief);
    }
    page.heading("Every point");
    page.table("Results", table::points(sweep, verbose));
    page
}
