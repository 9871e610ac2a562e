//! What the chance of a collapse means for an answer about the long run.

use super::{Accuracy, Solution, decomposition::collapse::Collapse};
use crate::{
    metric::{Dimension, Doubt, Scope},
    model::Model,
};

/// A collapse by chance cannot matter in practice if it comes once in more calls than this.
const REMOTE: f64 = 1e15;

/// Adds the thresholds and the other fixed points, and a doubt or a warning if a collapse can matter.
pub(super) fn report(
    model: &Model,
    collapse: &Collapse,
    accuracy: Accuracy,
    solution: &mut Solution,
) {
    let (scope, name) = (Scope::Station(collapse.call), &model.stations[collapse.station].name);
    let of_load = if collapse.is_closed { Dimension::Number } else { Dimension::Rate };
    solution.add_detail(scope, "recovers_below", collapse.recovers_below, of_load);
    solution.add_detail(scope, "fails_above", collapse.fails_above, of_load);
    if !collapse.is_possible_now() {
        return;
    }
    for (number, point) in (1..).zip(&collapse.fixed_points) {
        let kind = if point.is_stable { "stable" } else { "tipping" };
        let mut add = |metric, value, dimension| {
            solution.add_detail(
                scope,
                format!("fixed_point_{number}_{kind}_{metric}"),
                value,
                dimension,
            );
        };
        add("attempt_rate", point.attempts, Dimension::Rate);
        add("failure_probability", point.failures, Dimension::Fraction);
    }
    let has_own = solution.details.iter().any(|detail| detail.name == "time_to_collapse");
    if let Some(time) = collapse.time_to_collapse.filter(|time| time.is_finite() && !has_own) {
        solution.add_detail(scope, "time_to_collapse", time, Dimension::Time);
    }
    let is_cut = solution.details.iter().any(|detail| detail.name == "truncated_at_jobs");
    if accuracy == Accuracy::Exact && !is_cut {
        solution.warnings.push(format!(
            "the means mix the times when {name} is collapsed with those when it is not"
        ));
    } else if collapse.time_to_collapse.is_none() {
        solution.doubts.push(Doubt::of_all(format!(
            "{name} is collapsed at this load, where the approximation is rough"
        )));
    } else if collapse.time_to_collapse.is_some_and(|time| time * collapse.calls < REMOTE) {
        solution.doubts.push(Doubt::of_all(format!(
            "these numbers hold only until {name} collapses, which chance alone can bring about"
        )));
    }
}
