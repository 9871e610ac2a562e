//! The page of `solve` and `simulate`.

use super::{basis, beside_given, means, others, remarks};
use crate::{
    report::{
        Page,
        chart::Ink,
        headline, pictures,
        results::Results,
        timeline::{self, Timeline},
    },
    study::{Answers, CaseAnswer, MOST_CASES_DRAWN},
};

pub(super) fn of(answers: &Answers, verbose: bool, chart: Option<&str>) -> Page {
    let mut page = Page::new(answers.file.name(), answers.file.title());
    let cases = answers.cases.iter().map(|CaseAnswer { case, answer, distributions, .. }| {
        (case, Results { given: Some(case), distributions, ..Results::of(answer) })
    });
    let cases: Vec<_> = cases.collect();
    let model = &cases[0].0.model;
    let (sentence, numbers) = match &cases[..] {
        [(_, results)] => {
            let over_time = timeline::recovery(answers.first(), model.time_unit.symbol);
            (
                over_time.unwrap_or_else(|| headline::sentence(model, results)),
                headline::numbers(model, results),
            )
        }
        _ => {
            let named =
                cases.iter().map(|(case, results)| (format!("case {}", case.name), *results));
            headline::range(model, &Vec::from_iter(named)).unwrap_or_default()
        }
    };
    page.headline(sentence.clone(), numbers);
    answers.closing().into_iter().for_each(|line| page.text(line));
    answers.cases[0].case.model.notes.warnings.iter().for_each(|warning| page.warning(warning));
    let several = cases.len() > 1;
    let over_time = answers.first().is_over_time();
    if several {
        page.heading("All cases");
        if over_time {
            let runs =
                cases.iter().take(Ink::HUES).map(|(case, results)| (case.name.clone(), *results));
            pictures::curves::add(
                &mut page,
                &cases[0].0.model,
                &Vec::from_iter(runs),
                "",
                Some(chart.unwrap_or("jobs")),
            );
        }
        pictures::measured::add(&mut page, &cases, answers.curve.as_ref());
        pictures::overview(&mut page, &cases, None, chart);
        pictures::note_portraits(&mut page, cases.len());
    }
    for (index, (one, (case, results))) in answers.cases.iter().zip(&cases).enumerate() {
        let answer = &one.answer;
        let unit = case.model.time_unit.symbol;
        if several {
            page.heading(format!("Case {}", case.name));
        }
        page.text(format!("From {}.", basis(answer)));
        remarks(one)
            .into_iter()
            .filter(|remark| *remark != sentence)
            .for_each(|remark| page.text(remark));
        answer.cautions().for_each(|warning| page.warning(warning));
        if index < MOST_CASES_DRAWN {
            pictures::portrait(&mut page, case, results, &pictures::case_suffix(case), chart);
        }
        if !several {
            pictures::overview(&mut page, &cases, None, chart);
        }
        means(answer).into_iter().for_each(|table| page.table("Means", table));
        beside_given(case, answer).into_iter().for_each(|(title, table)| page.table(title, table));
        for (title, table) in Timeline::of(answer, unit).iter().flat_map(|one| one.tables(verbose))
        {
            page.table(title, table);
        }
        if let Some((table, rest)) = others(answer, verbose) {
            page.table("Other results", table);
            rest.into_iter().for_each(|rest| page.text(rest));
        }
    }
    page
}
