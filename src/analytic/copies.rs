//! Copies of a lone station that Poisson arrivals choose at random. Each gets a Poisson stream of its
//! own, so they are independent, and one stands for them all.

use super::{Solution, assumptions, mixed_poisson::convolve};
use crate::{
    metric::{Key, Metric},
    model::{Arrivals, Distribution, Feature, Model, Origin, WhenFull},
};

/// What leaves the copies independent.
const INDEPENDENT: &[&[Feature]] = &[
    &[Feature::OpenClass, Feature::Batch, Feature::VaryingSpeed, Feature::Reject],
    &[Feature::Capacity, Feature::Patience],
    assumptions::BLIND_DISCIPLINES,
    assumptions::OTHER_DISCIPLINES,
];

/// The model with one copy and its share of the arrivals, if it has that shape.
pub(super) fn one_copy(model: &Model) -> Option<Model> {
    let [station] = &model.stations[..] else { return None };
    let mut onward = station.routes.iter().flatten().flat_map(|route| route.possible_targets());
    let is_apart = station.copies > 1
        && model.features().beyond(INDEPENDENT).is_none()
        && onward.all(|target| target.station().is_none())
        && station.capacity().is_none_or(|room| room.when_full != WhenFull::Reroute);
    let mut one = is_apart.then(|| model.clone())?;
    one.stations[0].copies = 1;
    for class in &mut one.classes {
        if let Origin::Arrivals { arrivals, .. } = &mut class.origin {
            let gap = station.copies as f64 / arrivals.rate();
            *arrivals = Arrivals::Renewal(Distribution::exponential(gap));
        }
    }
    Some(one)
}

/// The solution of the whole model, from that of [`one_copy`].
pub(super) fn all_copies(model: &Model, mut solution: Solution) -> Solution {
    let copies = model.stations[0].copies;
    for (Key { metric, .. }, value) in &mut solution.values {
        if matches!(metric, Metric::Throughput | Metric::Jobs) {
            *value *= copies as f64;
        }
    }
    let one = solution.distribution(0);
    solution.values.retain(|key, _| !matches!(key.metric, Metric::JobsProbability(_)));
    if !one.is_empty() {
        solution.set_distribution_or_warn(model, 0, sum_of_copies(&one, copies));
    }
    Solution { simplified: None, ..solution }
}

/// The distribution of the jobs at independent copies together, unless it is too long.
pub(super) fn sum_of_copies(one: &[f64], copies: usize) -> Option<Vec<f64>> {
    let steps = (one.len() as f64).powi(2) * (copies * (copies - 1)) as f64;
    assumptions::affordable(10.0 * steps).ok()?;
    let mut all = one.to_vec();
    for _ in 1..copies {
        all.resize(all.len() + one.len() - 1, 0.0);
        all = convolve(one, &all);
    }
    all.truncate(all.iter().rposition(|&probability| probability > 1e-16)? + 1);
    Some(all)
}
