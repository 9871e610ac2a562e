//! The control variates of a model: sums over a run whose means are zero by the model's own inputs.
//!
//! No solver and no queueing formula is involved. Each is a sum of independent surprises, a time drawn
//! less its mean or a way taken less its probability, so its mean is zero wherever the run is stopped.

use super::{engine::Window, plan::Plan};
use crate::model::{Arrivals, Distribution, Route, Target};

/// With more, their cost in degrees of freedom outweighs them.
const MOST_CONTROLS: usize = 12;

#[derive(Default)]
pub(super) struct ControlPlan(Vec<Control>);

enum Control {
    /// The times drawn by a stop, or by a source after all the stops, and their mean.
    Times { drawer: usize, mean: f64 },
    /// The arrivals at a stop, and the probability of going there after each drawer.
    Flow { stop: usize, shares: Vec<(usize, f64)> },
}

impl ControlPlan {
    pub fn new(plan: &Plan<'_>) -> Self {
        let model = plan.model;
        let services =
            plan.stops.iter().map(|stop| model.stations.get(stop.place)?.service(stop.class));
        let gaps = plan.sources.iter().map(|source| {
            if let Arrivals::Renewal(gap) = source.arrivals { Some(gap) } else { None }
        });
        // The sum of a heavy tail is far from normal, which least squares needs.
        let usable = |times: &&Distribution| {
            times.variance() > 0.0
                && times.variance() <= 10.0 * times.mean().powi(2)
                && !matches!(times, Distribution::Pareto { .. })
        };
        let times = services.chain(gaps).enumerate().filter_map(|(drawer, times)| {
            Some(Control::Times { drawer, mean: times.filter(usable)?.mean() })
        });
        let mut controls: Vec<Control> = times.collect();
        // Where jobs are turned away or held back, arrivals do not follow the routes alone.
        if controls.len() <= MOST_CONTROLS
            && plan.stops.len() <= 4 * MOST_CONTROLS
            && !plan.diverts_jobs()
        {
            controls.extend((0..plan.stops.len()).filter_map(|stop| flow(plan, stop)));
        }
        if controls.len() <= MOST_CONTROLS { ControlPlan(controls) } else { ControlPlan::default() }
    }

    pub fn values(&self, plan: &Plan<'_>, window: &Window) -> Vec<f64> {
        let routed = |drawer: usize| match drawer.checked_sub(plan.stops.len()) {
            None => window.stops[drawer].served,
            Some(source) => window.arrivals[source],
        };
        let values = self.0.iter().map(|control| match control {
            Control::Times { drawer, mean } => {
                window.drawn[*drawer].numerator / mean - window.drawn[*drawer].denominator
            }
            Control::Flow { stop, shares } => {
                let arrived = window.stops[*stop].served as f64 + window.stops[*stop].growth as f64;
                arrived
                    - shares
                        .iter()
                        .map(|&(drawer, share)| share * routed(drawer) as f64)
                        .sum::<f64>()
            }
        });
        values.collect()
    }
}

/// `None` unless every probability of going to the stop is constant, and one of them is a real chance.
fn flow(plan: &Plan<'_>, stop: usize) -> Option<Control> {
    let target = Target::Station { station: plan.stops[stop].place, class: plan.stops[stop].class };
    let leading =
        plan.routes().enumerate().filter_map(|(drawer, route): (usize, Option<&Route>)| {
            let index = route?.targets.iter().position(|&other| other == target)?;
            Some(route?.constant_probability(index).map(|share| (drawer, share)))
        });
    let shares: Vec<(usize, f64)> = leading.collect::<Option<_>>()?;
    shares
        .iter()
        .any(|&(_, share)| 0.0 < share && share < 1.0)
        .then_some(Control::Flow { stop, shares })
}
