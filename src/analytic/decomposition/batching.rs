//! A batch station under Poisson arrivals, by the chain of the number waiting as each batch starts.
//!
//! The next batch starts when a server is free, and it is full or its oldest job has waited long enough.
//! With one server and no `max_wait` the chain is exact. Otherwise it approximates the time until a
//! server is free, and the age of the jobs that a full batch leaves behind.

use std::rc::Rc;

use super::{
    atoms::{self, Atoms},
    demand::Demand,
    dispersion::Dispersion,
    estimate::Estimate,
    queue::Solved,
    visit::{Congestion, Visit},
};
use crate::{
    analytic::{
        assumptions::{self, Check, require},
        erlang::erlang_c,
        integral::gauss,
        linear::{Moments, Weight},
        mixed_poisson::MixedPoisson,
        time_grid::gamma_with,
    },
    model::{Batch, Distribution, Station, StationKind},
};

const LARGEST_BATCH: usize = 128;
/// The chain is solved at no load that needs more states, and the waits beyond that grow as in heavy traffic.
const MOST_STATES: f64 = 400.0;

pub(super) fn check(station: &Station) -> Check {
    let StationKind::Batch(batch) = &station.kind else { return Ok(()) };
    assumptions::finite_variance(station)?;
    require(
        batch.service.len() <= LARGEST_BATCH && batch.service.iter().all(|time| time.mean() > 0.0),
        || {
            format!(
                "the batches of {} hold over {LARGEST_BATCH} jobs, or take no time",
                station.name
            )
        },
    )
}

/// Of the jobs at one copy.
#[derive(Clone, Copy)]
struct Outcome {
    wait: f64,
    service: Moments,
    /// The mean servers at work, the chance that all are, and the mean other jobs in a job's batch.
    busy: f64,
    all_busy: f64,
    peers: f64,
}

/// The visits, and the time in service.
pub(super) fn solve(
    estimate: &Estimate<'_>,
    node: usize,
    batch: &Batch,
) -> (Solved, Rc<Dispersion>) {
    let (steps, full) =
        (&estimate.network.nodes[node].steps, &batch.service[batch.service.len() - 1]);
    let (size, copies) =
        (batch.service.len() as f64, estimate.network.model.stations[node].copies as f64);
    let most = size * batch.servers as f64 / full.mean();
    let mut demand = Demand::new(estimate, node, &[], copies);
    let is_overloaded = demand.limit_open(most);
    // The variance of the arrivals during a full batch, for each job in it.
    let spread = 1.0 + size * full.variance() / full.mean().powi(2);
    let highest = most * (1.0 - 4.0 * spread / MOST_STATES).clamp(0.5, 0.99);
    let at_highest = std::cell::OnceCell::new();
    let outcome = |rate: f64| match rate > highest {
        true => {
            let known: &Outcome = at_highest.get_or_init(|| at_rate(batch, highest, spread));
            let more = spread / 2.0 * (1.0 / (most - rate) - 1.0 / (most - highest));
            let rest = (most - rate) / (most - highest);
            let towards = |own: f64, limit: f64| limit + (own - limit) * rest;
            Outcome {
                wait: known.wait + more,
                service: known
                    .service
                    .scaled(rest)
                    .plus(&Moments::of(full.mean(), full.variance()).scaled(1.0 - rest)),
                busy: towards(known.busy, batch.servers as f64),
                all_busy: towards(known.all_busy, 1.0),
                peers: towards(known.peers, size - 1.0),
            }
        }
        false => at_rate(batch, rate.max(1e-9 * most), spread),
    };
    let visits = |own: Outcome| -> Vec<Visit> {
        let waits = if batch.max_wait.is_some() { 1.0 } else { own.all_busy };
        let visit = Visit {
            waits,
            queued: own.wait,
            wait: own.wait,
            wait_scv: 0.5,
            service: own.service.mean(),
            ..Visit::default()
        };
        steps.iter().map(|&step| Visit { ending: estimate.visits[step].ending, ..visit }).collect()
    };
    let rate = demand.settle(most, &|rate| visits(outcome(rate)));
    let own = outcome(rate);
    let congestion = Congestion {
        load: own.busy / batch.servers as f64,
        all_busy: own.all_busy,
        interval: (1.0 + own.peers) / rate.max(1e-9 * most),
        dispersion: own.peers,
        is_overloaded,
        ..Congestion::NONE
    };
    let service = Dispersion::of_times(gamma_with(own.service.mean(), own.service.scv()));
    (Solved::new(visits(own), congestion), Rc::new(service))
}

fn at_rate(batch: &Batch, rate: f64, spread: f64) -> Outcome {
    let (size, servers) = (batch.service.len(), batch.servers as f64);
    let time = |waiting: usize| &batch.service[waiting.min(size) - 1];
    let load = rate * time(size).mean() / size as f64 / servers;
    let states = 2 * size + (6.0 * spread / (1.0 - load)) as usize;
    let waits = batch.max_wait.as_ref().map_or(vec![(0.0, 1.0)], atoms::of);
    let mut busy = (servers * load).min(0.999 * servers);
    let (mut outcome, mut peers) = (None, 0.0);
    for _ in 0..if batch.servers > 1 { 5 } else { 1 } {
        // The chance that a start takes the last free server: as in M/M/c, but less for the regular starts
        // of large batches.
        let scv = time(size).variance() / time(size).mean().powi(2);
        let (all_busy, peakedness) =
            (erlang_c(batch.servers, busy), 1.0 - peers / (1.0 + peers) / (1.0 + scv));
        let takes_last = (all_busy * servers / busy).min(1.0).powf(1.0 / peakedness);
        let until_free = |own: &Distribution| match batch.servers {
            1 => own.clone(),
            _ => {
                let scv = own.variance() / own.mean().powi(2);
                gamma_with(
                    own.mean() / servers,
                    scv + (1.0 - scv) * (servers - 1.0) / (servers + 1.0) / (1.0 + peers),
                )
            }
        };
        let after_full = MixedPoisson::during(&until_free(time(size)), rate, states + 1).exactly;
        let row = |waiting: usize| match waiting.checked_sub(size) {
            Some(left) if left >= size => {
                [vec![0.0; left], after_full[..=states - left].to_vec()].concat()
            }
            left => {
                let (left, free) = (left.unwrap_or(0), until_free(time(waiting)));
                let chance = if left > 0 { 1.0 } else { takes_last };
                next_start(left, (&free, chance), &waits, (rate, size, states))
            }
        };
        let shares = stationary((1..=states).map(row).collect(), size);
        let mean = |of: &dyn Fn(usize) -> f64| {
            (1..).zip(&shares).map(|(at, share)| share * of(at)).sum::<f64>()
        };
        let (taken, pairs) = (
            |waiting: usize| waiting.min(size) as f64,
            |jobs: usize| (jobs * jobs.saturating_sub(1)) as f64,
        );
        let jobs = mean(&taken);
        let moment = |order| {
            mean(&|at| {
                taken(at)
                    * (time(at).mean().powi(order) + f64::from(order - 1) * time(at).variance())
            }) / jobs
        };
        let working = rate * mean(&|at| time(at).mean()) / jobs;
        outcome = Some(Outcome {
            // Each arrival adds the number that it finds waiting, over the rate, to the total wait.
            wait: mean(&|at| pairs(at) - pairs(at.saturating_sub(size))) / 2.0 / rate / jobs,
            service: Moments { probability: 1.0, first: moment(1), second: moment(2) },
            busy: working.min(servers),
            all_busy: if batch.servers > 1 { all_busy } else { working.min(1.0) },
            peers: mean(&|at| pairs(at.min(size))) / jobs,
        });
        (busy, peers) = (busy.midpoint(working.min(0.999 * servers)), jobs - 1.0);
    }
    outcome.expect("there is a round")
}

/// The distribution of the number waiting at the next start, with `left` waiting now. With the given
/// chance, no server is free for a time.
fn next_start(
    left: usize,
    (free, chance): (&Distribution, f64),
    waits: &Atoms,
    (rate, size, states): (f64, usize, usize),
) -> Vec<f64> {
    let mut row = vec![0.0; states + 1];
    // Those that overfill the batch came before a server was free.
    let counts = MixedPoisson::during(free, rate, states + 1).exactly;
    (size + 1..=states).for_each(|jobs| row[jobs] = chance * counts[jobs - left]);
    let mut add = |weight: f64, present: usize, time: f64| {
        let mut term = weight * (-rate * time).exp();
        for (came, share) in (1..).zip(&mut row[present..size]) {
            *share += term;
            term *= rate * time / f64::from(came);
        }
    };
    let times = atoms::of(free)
        .into_iter()
        .map(|(time, mass)| (time, chance * mass))
        .chain([(0.0, 1.0 - chance)]);
    for (until_free, mass) in times.filter(|atom| atom.1 > 0.0) {
        for &(wait, share) in waits {
            if left > 0 {
                let age =
                    (left as f64 / rate).min(free.mean() * left as f64 / (size + left) as f64);
                add(mass * share, left, until_free.max(wait - age));
                continue;
            }
            // The first job comes so late that it waits for the whole time, or else earlier.
            let early = (until_free - wait).max(0.0);
            add(mass * share * (-rate * early).exp(), 1, wait);
            let reach = early.min(20.0 / rate);
            for (time, weight) in
                gauss(0.0, reach / 4.0).chain(gauss(reach / 4.0, reach)).filter(|_| early > 0.0)
            {
                add(mass * share * weight * rate * (-rate * time).exp(), 1, until_free - time);
            }
        }
    }
    row[size] = (1.0 - row.iter().sum::<f64>()).max(0.0);
    row
}

/// Of a chain on 1, 2 and so on, which falls by at most `size` in a step, by state reduction.
fn stationary(mut rows: Vec<Vec<f64>>, size: usize) -> Vec<f64> {
    let states = rows.len();
    for last in (2..=states).rev() {
        let (kept, removed) = rows.split_at_mut(last - 1);
        let lowest = last.saturating_sub(size).max(1);
        let leaving = removed[0][lowest..last].iter().sum::<f64>().max(1e-300);
        for row in kept.iter_mut().filter(|row| row[last] > 0.0) {
            row[last] /= leaving;
            (lowest..last).for_each(|to| row[to] += row[last] * removed[0][to]);
        }
    }
    let mut weights = vec![1.0];
    for state in 2..=states {
        let weight: f64 = weights.iter().zip(&rows).map(|(weight, row)| weight * row[state]).sum();
        weights.push(weight);
        let total = 1.0 + weight;
        weights.iter_mut().for_each(|weight| *weight /= total);
    }
    weights
}
