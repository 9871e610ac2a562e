//! The pool of a call and the nodes inside it, as a closed network of its places (Baynat and Dallery).
//!
//! Each node inside acts as a server whose rate depends on its jobs. Their convolution gives the pool's
//! throughput with each number of places held. The pool's own queue then says how fast a free place is
//! taken, and so how the arrivals at each node fall off as the pool's jobs gather there.

mod logarithms;
mod parts;
mod product;
mod variability;

use std::collections::BTreeMap;

use super::{
    balancing,
    estimate::Estimate,
    levels::{self, Level, between},
    records::PoolRecord,
    unit::Working,
};
use crate::{
    analytic::assumptions::{Check, require},
    model::Model,
    numeric::bisect,
};
use logarithms::{running_sums, sum};
use parts::{excess_when_full, parts, time_with};
use product::Factor;

/// A larger pool is followed in steps of several places.
const MOST_STEPS: usize = 256;

/// Pools that can wait for each other can deadlock, which only the exact chain would show.
pub(super) fn check(model: &Model) -> Check {
    let is_pool =
        |station: usize| model.stations[station].call().is_some_and(|call| call.pool.is_some());
    // For each pool, those that can be held while one waits for it.
    let (mut outer, mut around) = (BTreeMap::<usize, Vec<usize>>::new(), BTreeMap::new());
    for caller in model.callers() {
        let mut held: Vec<usize> = around.get(&caller.step).cloned().unwrap_or_default();
        if is_pool(caller.step.0) {
            outer.entry(caller.step.0).or_default().extend(&held);
            held = vec![caller.step.0];
        }
        for step in caller.inside {
            let own: &mut Vec<usize> = around.entry(step).or_default();
            own.extend(&held);
            own.sort_unstable();
            own.dedup();
        }
    }
    while let Some(free) = outer
        .keys()
        .copied()
        .find(|pool| outer[pool].iter().all(|other| !outer.contains_key(other)))
    {
        outer.remove(&free);
    }
    let stuck = outer.keys().next().map(|&pool| &model.stations[pool].name);
    require(stuck.is_none(), || {
        format!("pools wait for each other, and may deadlock at {}", stuck.map_or("", |name| name))
    })
}

pub(super) struct Inside {
    record: PoolRecord,
    /// For each part, the weights of all the places that are held elsewhere than at one unit of it.
    complements: Vec<Vec<f64>>,
    /// By the steps of places held.
    throughputs: Vec<f64>,
    /// The mean time for which a place is held.
    hold: f64,
    /// As in [`Working`].
    shown: f64,
    servers: usize,
    /// The share of a change in the slack that is taken at once.
    damping: f64,
}

impl Inside {
    /// `None` for a pool that no job holds for any time.
    pub fn of(estimate: &Estimate<'_>, node: usize) -> Option<Self> {
        let network = estimate.network;
        let begun = |step: usize| estimate.rate(step) * estimate.visits[step].kept();
        let own = &network.nodes[node].steps;
        let rate = own.iter().map(|&step| begun(step)).sum::<f64>();
        let held = |step: usize| estimate.visits[step].worked() * estimate.service(step).mean;
        let hold = own.iter().map(|&step| estimate.rate(step) * held(step)).sum::<f64>() / rate;
        if hold.is_nan() || hold <= 0.0 {
            return None;
        }
        let (parts, members) = parts(estimate, node, rate, hold);
        let (copies, units) = balancing::units(estimate, node);
        let servers = copies * network.queue(node)?.servers;
        let waiting: f64 =
            members.iter().map(|own| own.units as f64 * (own.time - own.service)).sum();
        let last = estimate.nodes[node].pool.as_deref();
        let usual = (rate / units * (3.0 * hold + 25.0 * waiting.clamp(0.0, hold)) + 32.0).min(1e9)
            as usize;
        let places = (usual.next_power_of_two().min(most_jobs(estimate, node)))
            .max(last.map_or(0, |last| last.places))
            .min(servers);
        let steps = places.min(MOST_STEPS);
        let grain = places as f64 / steps as f64;
        let weights = |time: &dyn Fn(f64) -> f64| -> Vec<f64> {
            let middles = (0..steps).map(|step| (step as f64 + 0.5) * grain + 0.5);
            running_sums(middles.map(|held| grain * (time(held) / held).max(1e-300).ln()))
        };
        // The times at the parts overlap where there are tasks or hedges. The longest then come first.
        let (mut left, mut factors, mut excesses) = (hold, Vec::new(), vec![0.0; parts.len()]);
        for ((part, member), excess) in parts.iter().zip(&members).zip(&mut excesses) {
            let time = member.time * part.places_per_job;
            let fitting = ((left / time).round() as usize).min(member.units);
            if network.queue(part.node).is_none() || fitting == 0 {
                factors.push(None);
                continue;
            }
            let time = time.min(left / fitting as f64);
            left -= time * fitting as f64;
            let rates = &estimate.nodes[part.node].rates;
            let mut own = weights(&time_with(estimate, part, member, rate / units, rates));
            let before = last
                .filter(|last| last.places == places)
                .and_then(|last| last.parts.iter().find(|at| at.node == part.node));
            if let Some(before) = before {
                calibrate(&mut own, &before.rest, grain, time);
            }
            *excess = excess_when_full(estimate, part, member, (rate / units, places));
            own[steps] -= *excess;
            factors.push(Some(Factor::new(own, fitting)));
        }
        let (all, complements) = product::combine(weights(&|_| left.max(1e-9 * hold)), &factors);
        let throughputs: Vec<f64> =
            all.windows(2).map(|pair| ((pair[0] - pair[1]) / grain).exp()).collect();
        let elasticities = factors.iter().zip(&complements).map(|(factor, complement)| {
            factor.as_ref().map_or(0.0, |factor| factor.elasticity(complement))
        });
        let elastic: Vec<_> = parts.iter().zip(elasticities).collect();
        let excess = elastic.iter().zip(excesses).map(|(part, excess)| part.1 * excess).sum();
        let scvs = variability::scvs(estimate, node, &elastic, (left, hold));
        let throughput = throughputs[steps - 1];
        let gain = (throughput - steps.checked_sub(2).map_or(0.0, |at| throughputs[at])) / grain;
        let shown = variability::shown(estimate, &elastic, &members, gain);
        // Very variable service makes a pool and the nodes inside it overshoot each other.
        let variability =
            parts.iter().map(|part| estimate.congestion[part.node].factor).fold(1.0, f64::max);
        let damping = variability.powf(-1.5) / (1.0 + (estimate.sweeps / 30).min(3) as f64);
        let slack = last.map_or(f64::NAN, |last| last.slack);
        let record = PoolRecord { places, grain, units, parts, scvs, throughput, excess, slack };
        Some(Inside { record, complements, throughputs, hold, shown, servers, damping })
    }

    /// With so many places held.
    pub fn throughput(&self, held: usize) -> f64 {
        let position = (held.min(self.record.places) as f64 - 0.5) / self.record.grain - 0.5;
        match position < 0.0 {
            true => self.throughputs[0] * held as f64 / (0.5 * self.record.grain + 0.5),
            false => between(&self.throughputs, position),
        }
    }

    pub fn rates(&self) -> Vec<f64> {
        (0..=self.record.places).map(|held| self.throughput(held)).collect()
    }

    pub fn is_coarse(&self) -> bool {
        self.record.grain > 1.0
    }

    /// What the waiting inside adds to the variance of the pool's jobs, beyond their mean.
    pub fn crowding(&self, levels: &[Level]) -> f64 {
        let waiting = |jobs: f64| {
            jobs.min(self.servers as f64) - self.throughput(jobs as usize) / self.throughput(1)
        };
        self.record.units * levels::mean(levels, waiting).powi(2)
    }

    pub fn working(&self) -> Working {
        Working {
            by_jobs: self.rates().iter().map(|rate| rate * self.hold).collect(),
            servers: self.servers,
            shown: Some(self.shown),
            ..Working::default()
        }
    }

    /// From the levels of the pool's own queue.
    pub fn record(self, levels: &[Level]) -> PoolRecord {
        let PoolRecord { places, grain, .. } = self.record;
        let (steps, most) = (self.throughputs.len(), self.throughput(places));
        let taking = |held: f64| {
            let nearest = (held as usize).max(levels[0].jobs as usize);
            let level = levels::at(levels, nearest).filter(|level| level.probability > 0.0);
            let level = level.unwrap_or(&levels[levels.len() - 1]);
            (level.births() / level.probability).max(1e-12 * most).ln()
        };
        let mut free =
            running_sums((0..steps).map(|step| grain * taking((step as f64 + 0.5) * grain)));
        // With a line of jobs, the last place is taken again as soon as it is free.
        let full = most * levels::mean(levels, |jobs| f64::from(jobs >= places as f64));
        let nearly_full = levels::at(levels, places - 1).map_or(0.0, |level| level.births());
        let (slack, mut record) =
            (if full > 0.0 { (nearly_full / full).clamp(1e-5, 1.0) } else { 1.0 }, self.record);
        record.slack = if record.slack.is_nan() {
            slack
        } else {
            record.slack + self.damping * (slack - record.slack)
        };
        free[steps] -= record.slack.ln();
        for (part, others) in record.parts.iter_mut().zip(&self.complements) {
            part.rest = (0..=steps)
                .map(|here| sum((here..=steps).map(|held| free[held] + others[held - here])))
                .collect();
            let rates = part.rest.windows(2).map(|pair| ((pair[1] - pair[0]) / grain).exp());
            part.rates = rates.chain([0.0]).collect();
        }
        record
    }
}

/// The most jobs that a closed population can bring to a node.
fn most_jobs(estimate: &Estimate<'_>, node: usize) -> usize {
    let (network, own) = (estimate.network, &estimate.network.nodes[node]);
    let is_bound = |&step: &usize| {
        network.is_closed(step) && estimate.steps[step].deadlines[1].on_arrival.is_empty()
    };
    if own.steps.iter().all(is_bound) {
        network.model.population() * own.most_tasks
    } else {
        usize::MAX
    }
}

/// Scales a part's times so that their mean is `time`, when all else has the weights `rest`.
fn calibrate(weights: &mut [f64], rest: &[f64], grain: f64, time: f64) {
    const FARTHEST: f64 = 8.0;
    let mean = |scale: f64| {
        let own = |step: usize| weights[step] + step as f64 * grain * scale.ln() + rest[step];
        let held = sum((1..rest.len()).map(|step| own(step) + (step as f64 * grain).ln()));
        let entering =
            sum((1..rest.len()).map(|step| own(step - 1) + (rest[step] - rest[step - 1]) / grain));
        (held - entering).exp()
    };
    let scale = bisect((1.0 / FARTHEST, FARTHEST), 1e-12, |scale| mean(scale) < time).ln() * grain;
    weights.iter_mut().enumerate().for_each(|(step, weight)| *weight += step as f64 * scale);
}
