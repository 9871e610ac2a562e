//! Corrects the model of each queue by its error on the nearest network with product form.
//!
//! A closed network's arrivals at a queue are taken to have a simple shape, which is furthest off when
//! the jobs are few. Then the exact solution with processor sharing everywhere is cheap, and shows by
//! how much. On a network that has product form itself, this makes the method exact.

use super::{
    estimate::Estimate,
    network::{Network, shares},
    queue::{self, Correction, Solved},
};
use crate::{
    analytic::{convolution, method::QUICK, mva, product_form},
    error::{Error, Result},
    metric::{Extras, Key, Metric, Scope},
    model::{Arrivals, Discipline, Distribution, Model, Origin, Route, Rule, StationKind, Target},
    progress::Progress,
};

/// Some milliseconds. A larger population needs little correction.
const MOST_STEPS: f64 = 4e6;

/// Returns a correction for each step, and moves the estimate to the exact solution as a start.
pub(super) fn corrections(
    estimate: &mut Estimate<'_>,
    progress: &Progress,
) -> Result<Vec<Correction>> {
    let (network, model) = (estimate.network, estimate.network.model);
    let mut corrections = vec![Correction::NONE; network.steps.len()];
    let is_product_form = product_form::check(model).is_ok();
    if model.population() == 0 || model.has_fork() {
        estimate.has_exact_means = is_product_form;
        return Ok(corrections);
    }
    let twin = with_product_form(model);
    let most = if is_product_form { QUICK } else { MOST_STEPS };
    let mut methods = [&mva::METHOD, &convolution::METHOD].into_iter();
    let Some(method) = methods.find(|method| method.fit(&twin).is_ok_and(|fit| fit.steps <= most))
    else {
        return Ok(corrections);
    };
    let exact = match (method.solve)(&twin, &Extras::default(), progress) {
        Ok(solution) => solution.values,
        // The twin drops no jobs, so it may be overloaded where the model is not.
        Err(Error::Unstable { .. } | Error::Numerical(_)) => return Ok(corrections),
        Err(error) => return Err(error),
    };
    let twin_network = Network::new(&twin);
    let mut at_exact = Estimate::new(&twin_network);
    for (visit, step) in at_exact.visits.iter_mut().zip(&twin_network.steps) {
        let class = (twin.classes.len() > 1).then_some(step.class);
        let value = |metric| exact.get(&Key { scope: Scope::Station(step.node), class, metric });
        let servers = twin.stations[step.node].total_servers();
        if let (Some(servers), Some(time), Some(busy), Some(rate)) = (
            servers,
            value(Metric::ResponseTime),
            value(Metric::Utilization),
            value(Metric::Throughput),
        ) {
            visit.service = busy * servers as f64 / rate;
            visit.wait = (time - visit.service).max(0.0);
            visit.queued = visit.wait;
        }
    }
    at_exact.solve_traffic();
    let found = match_waits(&mut at_exact, progress)?;
    for (index, step) in network.steps.iter().enumerate() {
        let steps = twin_network.nodes.get(step.node).map_or(&[][..], |node| &node.steps);
        let Some(&own) = steps.iter().find(|&&own| twin_network.steps[own].class == step.class)
        else {
            continue;
        };
        (estimate.visits[index], estimate.congestion[step.node]) =
            (at_exact.visits[own], at_exact.congestion[step.node]);
        let is_alike =
            network.queue(step.node).is_some_and(|queue| queue.patience[step.class].is_none())
                && super::balancing::of(estimate, step.node).1 == 0.0;
        corrections[index] = match (is_product_form, is_alike) {
            (true, _) => found[own],
            (false, true) => Correction { wait: found[own].wait.clamp(0.5, 2.0), ..found[own] },
            (false, false) => Correction::NONE,
        };
    }
    estimate.has_exact_means = is_product_form;
    estimate.solve_traffic();
    Ok(corrections)
}

/// The corrections with which each queue's model gives the visits that the estimate has.
fn match_waits(exact: &mut Estimate<'_>, progress: &Progress) -> Result<Vec<Correction>> {
    let network = exact.network;
    let mut corrections = vec![Correction::NONE; network.steps.len()];
    for _ in 0..100 {
        let mut change: f64 = 0.0;
        for &node in &network.order {
            progress.check()?;
            let Some(queue) = network.queue(node) else { continue };
            let Some(Solved { visits, congestion, .. }) =
                queue::solve(exact, node, queue, None, None)?
            else {
                continue;
            };
            exact.set_congestion(node, congestion);
            for (&step, visit) in network.nodes[node].steps.iter().zip(visits) {
                let ratio = |exact: f64, own: f64| {
                    if own > 1e-12 * visit.service { exact / own } else { 1.0 }
                };
                let wait = ratio(exact.visits[step].wait, visit.wait);
                change =
                    change.max((wait - corrections[step].wait).abs() * visit.wait / visit.stay());
                corrections[step] =
                    Correction { wait, service: ratio(exact.visits[step].service, visit.service) };
            }
        }
        if change < 1e-11 {
            break;
        }
    }
    Ok(corrections)
}

fn with_product_form(model: &Model) -> Model {
    let mut twin = model.clone();
    twin.regions.clear();
    for route in twin.routes_mut() {
        if matches!(route.rule, Rule::Policy(_)) {
            *route = Route::fixed(route.place.clone(), shares(model, route));
        }
        route
            .targets
            .iter_mut()
            .filter(|target| **target == Target::Reject)
            .for_each(|target| *target = Target::Exit);
    }
    for class in &mut twin.classes {
        let gap = Distribution::exponential(1.0 / class.arrival_rate());
        if let Origin::Arrivals { arrivals, .. } = &mut class.origin {
            (*arrivals, class.batch_size) = (Arrivals::Renewal(gap), None);
        }
    }
    for station in &mut twin.stations {
        let service = match &mut station.kind {
            StationKind::Delay(service) => service,
            StationKind::Queue(queue) => {
                (queue.discipline, queue.capacity) = (Discipline::ProcessorSharing, None);
                queue.patience.fill(None);
                (queue.failures, queue.setup) = (None, None);
                &mut queue.service
            }
            _ => continue,
        };
        service.iter_mut().for_each(|time| *time = Distribution::exponential(time.mean()));
    }
    twin
}
