//! The closing lines of `validate`'s table.

use std::collections::BTreeMap;

use crate::{
    metric::{Key, Metric},
    report::layout::{self, distinct, signed_percent},
    study::validate::{Check, Comparison, Judged, Validation, Verdict},
};

pub(super) fn of(validation: &Validation) -> String {
    let lines = lines(validation).into_iter();
    lines.fold("Summary\n".to_owned(), |text, line| text + &layout::paragraph("  ", &line))
}

/// The conclusion is the last.
pub(super) fn lines(validation: &Validation) -> Vec<String> {
    let counts = [Check::Exact, Check::Solver, Check::Approximation]
        .into_iter()
        .filter_map(|check| counts(validation, check));
    let events =
        validation.cases.iter().flat_map(|case| &case.efforts).map(|effort| effort.total()).sum();
    let run = format!(
        "The {} intervals hold together with {} confidence. Seed {}; {} events.",
        validation.intervals,
        layout::percent(validation.confidence),
        validation.seed,
        layout::count(events)
    );
    let collapses = validation.cases.iter().filter_map(|Judged { subject, .. }| {
        Some(format!("Case {}: {}", subject.case.name, subject.collapse.as_ref()?))
    });
    counts
        .chain(outside(validation))
        .chain(collapses)
        .chain([run, conclusion(validation)])
        .collect()
}

fn counts(validation: &Validation, check: Check) -> Option<String> {
    let mut counts: BTreeMap<Verdict, usize> = BTreeMap::new();
    validation
        .comparisons()
        .filter(|row| row.check == check)
        .for_each(|row| *counts.entry(row.verdict).or_default() += 1);
    let counts: Vec<String> =
        counts.into_iter().map(|(verdict, count)| format!("{count} {}", verdict.name())).collect();
    let title = match check {
        Check::Exact => "Exact checks".to_owned(),
        Check::Solver => "Solver checks".to_owned(),
        Check::Approximation => format!(
            "Approximations, against a tolerance of {}",
            layout::percent(validation.tolerance)
        ),
    };
    (!counts.is_empty()).then(|| format!("{title}: {}.", counts.join(", ")))
}

/// For each file and method, the cases in which it misses the system's response time.
fn outside(validation: &Validation) -> Vec<String> {
    let files = validation.by_file();
    let several = files.len() > 1;
    let mut lines = Vec::new();
    for cases in files {
        let rows = cases.iter().flat_map(|judged| {
            judged.comparisons.iter().map(|row| (&judged.subject.case.name, row))
        });
        let misses: Vec<_> = rows
            .filter(|(_, row)| {
                row.verdict == Verdict::Outside && row.key == Key::system(Metric::ResponseTime)
            })
            .collect();
        for method in distinct(misses.iter().map(|miss| miss.1.method)) {
            let own = misses.iter().filter(|miss| miss.1.method == method);
            // Of a case's intervals of time, the worst stands for all.
            let size = |miss: &&(_, &Comparison)| miss.1.relative_error().map_or(0.0, f64::abs);
            let own: Vec<_> = own.collect();
            let own = own.chunk_by(|one, next| one.0 == next.0);
            let listed: Vec<_> = own
                .filter_map(|same| {
                    same.iter().copied().max_by(|one, other| size(one).total_cmp(&size(other)))
                })
                .map(|(case, row)| {
                    format!(
                        "case {case} ({}{})",
                        if row.span.is_some() { "at worst " } else { "" },
                        row.relative_error().map(signed_percent).unwrap_or_default()
                    )
                })
                .collect();
            let file = if several {
                format!(" of {}", cases[0].subject.file.name())
            } else {
                String::new()
            };
            lines.push(format!(
                "{method} is outside on the response time{file} in {}.",
                listed.join(", ")
            ));
        }
    }
    lines
}

fn conclusion(validation: &Validation) -> String {
    let failures = validation.comparisons().filter(|row| validation.is_failure(row)).count();
    let any_outside = validation.comparisons().any(|row| row.verdict == Verdict::Outside);
    match failures {
        0 if validation.cases.iter().any(|case| case.in_doubt) => "No check failed, but some are inconclusive, because qsim cannot vouch for their numbers; see the warnings.".to_owned(),
        0 if validation.cases.iter().any(|case| !case.precise) => "No check failed, but the budget ended before the precision was reached.".to_owned(),
        0 if any_outside => "No check failed. An approximation that is outside shows a limit of the theory, not a fault.".to_owned(),
        0 => "No check failed.".to_owned(),
        1 => "1 check FAILED.".to_owned(),
        _ => format!("{failures} checks FAILED."),
    }
}
