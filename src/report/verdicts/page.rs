//! The page of `validate`.

use super::{Tables, summary};
use crate::{
    report::{Page, headline, pictures, results::Results},
    study::{Finding, MOST_CASES_DRAWN, Validation},
};

pub(super) fn of(validation: &Validation, verbose: bool, chart: Option<&str>) -> Page {
    let files = validation.by_file();
    let mut page = match files[..] {
        [cases] => Page::new(cases[0].subject.file.name(), cases[0].subject.file.title()),
        _ => Page::new(&format!("Validation of {} models", files.len()), None),
    };
    let mut lines = summary::lines(validation);
    lines.pop().into_iter().for_each(|conclusion| page.conclusion(conclusion, validation.failed()));
    let first: Vec<Finding> = validation.cases[0].findings().collect();
    if let [only] = &validation.cases[..] {
        let results = Results { findings: &first, ..Results::default() };
        page.numbers(headline::numbers(&only.subject.case.model, &results));
    }
    page.heading("Verdicts");
    lines.into_iter().for_each(|line| page.text(line));
    pictures::note_portraits(&mut page, validation.cases.len());
    let mut portraits = 0..MOST_CASES_DRAWN;
    for cases in &files {
        let subject = &cases[0].subject;
        if files.len() > 1 {
            page.heading(subject.file.name());
            subject.file.title().into_iter().for_each(|title| page.text(title));
        }
        let findings: Vec<Vec<Finding>> =
            cases.iter().map(|judged| judged.findings().collect()).collect();
        let results: Vec<_> = (cases.iter().zip(&findings))
            .map(|(judged, findings)| {
                let (case, distributions) = (&judged.subject.case, &judged.distributions);
                (case, Results { answer: None, findings, distributions, given: Some(case) })
            })
            .collect();
        for judged in *cases {
            for warning in judged.cautions() {
                page.warning(format!("Case {}: {warning}", judged.subject.case.name));
            }
        }
        pictures::overview(&mut page, &results, Some(validation.tolerance), chart);
        pictures::measured::add(&mut page, &results, validation.curve.as_ref());
        // Over time the tables are long, and the curves say more.
        let is_over_time = results.iter().any(|(_, results)| results.is_over_time());
        if !is_over_time {
            add_tables(&mut page, &Tables::new(cases), validation, verbose);
        }
        for ((case, results), _) in results.iter().zip(&mut portraits) {
            match (files.len(), cases.len()) {
                (1, 1) if is_over_time => {}
                (1, 1) => page.heading("Stations"),
                (1, _) => page.heading(format!("Case {}", case.name)),
                _ => {}
            }
            pictures::portrait(&mut page, case, results, &pictures::case_suffix(case), chart);
        }
        if is_over_time {
            add_tables(&mut page, &Tables::new(cases), validation, verbose);
        }
    }
    page
}

fn add_tables(page: &mut Page, tables: &Tables<'_>, validation: &Validation, verbose: bool) {
    tables.main().for_each(|(title, table)| page.table(title, table));
    let (title, listing) = tables.checks(validation, verbose);
    listing.into_iter().for_each(|(trial, table)| page.table(format!("{title}. {trial}"), table));
}
