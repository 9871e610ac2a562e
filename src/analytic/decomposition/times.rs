//! The distribution of the time at one step. A wait is 0 or else has a gamma distribution.

use super::{discipline::is_insensitive, estimate::Estimate};
use crate::{
    analytic::{
        linear::{Moments, Weight},
        time_grid::{Grid, Transform, gamma_with},
    },
    model::Distribution,
};

/// The probability that a served job has waited, and the distribution of its wait if so.
pub(super) fn wait(estimate: &Estimate<'_>, step: usize) -> (f64, Distribution) {
    let visit = &estimate.visits[step];
    if let Some(waits) = estimate.steps[step].waits.as_deref().filter(|waits| waits.mean() > 0.0) {
        return ((visit.wait / waits.mean()).min(1.0), waits.clone());
    }
    let never = (1.0 - visit.waits) / visit.kept().max(f64::MIN_POSITIVE);
    match (1.0 - never).clamp(1e-6, 1.0) {
        _ if visit.wait == 0.0 => (0.0, Distribution::ZERO),
        waits => (waits, gamma_with(visit.wait / waits, visit.wait_scv)),
    }
}

pub(super) fn wait_moments(estimate: &Estimate<'_>, step: usize) -> Moments {
    let (waits, wait) = wait(estimate, step);
    Moments::of(wait.mean(), wait.variance()).scaled(waits).plus(&Moments::instant(1.0 - waits))
}

pub(super) fn wait_transform(estimate: &Estimate<'_>, step: usize, grid: Grid) -> Transform {
    match wait(estimate, step) {
        (0.0, _) => grid.instant(1.0),
        (waits, wait) => {
            grid.transform(&grid.masses(&wait, 1.0)).scaled(waits).plus(&grid.instant(1.0 - waits))
        }
    }
}

/// Whether a step's wait stretches its service, and does not come before it.
pub(super) fn is_stretched(estimate: &Estimate<'_>, step: usize) -> bool {
    let (network, visit) = (estimate.network, &estimate.visits[step]);
    network.queue(network.steps[step].node).is_some_and(|queue| is_insensitive(queue.discipline))
        && estimate.steps[step].waits.is_none()
        && visit.service > 0.0
        && visit.wait > 0.0
}

/// As [`response`].
pub(super) fn response_moments(estimate: &Estimate<'_>, step: usize) -> Moments {
    let (visit, scv) = (&estimate.visits[step], estimate.service(step).scv());
    let (waiting, service) = (wait_moments(estimate, step), visit.service + visit.held);
    if !is_stretched(estimate, step) {
        return waiting.times(&Moments::of(service, scv * service * service));
    }
    let (mean, spread) = (visit.wait + service, waiting.second - visit.wait.powi(2));
    Moments { probability: 1.0, first: mean, second: (1.0 + scv) * (mean * mean + spread / 2.0) }
}

/// Of the response time of the jobs that are kept at a step, if none were withdrawn.
pub(super) fn response(estimate: &Estimate<'_>, step: usize, grid: Grid) -> Transform {
    let (visit, work) = (&estimate.visits[step], estimate.service(step));
    let service = match work.mean > 0.0 {
        true => grid.masses(work.time(), (visit.service + visit.held) / work.mean),
        false => grid.masses(&Distribution::Constant(visit.held), 1.0),
    };
    if is_stretched(estimate, step) {
        let (waits, wait) = wait(estimate, step);
        return grid.transform(&shared(estimate, step, &service, (waits, &wait)));
    }
    grid.transform(&service).times(&wait_transform(estimate, step, grid))
}

/// Under processor sharing the service is stretched, by a factor that varies less than the queue does
/// since the job sees it change.
fn shared(
    estimate: &Estimate<'_>,
    step: usize,
    service: &[f64],
    (waits, wait): (f64, &Distribution),
) -> Vec<f64> {
    const STRETCHES: usize = 32;
    let (visit, congestion) =
        (&estimate.visits[step], &estimate.congestion[estimate.network.steps[step].node]);
    let servers = visit.service / congestion.interval;
    let kept = (1.0 + (1.0 - congestion.pressure) * servers.max(1.0).sqrt()).powf(-0.5);
    let grid = Grid::up_to(4.0 * (wait.mean() + wait.variance().sqrt()), STRETCHES);
    let mut waited: Vec<f64> = grid.masses(wait, 1.0).iter().map(|mass| waits * mass).collect();
    waited[0] += 1.0 - waits;
    waited.push(1.0 - waited.iter().sum::<f64>());
    let mut masses = vec![0.0; service.len()];
    for (point, share) in waited.into_iter().enumerate().filter(|point| point.1 > 1e-9) {
        let stretch =
            1.0 + (kept * point as f64 * grid.step + (1.0 - kept) * visit.wait) / visit.service;
        let stretched =
            service.iter().enumerate().map(|(at, mass)| (at as f64 * stretch, share * mass));
        for (position, mass) in stretched.take_while(|at| at.0 < (service.len() - 1) as f64) {
            masses[position as usize] += mass * (1.0 - position.fract());
            masses[position as usize + 1] += mass * position.fract();
        }
    }
    masses
}
