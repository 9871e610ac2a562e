//! The distribution of the number of jobs at one queue, whose arrivals depend on that number.
//!
//! While a server is free it is a birth-and-death process. While all are busy they act as one fast
//! server with Coxian times, whose variability stands for that of the real service and arrivals.
//! This is Marie's λ(n)/C/1 queue, solved level by level.

use std::rc::Rc;

use crate::error::{Error, Result};

/// The most stages of the fast server, and so the least factor that it can give the wait.
const MOST_STAGES: f64 = 6.0;
pub(super) const LEAST_FACTOR: f64 = (1.0 + 1.0 / MOST_STAGES) / 2.0;
const MOST_LEVELS: usize = 2_000_000;

/// The arrivals at one queue.
#[derive(Clone, Copy, Default)]
pub(super) struct Stream<'a> {
    pub open: f64,
    /// The rate of closed arrivals with one of the `population` elsewhere.
    pub closed: f64,
    pub population: f64,
    /// 0 if the jobs elsewhere never delay each other, and 1 if they share one server.
    pub contention: f64,
    /// The arrivals from pools, which count as closed, and the most jobs that those can put here.
    pub throttles: &'a [Throttle],
    pub most_pooled: f64,
    /// About the most jobs that the node serves in a unit of time, in units of `closed`.
    pub pace: f64,
    /// The first so many levels hold no job, as those of a limiter that count its missing tokens.
    pub vacant: f64,
}

/// Arrivals from one pool.
pub(super) struct Throttle {
    /// At even steps in the number of jobs here, up to the one at which they are 0.
    pub rates: Rc<[f64]>,
    pub steps_per_job: f64,
    pub scale: f64,
}

impl Stream<'_> {
    /// With so many jobs here, the rate of closed arrivals in units of `closed`.
    pub fn shape(&self, jobs: f64) -> f64 {
        let jobs = (jobs - self.vacant).max(0.0);
        let elsewhere = (self.population - jobs).max(0.0);
        let rate = |own: &Throttle| {
            let rate = own.scale * between(&own.rates, jobs * own.steps_per_job);
            // Where the pool's limit falls between two levels, even a full pool reaches the upper one only
            // for that part of the time.
            match (own.rates.len() - 1) as f64 / own.steps_per_job - jobs {
                left @ 0.0..0.999 => rate.min(self.pace * left / (1.0 - left)),
                _ => rate,
            }
        };
        let pooled = self.throttles.iter().filter(|_| jobs < self.most_pooled).map(rate);
        elsewhere / (1.0 + self.contention * (elsewhere - 1.0).max(0.0)) + pooled.sum::<f64>()
    }

    /// The number of jobs from which no closed ones arrive.
    fn end(&self) -> f64 {
        let ends = self.throttles.iter().map(|own| own.rates.len() as f64 / own.steps_per_job);
        ends.fold(0.0, f64::max).min(self.most_pooled).max(self.population) + self.vacant
    }
}

/// Reads a table at a position that need not be whole. Its last entry repeats.
pub(super) fn between(table: &[f64], position: f64) -> f64 {
    match table.get(position as usize + 1) {
        Some(above) => {
            table[position as usize] * (1.0 - position.fract()) + above * position.fract()
        }
        None => table[table.len() - 1],
    }
}

pub(super) struct Servers<'a> {
    pub count: usize,
    /// The rate of departures with so many jobs present, and the number from which it is constant.
    pub rate: &'a dyn Fn(usize) -> Result<f64>,
    pub settled: usize,
    /// Whether the rate may fall, so that a rare level can lead to likely ones.
    pub may_slow: bool,
    /// The share of the open and of the closed arrivals that join so many jobs.
    pub joining: &'a dyn Fn(usize) -> [f64; 2],
    pub phases: &'a [Phase],
}

/// Of a Coxian time with the mean 1.
#[derive(Clone, Copy)]
pub(super) struct Phase {
    rate: f64,
    /// The probability that the next phase follows.
    onward: f64,
}

pub(super) const EXPONENTIAL: &[Phase] = &[Phase { rate: 1.0, onward: 0.0 }];

#[derive(Clone, Copy)]
pub(super) struct Level {
    /// Not whole for the two levels that stand for a geometric tail.
    pub jobs: f64,
    pub probability: f64,
    /// The open and the closed jobs per unit time that are sent while there are so many.
    pub sent: [f64; 2],
    pub joining: [f64; 2],
}

/// A time whose mean residual is `factor`, which is at least [`LEAST_FACTOR`]. Above 1 it has two
/// phases, and the longer the `memory` the rarer and longer is the second.
pub(super) fn phases(factor: f64, memory: f64) -> Vec<Phase> {
    if factor >= 1.0 {
        // The means of the phases have the sum `factor + memory` and the product `memory`.
        let half = (factor + memory) / 2.0;
        let long = half + (half * half - memory).max(0.0).sqrt();
        let first = Phase { rate: long / memory, onward: ((1.0 - memory / long) / long).max(0.0) };
        return vec![first, Phase { rate: 1.0 / long, onward: 0.0 }];
    }
    // Tijms's mixture of Erlang times with `stages` and one fewer.
    let scv = 2.0 * factor - 1.0;
    let stages = (1.0 / scv).ceil().min(MOST_STAGES);
    let root = (stages * (1.0 + scv) - stages * stages * scv).max(0.0).sqrt();
    let shorter = ((stages * scv - root) / (1.0 + scv)).clamp(0.0, 1.0);
    let mut phases = vec![Phase { rate: stages - shorter, onward: 1.0 }; stages as usize];
    phases[stages as usize - 2].onward = 1.0 - shorter;
    phases[stages as usize - 1].onward = 0.0;
    phases
}

pub(super) fn solve(stream: &Stream<'_>, servers: &Servers<'_>) -> Result<Vec<Level>> {
    let level = |jobs: usize, probability: f64| Level {
        jobs: jobs as f64,
        probability,
        sent: [stream.open, stream.closed * stream.shape(jobs as f64)],
        joining: (servers.joining)(jobs),
    };

    let (mut levels, end) = (vec![level(0, 1.0)], stream.end());
    // The probability of each phase at the latest level.
    let mut by_phase = [0.0; MOST_STAGES as usize];
    let (mut busy, mut last_ratio) = (0.0, f64::NAN);
    by_phase[0] = 1.0;
    for jobs in 1.. {
        let (below, mut next) = (levels[levels.len() - 1], level(jobs, 0.0));
        let rate = (servers.rate)(jobs)?;
        let phases = if jobs < servers.count { EXPONENTIAL } else { servers.phases };
        next.probability = rise(&mut by_phase, phases, below.births() / rate, next.births() / rate);
        if next.probability < f64::MIN_POSITIVE {
            break;
        }
        levels.push(next);
        let ratio = next.probability / below.probability;
        busy += if jobs >= servers.count { next.probability } else { 0.0 };
        let is_settled = jobs > servers.settled && below.jobs >= end;
        if is_settled && ratio < 1.0 && (ratio - last_ratio).abs() <= 1e-14 {
            // Two levels have the mass, the mean and the variance of the geometric tail.
            let probability = next.probability * ratio / (1.0 - ratio) / 2.0;
            let beyond = [-1.0, 1.0].map(|side| (1.0 + side * ratio.sqrt()) / (1.0 - ratio));
            levels.extend(beyond.map(|more| Level { jobs: next.jobs + more, probability, ..next }));
            break;
        }
        let may_rise = servers.may_slow && next.jobs < end;
        if !may_rise && next.probability < 1e-14 * busy * (1.0 - ratio) {
            break;
        }
        if jobs > MOST_LEVELS || !next.probability.is_finite() {
            return Err(Error::Numerical(
                "a queue is too long to sum, and may be overloaded".to_owned(),
            ));
        }
        if next.probability > 1e100 {
            let scale = 1.0 / next.probability;
            levels.iter_mut().for_each(|level| level.probability *= scale);
            levels.retain(|level| level.probability > 1e-200);
            by_phase.iter_mut().for_each(|probability| *probability *= scale);
            busy *= scale;
        }
        last_ratio = ratio;
    }
    let sum: f64 = levels.iter().map(|level| level.probability).sum();
    for level in &mut levels {
        level.probability /= sum;
        level.sent = level.sent.map(|rate| rate * level.probability);
    }
    Ok(levels)
}

/// Turns the probabilities of the phases at one level into those at the next, and returns their sum.
/// The arrival rates at the two levels are in units of the service rate.
///
/// A job that arrives at the upper level is in the end followed by a return to it, which starts a
/// new service. So its balance equations need no level above.
fn rise(by_phase: &mut [f64], phases: &[Phase], below: f64, above: f64) -> f64 {
    let mut fresh = [0.0; MOST_STAGES as usize];
    let (mut carried, mut carried_fresh, mut sum, mut completes) = (0.0, 1.0, 0.0, 0.0);
    for ((own, fresh), phase) in by_phase.iter_mut().zip(&mut fresh).zip(phases) {
        let stay = 1.0 / (above + phase.rate);
        (*own, *fresh) = ((below * *own + carried) * stay, carried_fresh * stay);
        let onward = phase.rate * phase.onward;
        (carried, carried_fresh) = (*own * onward, *fresh * onward);
        sum += *own;
        completes += *fresh * (phase.rate - onward);
    }
    let returns = above * sum / completes;
    by_phase.iter_mut().zip(fresh).for_each(|(own, fresh)| *own += returns * fresh);
    by_phase.iter().sum()
}

/// The level with just so many jobs, if its probability is worth listing.
pub(super) fn at(levels: &[Level], jobs: usize) -> Option<&Level> {
    levels.get(jobs.checked_sub(levels[0].jobs as usize)?).filter(|level| level.jobs == jobs as f64)
}

impl Level {
    /// The jobs that join in a unit of time.
    pub fn births(&self) -> f64 {
        self.sent[0] * self.joining[0] + self.sent[1] * self.joining[1]
    }
}

/// The mean of a function of the number of jobs.
pub(super) fn mean(levels: &[Level], of: impl Fn(f64) -> f64) -> f64 {
    levels.iter().map(|level| level.probability * of(level.jobs)).sum()
}

/// The sum of a function of the number found, over the open (0) or closed (1) jobs that join in a
/// unit of time.
pub(super) fn over_joining(levels: &[Level], kind: usize, of: impl Fn(f64) -> f64) -> f64 {
    levels.iter().map(|level| level.sent[kind] * level.joining[kind] * of(level.jobs)).sum()
}

pub(super) fn joining_rate(levels: &[Level]) -> f64 {
    over_joining(levels, 0, |_| 1.0) + over_joining(levels, 1, |_| 1.0)
}
