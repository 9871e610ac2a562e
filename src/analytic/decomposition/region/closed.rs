//! A region as a closed network of its own.

use std::collections::BTreeMap;

use crate::{
    analytic::{
        decomposition::{dispersion::Dispersion, estimate::Estimate, network::shares},
        linear::{self, Equation},
        time_grid::gamma_with,
    },
    model::{Chain, Closed, Model, Origin, Route, StationKind, Target},
};

/// The region's stations by themselves, where a new job takes the place of each one that leaves.
pub(super) fn closed_model(
    estimate: &Estimate<'_>,
    node: usize,
    stations: &[usize],
    population: usize,
) -> Model {
    let (network, mut model) = (estimate.network, estimate.network.model.clone());
    let entry = |&step: &usize| {
        let first = &network.steps[network.steps[step].onward.steps[0].0];
        (
            Target::Station { station: first.node, class: first.class },
            estimate.rate(step) / estimate.node_rate(node),
        )
    };
    let entries: Vec<(Target, f64)> = network.nodes[node].steps.iter().map(entry).collect();
    let is_inside =
        |target: Target| target.station().is_some_and(|station| stations.contains(&station));
    for (index, station) in model.stations.iter_mut().enumerate() {
        if let StationKind::Queue(queue) = &mut station.kind {
            (queue.capacity, queue.patience) = (None, vec![None; queue.patience.len()]);
        }
        station.side_routes.clear();
        for slot in &mut station.routes {
            *slot = slot.take().filter(|_| stations.contains(&index)).map(|route| {
                if route.possible_targets().all(is_inside) {
                    return route;
                }
                let mut merged = BTreeMap::new();
                for (target, share) in shares(network.model, &route) {
                    let onward = if is_inside(target) { &[(target, 1.0)] } else { &entries[..] };
                    onward.iter().for_each(|&(next, part)| {
                        *merged.entry(next).or_insert(0.0) += share * part
                    });
                }
                Route::fixed(route.place, merged)
            });
        }
    }
    let (Target::Station { station: reference, class: first }, _) = entries[0] else {
        unreachable!()
    };
    model.classes.iter_mut().for_each(|class| class.origin = Origin::SwitchOnly);
    model.classes[first].origin = Origin::Population(population);
    let others = (0..model.classes.len()).filter(|&class| class != first);
    let closed = Some(Closed { population, reference, reference_visits: 1.0 });
    model.chains = vec![Chain { classes: [first].into_iter().chain(others).collect(), closed }];
    model.regions.clear();
    model
}

/// The services of one stay in the region added up, from their first two moments by first steps.
pub(super) fn times_alone(
    estimate: &Estimate<'_>,
    node: usize,
    stations: &[usize],
) -> Vec<Dispersion> {
    let steps = &estimate.network.steps;
    let onward = |step: usize| {
        steps[step]
            .onward
            .steps
            .iter()
            .copied()
            .filter(|next| stations.contains(&steps[next.0].node))
    };
    let solve = |own: &dyn Fn(usize) -> f64| {
        let equation = |step: usize| match steps[step].node {
            at if at == node || stations.contains(&at) => {
                Equation { constant: own(step), terms: onward(step).collect() }
            }
            _ => Equation { constant: 0.0, terms: Vec::new() },
        };
        linear::solve((0..steps.len()).map(equation).collect())
    };
    let service = |step: usize| estimate.visits[step].service;
    let means = solve(&service);
    let squares = solve(&|step| {
        service(step)
            * (service(step) * (1.0 + steps[step].service.scv())
                + 2.0 * (means[step] - service(step)))
    });
    let time = |&step: &usize| gamma_with(means[step], squares[step] / means[step].powi(2) - 1.0);
    estimate.network.nodes[node].steps.iter().map(time).map(Dispersion::of_times).collect()
}
