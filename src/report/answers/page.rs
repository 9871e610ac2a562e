//! The page of `solve` and `simulate`.

use super::{Answers, basis, means, others};
use crate::report::{
    Page,
    pictures::{self, Brief, MOST_PORTRAITS, Results},
};

pub(super) fn of(answers: &Answers, verbose: bool, chart: Option<&str>) -> Page {
    let mut page = Page::new(&answers.file, answers.title.as_deref());
    let brief =
        Brief { chart, seed: answers.settings.as_ref().map_or(0, |settings| settings.seed) };
    let cases: Vec<_> = (answers.cases.iter())
        .map(|(case, answer)| (case, Results { given: Some(case), ..Results::of(answer) }))
        .collect();
    answers.closing().into_iter().for_each(|line| page.text(line));
    let several = cases.len() > 1;
    if several {
        page.heading("All cases");
        pictures::overview(&mut page, &cases, None);
        pictures::note_portraits(&mut page, cases.len());
    }
    for (index, ((case, answer), (_, results))) in answers.cases.iter().zip(&cases).enumerate() {
        if several {
            page.heading(format!("Case {}", case.name));
        }
        page.text(format!("From {}.", basis(answer)));
        answer.warnings.iter().for_each(|warning| page.warning(warning));
        if !answer.reached_precision() {
            page.warning(crate::answer::IMPRECISE);
        }
        if index < MOST_PORTRAITS {
            pictures::portrait(&mut page, case, results, &pictures::case_suffix(case), brief);
        }
        if !several {
            pictures::overview(&mut page, &cases, None);
        }
        means(answer).into_iter().for_each(|table| page.table("Means", table));
        if let Some((table, rest)) = others(answer, verbose) {
            page.table("Other results", table);
            rest.into_iter().for_each(|rest| page.text(rest));
        }
    }
    page
}
