//! A comparison that can be read without its model.

use super::{
    subject::Judged,
    verdict::{Check, Verdict},
};
use crate::metric::Key;

/// One analytic number against the simulation, as in a line of the CSV output.
#[derive(Debug, Clone, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Finding {
    /// The analytic method.
    pub method: String,
    /// What is compared with what.
    pub check: Check,
    pub(crate) key: Key,
    /// A station's name, or `system`.
    pub station: String,
    /// A class's name, or `all`.
    pub class: String,
    /// The method's value.
    pub analytic: f64,
    /// The simulation's estimate.
    pub simulated: f64,
    /// The ends of that estimate's confidence interval.
    pub interval: Option<(f64, f64)>,
    /// `analytic / simulated - 1`.
    pub relative_error: Option<f64>,
    /// What follows.
    pub verdict: Verdict,
    /// The figure that the model file gives as measured.
    pub measured: Option<f64>,
    /// The first figure that it gives as published.
    pub published: Option<f64>,
    /// Empty for a pure number.
    pub unit: String,
    /// The start and the end of its interval of time. `None` in the steady state.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub span: Option<(f64, f64)>,
}

impl Finding {
    /// Such as `response_time` or `utilization`.
    pub fn metric(&self) -> String {
        self.key.metric.to_string()
    }
}

impl Judged {
    pub fn findings(&self) -> impl Iterator<Item = Finding> {
        let case = &self.subject.case;
        self.comparisons.iter().map(move |comparison| {
            let key = comparison.key;
            Finding {
                method: comparison.method.to_owned(),
                check: comparison.check,
                key,
                span: comparison.span,
                station: case.model.scope_name(key.scope).to_owned(),
                class: case.model.class_name(key.class).to_owned(),
                analytic: comparison.analytic,
                simulated: comparison.simulated,
                interval: comparison.interval.map(|interval| (interval.low, interval.high)),
                relative_error: comparison.relative_error(),
                verdict: comparison.verdict,
                measured: case.measured.get(&key).copied().filter(|_| comparison.span.is_none()),
                published: case
                    .published
                    .iter()
                    .find_map(|source| source.values.get(&key).copied())
                    .filter(|_| comparison.span.is_none()),
                unit: case.model.time_unit.of(key.metric.dimension()),
            }
        })
    }
}
