//! The paper's own quantities.

use super::{
    chain::Chain,
    times::{Span, Times},
};
use crate::{
    analytic::Solution,
    metric::{Dimension, Extras, Metric, Scope},
};

/// Adds them as details, and returns the percentiles of the queueing time.
pub(super) fn describe(
    chain: &Chain<'_>,
    scope: Scope,
    extras: &Extras,
    solution: &mut Solution,
) -> Vec<(Metric, f64)> {
    let wait = chain.passed_over() / chain.tasks.rate;
    solution.add_detail(scope, "queueing_time", chain.queueing_time(), Dimension::Time);
    solution.add_detail(scope, "waiting_time", wait, Dimension::Time);
    // Below this, both the wait and its probability are mostly rounding.
    if chain.full > 1e-8 {
        solution.add_detail(scope, "waiting_time_if_waiting", wait / chain.full, Dimension::Time);
    }
    let left = if extras.distributions { chain.distribution() } else { chain.boundary.clone() };
    for (left, &probability) in left.iter().enumerate() {
        solution.add_detail(scope, format!("left_behind_{left}"), probability, Dimension::Fraction);
    }
    for (number, root) in (1..).zip(&chain.roots) {
        let s = chain.tasks.rate * (1.0 - root);
        solution.add_detail(scope, format!("root_{number}_real"), s.re, Dimension::Rate);
        solution.add_detail(scope, format!("root_{number}_imaginary"), s.im + 0.0, Dimension::Rate);
    }
    let mut queueing = Vec::new();
    let times = (!extras.percentiles.is_empty()).then(|| Times::new(chain));
    for &percentile in &extras.percentiles {
        for (span, name) in [(Span::Queueing, "queueing_time"), (Span::Waiting, "waiting_time")] {
            let name = format!("{name}_p{percentile}");
            let Some(time) =
                times.as_ref().and_then(|times| times.percentile(span, percentile.fraction()))
            else {
                solution
                    .warnings
                    .push(format!("{name} is left out: its transform cannot be inverted reliably"));
                continue;
            };
            solution.add_detail(scope, name, time, Dimension::Time);
            if let Span::Queueing = span {
                queueing.push((Metric::ResponsePercentile(percentile), time));
            }
        }
    }
    queueing
}
