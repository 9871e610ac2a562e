//! Whether the best values fit at all.

use std::collections::BTreeMap;

use super::{Figure, problem::weight};
use crate::{
    metric::{Key, Metric},
    study::{
        answers::CaseAnswer,
        measured::{relative_error, varied_parameter},
    },
};

/// A throughput has fallen past its peak if it ends so much lower.
const FALL: f64 = 0.95;

/// Why the model is not the system that was measured, if it is not.
pub(super) fn misfits(cases: &[CaseAnswer], figures: &[Figure], tolerance: f64) -> Vec<String> {
    let mut by_key: BTreeMap<Key, Vec<&Figure>> = BTreeMap::new();
    figures.iter().for_each(|figure| by_key.entry(figure.key).or_default().push(figure));
    let errors = by_key.iter().filter_map(|(&key, figures)| {
        let errors = figures.iter().filter_map(|one| Some((one.run, error(one)?)));
        let (run, worst) =
            errors.clone().max_by(|one, other| one.1.abs().total_cmp(&other.1.abs()))?;
        let squares: f64 = errors.clone().map(|(_, error)| error * error).sum();
        let typical = (squares / errors.count() as f64).sqrt();
        let (case, percent) = (&cases[run].case, |share: f64| 100.0 * share);
        (weight(key) * typical > tolerance).then(|| {
            format!(
                "{}{}.{} is typically {:.0}% off, and {:+.0}% in {}",
                case.model.scope_name(key.scope),
                key.class
                    .map_or(String::new(), |_| format!(":{}", case.model.class_name(key.class))),
                key.metric,
                percent(typical),
                percent(worst),
                case.name
            )
        })
    });
    let errors: Vec<String> = errors.take(3).collect();
    let misfit = (!errors.is_empty()).then(|| {
        format!(
            "no values fit: at the best, {}. The model lacks something, or the runs are that noisy",
            errors.join("; ")
        )
    });
    let throughputs = by_key.get(&Key::system(Metric::Throughput));
    misfit.into_iter().chain(throughputs.and_then(|own| missed_fall(cases, own))).collect()
}

/// A small share, such as that of lost jobs, is judged against a tenth.
fn error(figure: &Figure) -> Option<f64> {
    match figure.key.metric.dimension() {
        crate::metric::Dimension::Fraction => {
            Some((figure.fitted - figure.measured) / figure.measured.max(0.1))
        }
        _ => relative_error(figure.fitted, figure.measured),
    }
}

/// Fixed demands give a throughput that levels off, and the errors of that can look small.
fn missed_fall(cases: &[CaseAnswer], throughputs: &[&Figure]) -> Option<String> {
    let parameter = varied_parameter(&cases.iter().map(|one| &one.case).collect::<Vec<_>>())?;
    let load =
        |figure: &Figure| cases[figure.run].case.parameter(parameter).map_or(0.0, |own| own.value);
    let mut sorted = throughputs.to_vec();
    sorted.sort_by(|one, other| load(one).total_cmp(&load(other)));
    let top = (0..sorted.len())
        .max_by(|&one, &other| sorted[one].measured.total_cmp(&sorted[other].measured))?;
    let (peak, last) = (sorted[top], sorted[sorted.len() - 1]);
    // One low run may be noise, so the fall must be steady, over two steps at least.
    let falls = sorted.len() - top > 2
        && sorted[top..].is_sorted_by(|one, next| one.measured >= next.measured)
        && last.measured < FALL * peak.measured;
    (falls && last.fitted >= 0.995 * peak.fitted).then(|| {
        format!(
            "the measured throughput falls past {parameter}={}, and the model's does not. Let the \
             bottleneck slow down with its jobs, as in speed = \"1 / (1 + a * (n - 1))\", and free `a`",
            load(peak)
        )
    })
}
