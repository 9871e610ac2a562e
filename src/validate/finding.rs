//! A comparison that can be read without its model.

use super::{Check, Judged, Verdict};
use crate::metric::Key;

/// As in a line of the CSV output.
#[derive(Debug, Clone, serde::Serialize, serde::Deserialize)]
pub(crate) struct Finding {
    pub method: String,
    pub check: Check,
    pub key: Key,
    pub station: String,
    pub class: String,
    pub analytic: f64,
    pub simulated: f64,
    pub interval: Option<(f64, f64)>,
    pub relative_error: Option<f64>,
    pub verdict: Verdict,
    pub measured: Option<f64>,
    pub published: Option<f64>,
    pub unit: String,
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
                station: case.model.scope_name(key.scope).to_owned(),
                class: case.model.class_name(key.class).to_owned(),
                analytic: comparison.analytic,
                simulated: comparison.simulated,
                interval: comparison.interval.map(|interval| (interval.low, interval.high)),
                relative_error: comparison.relative_error(),
                verdict: comparison.verdict,
                measured: case.measured.get(&key).copied(),
                published: case
                    .published
                    .iter()
                    .find_map(|source| source.values.get(&key).copied()),
                unit: case.model.time_unit.of(key.metric.dimension()),
            }
        })
    }
}
