//! The fixed point: each node is solved in turn, until no visit changes.

use std::{collections::BTreeMap, rc::Rc};

use super::{
    batching, calibration, calls,
    deadline::{self, Kind},
    estimate::Estimate,
    forks, limiter,
    network::Network,
    pool::Inside,
    queue::{self, Correction, Solved},
    region::{self, Pool},
    staffing,
    visit::Visit,
};
use crate::{
    analytic::assumptions::{ARRIVAL_PROCESSES, BLIND_DISCIPLINES},
    error::{Error, Result},
    model::{Feature, Model, StationKind},
    progress::Progress,
};

const TOLERANCE: f64 = 1e-9;
pub(super) const MOST_SWEEPS: usize = 2000;
/// Sweeps that still change a time by half after so many will never settle.
const MOST_WILD_SWEEPS: usize = 200;

pub(super) fn solve<'n>(network: &'n Network<'n>, progress: &Progress) -> Result<Estimate<'n>> {
    solve_within(network, MOST_SWEEPS, progress)
}

pub(super) fn solve_within<'n>(
    network: &'n Network<'n>,
    most_sweeps: usize,
    progress: &Progress,
) -> Result<Estimate<'n>> {
    let mut estimate = Estimate::new(network);
    let corrections = calibration::corrections(&mut estimate, progress)?;
    let mut sweeper = Sweeper { corrections, pools: Vec::new(), most_sweeps, progress };
    prepare(&mut estimate);
    // Without its limit, a region that drops may be overloaded.
    match sweeper.converge(&mut estimate) {
        Err(Error::Numerical(_))
            if (0..network.nodes.len()).any(|at| region::dropping(network, at).is_some()) => {}
        other => other?,
    }
    // A region's throughputs depend on the mix of its classes, which its limit may change.
    let model = network.model;
    let rounds = if model.population() > 0 && model.classes.len() > 1 { 2 } else { 1 };
    for _ in (0..rounds).filter(|_| !model.regions.is_empty()) {
        let pool =
            |index| Pool::new(&estimate, index, |closed| stays(closed, progress)).transpose();
        sweeper.pools = (0..model.regions.len()).filter_map(pool).collect::<Result<_>>()?;
        sweeper.converge(&mut estimate)?;
    }
    Ok(estimate)
}

/// Fails if the jobs of an open model would hold more places than a pool has, even if none waited inside.
/// That is a proof where waiting changes no flow.
pub(super) fn check_pools(network: &Network<'_>) -> Result<()> {
    let (model, features) = (network.model, network.model.features());
    let plain = [Feature::OpenClass, Feature::Call, Feature::Pool, Feature::Fail, Feature::Retries];
    let others = features.beyond(&[&plain, ARRIVAL_PROCESSES, BLIND_DISCIPLINES]);
    if others.is_some() || !features.has(Feature::Pool) {
        return Ok(());
    }
    let mut quiet = Estimate::new(network);
    prepare(&mut quiet);
    for node in network.composites.iter().map(|&step| network.steps[step].node) {
        let Some(places) = model.stations[node].total_servers() else { continue };
        let held = |&step: &usize| quiet.rate(step) * quiet.visits[step].service;
        let load = network.nodes[node].steps.iter().map(held).sum::<f64>() / places as f64;
        if load > 1.0 + 1e-9 {
            let reason = format!(
                "its load is {load:.4} even if nothing waits inside it, and its queue grows without \
                 bound unless that is below 1; raise its `servers`"
            );
            return Err(Error::unstable_because(&model.stations[node].name, load, reason));
        }
    }
    Ok(())
}

/// Gives the calls their times, and the pools their throughputs, with no waiting inside.
pub(super) fn prepare(estimate: &mut Estimate<'_>) {
    let network = estimate.network;
    update_composites(estimate, false, &[]);
    for node in network.composites.iter().map(|&step| network.steps[step].node) {
        if let Some(inside) = network.queue(node).and_then(|_| Inside::of(estimate, node)) {
            estimate.nodes[node].rates = inside.rates().into();
        }
    }
}

/// Brings the calls and forks, the deadlines of some `kinds`, and the flows up to date with the nodes.
pub(super) fn update_composites(estimate: &mut Estimate<'_>, given: bool, kinds: &[Kind]) {
    let network = estimate.network;
    if network.composites.is_empty() {
        return;
    }
    for &step in &network.composites {
        match network.call(step) {
            Some(call) => calls::update(estimate, step, call, given),
            None => forks::update(estimate, step),
        }
    }
    kinds.iter().for_each(|&kind| deadline::update(estimate, kind));
    estimate.solve_traffic();
}

/// By station and class.
fn stays(closed: &Model, progress: &Progress) -> Result<BTreeMap<(usize, usize), f64>> {
    let network = Network::new(closed);
    let steps = network.steps.iter().map(|step| (step.node, step.class));
    Ok(steps.zip(solve(&network, progress)?.visits.iter().map(Visit::stay)).collect())
}

struct Sweeper<'a> {
    corrections: Vec<Correction>,
    pools: Vec<Pool>,
    most_sweeps: usize,
    progress: &'a Progress,
}

impl Sweeper<'_> {
    fn converge(&self, estimate: &mut Estimate<'_>) -> Result<()> {
        let mut history: Vec<Vec<f64>> = Vec::new();
        for sweep in 0..self.most_sweeps {
            let before = estimate.clone();
            self.sweep(estimate)?;
            let change = change(&before, estimate);
            // The tables of calls and forks have their own rounding, and can jump as they change in size.
            let slack = if estimate.network.composites.is_empty() {
                1.0
            } else {
                1e2 * (1.0 + (sweep as f64 / 20.0).powi(4)).min(1e4)
            };
            if change < TOLERANCE * slack {
                return check_loads(estimate);
            } else if !change.is_finite()
                || sweep >= MOST_WILD_SWEEPS && change > 0.5
                || runs_away(estimate)
            {
                break;
            }
            // Sweeps that still have not settled by now are going round in circles.
            if sweep >= 40 {
                let mut before = before;
                unknowns(estimate)
                    .zip(unknowns(&mut before))
                    .for_each(|(new, old)| *new = old.midpoint(*new));
            }
            history.push(unknowns(estimate).map(|value| *value).collect());
            if history.len() == 5 {
                extrapolate(estimate, &history[2..]);
                history.clear();
            }
            estimate.solve_traffic();
        }
        check_loads(estimate)?;
        Err(Error::Numerical("the iteration over the stations does not converge".to_owned()))
    }

    fn sweep(&self, estimate: &mut Estimate<'_>) -> Result<()> {
        let network = estimate.network;
        update_composites(estimate, false, &[Kind::Withdrawn, Kind::Unawaited]);
        for &node in &network.order {
            self.progress.check()?;
            let Some(Solved { visits, congestion, waits, rates, .. }) =
                self.solve_node(estimate, node)?
            else {
                continue;
            };
            let steps = &network.nodes[node].steps;
            steps.iter().zip(visits).for_each(|(&step, visit)| estimate.set(step, visit));
            steps
                .iter()
                .zip(waits)
                .for_each(|(&step, own)| estimate.steps[step].waits = own.map(Rc::new));
            estimate.set_congestion(node, congestion);
            estimate.nodes[node].rates = rates.into();
        }
        estimate.sweeps += 1;
        Ok(())
    }

    fn solve_node(&self, estimate: &mut Estimate<'_>, node: usize) -> Result<Option<Solved>> {
        let (network, corrections) = (estimate.network, Some(&self.corrections[..]));
        match (network.kind(node), network.queue(node)) {
            (Some(StationKind::Call(_)), Some(queue)) => {
                let Some(inside) = Inside::of(estimate, node) else { return Ok(None) };
                let Some(mut solved) =
                    queue::solve(estimate, node, queue, Some(&inside.working()), corrections)?
                else {
                    return Ok(None);
                };
                for (visit, &step) in solved.visits.iter_mut().zip(&network.nodes[node].steps) {
                    visit.service = if inside.is_coarse() {
                        estimate.service(step).mean
                    } else {
                        visit.service
                    };
                }
                solved.congestion.crowding += inside.crowding(&solved.levels);
                estimate.nodes[node].pool = Some(Rc::new(inside.record(&solved.levels)));
                Ok(Some(solved))
            }
            (_, Some(queue)) => {
                let working = staffing::working(estimate, node, queue)?;
                queue::solve(estimate, node, queue, working.as_ref(), corrections)
            }
            _ if estimate.node_rate(node) == 0.0 => Ok(None),
            (Some(StationKind::Limiter(own)), _) => limiter::solve(estimate, node, own).map(Some),
            (Some(StationKind::Batch(batch)), _) => {
                let (solved, service) = batching::solve(estimate, node, batch);
                network.nodes[node]
                    .steps
                    .iter()
                    .for_each(|&step| estimate.steps[step].service = Some(service.clone()));
                Ok(Some(solved))
            }
            _ => self
                .pools
                .iter()
                .find(|pool| pool.node == node)
                .map(|pool| pool.solve(estimate))
                .transpose(),
        }
    }
}

/// Marks a node as overloaded if its queue is all but only of attempts that nobody awaits.
fn runs_away(estimate: &mut Estimate<'_>) -> bool {
    let steps = estimate.network.steps.iter().zip(&estimate.visits);
    let mut nodes =
        steps.filter(|(_, visit)| visit.ending.unawaited > 0.98).map(|(step, _)| step.node);
    let is_endless = |&node: &usize| {
        estimate.congestion[node].load > 0.9999
            && estimate.network.queue(node).is_some_and(|queue| {
                queue.capacity.is_none() && queue.patience.iter().all(Option::is_none)
            })
            && !estimate.network.nodes[node]
                .steps
                .iter()
                .all(|&step| estimate.on_path[step] == 0.0 && estimate.sweeps < 30)
    };
    nodes.find(is_endless).map(|node| estimate.congestion[node].is_overloaded = true).is_some()
}

/// The largest change in a probability, or in a time relative to the step's own.
fn change(before: &Estimate<'_>, after: &Estimate<'_>) -> f64 {
    let of_step = |(old, new): (&Visit, &Visit)| {
        let scale = (new.queued + new.service).max(f64::MIN_POSITIVE);
        (new.queued - old.queued).abs() / scale + (new.service - old.service).abs() / scale
    };
    let cycles = after
        .network
        .steps
        .iter()
        .zip(&after.counts)
        .map(|(step, count)| count / after.cycles[step.chain]);
    let changes =
        before.visits.iter().zip(&after.visits).zip(cycles).map(|((old, new), weight)| {
            // A step that takes almost none of the time need not be known so well.
            (new.served() - old.served()).abs()
                + (new.ending.attempts - old.ending.attempts).abs()
                + of_step((old, new))
                    * if new.service == 0.0 {
                        (1e3 * weight * new.queued.max(old.queued)).min(1.0)
                    } else {
                        1.0
                    }
        });
    changes.fold(0.0, |most, change| if change.is_nan() { f64::INFINITY } else { change.max(most) })
}

/// What a sweep starts from. None is negative.
fn unknowns<'e>(estimate: &'e mut Estimate<'_>) -> impl Iterator<Item = &'e mut f64> {
    let visits = estimate.visits.iter_mut().flat_map(|visit| {
        let Visit { lost, rerouted, full, abandons, queued, wait, upstream, blocked, .. } = visit;
        [lost, rerouted, full, abandons, queued, wait, upstream, blocked]
    });
    visits.chain(
        estimate.congestion.iter_mut().flat_map(|node| [&mut node.crowding, &mut node.factor]),
    )
}

/// Aitken's extrapolation from three sweeps, on logarithms. Jobs shift only slowly between two
/// nearly equal bottlenecks, by a nearly constant share of the way in each sweep.
fn extrapolate(estimate: &mut Estimate<'_>, sweeps: &[Vec<f64>]) {
    let logarithm =
        |from: f64, to: f64| if from > 0.0 && to > 0.0 { (to / from).ln() } else { 0.0 };
    let steps = |from: usize| {
        sweeps[from].iter().zip(&sweeps[from + 1]).map(|(&from, &to)| logarithm(from, to))
    };
    let (along, length) =
        steps(0).zip(steps(1)).fold((0.0, 0.0), |(along, length), (first, second)| {
            (along + second * (first - second), length + (first - second).powi(2))
        });
    let longest = steps(1).map(f64::abs).fold(0.0, f64::max);
    if length > 0.0 && along > -length {
        let leap = (along / length).min(0.3 / longest);
        unknowns(estimate).zip(steps(1)).for_each(|(value, step)| *value *= (leap * step).exp());
        for visit in &mut estimate.visits {
            visit.lost = visit.lost.min(1.0);
            (visit.rerouted, visit.abandons) =
                (visit.rerouted.min(1.0 - visit.lost), visit.abandons.min(1.0));
        }
    }
}

fn check_loads(estimate: &mut Estimate<'_>) -> Result<()> {
    estimate.solve_traffic();
    match estimate.congestion.iter().position(|node| node.is_overloaded) {
        None => Ok(()),
        Some(node) => Err(Error::Numerical(format!(
            "by this approximation {} cannot keep up with its arrivals. The model is overloaded, or \
             close to it; `qsim simulate` will tell which",
            estimate.network.name(node)
        ))),
    }
}
