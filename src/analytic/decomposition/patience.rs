//! Jobs that give up waiting, with any distribution of patience, after Brandt and Brandt.
//!
//! With `H(t) = E min(patience, t)` and exponential servers of total rate `μ`, the time until a server
//! would take an arrival that finds `l` jobs waiting has a density in proportion to `H(t)^l exp(−μt)`.
//! If `F(l)` is its integral, the line shortens from `l` at the rate `l F(l − 1) / F(l)`.

//!
//! Attempts that are withdrawn in service too bring less work the longer they have waited. Then `μ`
//! depends on `t`, which for a constant timeout is still exact.

use std::cell::RefCell;

use super::atoms::{self, Atoms};

use crate::{analytic::time_grid::limited_mean, model::Distribution};

const CELLS: usize = 200;
/// The grid of times is long enough for a line of at most this many.
const LONGEST_LINE: f64 = 1e4;

/// The jobs of one step.
pub(super) struct Waiter<'a> {
    pub patience: Option<&'a Distribution>,
    /// The time until it is withdrawn, and its work with the speed at which that is done.
    pub deadline: &'a [(f64, f64)],
    pub service: (&'a Distribution, f64),
    /// Of the arrivals.
    pub share: f64,
    /// Its time until service, over that under FCFS.
    pub stretch: f64,
}

impl Waiter<'_> {
    /// `E min(deadline, time)`.
    fn limited(&self, time: f64) -> f64 {
        time - self.deadline.iter().map(|&(left, mass)| mass * (time - left).max(0.0)).sum::<f64>()
    }

    /// The mean time in service after this wait, counting 0 for those that are withdrawn before.
    pub fn work_after(&self, wait: f64) -> f64 {
        let (service, speed) = self.service;
        let cut = |&(left, mass): &(f64, f64)| match (left - wait) * speed {
            ..=0.0 => mass * service.mean(),
            left => mass * (service.mean() - limited_mean(service, left)),
        };
        (service.mean() - self.deadline.iter().map(cut).sum::<f64>()).max(0.0) / speed
    }

    /// The time in units of the wait under FCFS by which it has left, or about then.
    fn reach(&self) -> f64 {
        let withdrawn = if atoms::total(self.deadline) > 1.0 - 1e-6 {
            atoms::longest(self.deadline)
        } else {
            f64::INFINITY
        };
        withdrawn / self.stretch
    }
}

/// What an arrival can expect.
#[derive(Clone, Copy, Default)]
pub(super) struct Prospect {
    pub abandons: f64,
    /// The mean time in the line, and the part of that mean that is due to jobs that are served.
    pub queued: f64,
    pub served_wait: f64,
}

struct Cell {
    time: f64,
    /// The logarithms of the cell's share of `exp(−μt)`, and of `H`.
    weight: f64,
    growth: f64,
    prospects: Vec<Prospect>,
}

struct Line {
    integral: f64,
    prospects: Vec<Prospect>,
}

pub(super) struct Impatience {
    cells: Vec<Cell>,
    /// By the number waiting, as far as has been asked for.
    lines: RefCell<Vec<Line>>,
}

impl Impatience {
    /// `rate` is that of all the servers, and `arrivals` about that of the jobs.
    pub fn new(waiters: &[Waiter<'_>], rate: f64, arrivals: f64) -> Self {
        let mean =
            |one: &Waiter<'_>| one.patience.map_or(f64::INFINITY, |time| time.mean() / one.stretch);
        let longest = waiters.iter().map(|one| mean(one).min(one.reach())).fold(0.0, f64::max);
        let horizon =
            ((3.0 * arrivals.max(rate) * longest).min(LONGEST_LINE).sqrt() + 8.0).powi(2) / rate;
        let end = waiters.iter().map(Waiter::reach).fold(0.0, f64::max);
        let edge = |cell: usize| {
            let [before, after] =
                [cell, CELLS - cell].map(|cells| (cells as f64 / CELLS as f64).powi(3));
            // Under a heavy load, all waits end just before the deadline.
            if end.is_finite() && end > 0.0 {
                end * before / (before + after)
            } else {
                horizon * before
            }
        };
        let is_cut = waiters.iter().any(|waiter| !waiter.deadline.is_empty());
        let (mut waited, mut passed, mut whole) = (vec![0.0; waiters.len()], 0.0, f64::NAN);
        let cell = |cell: usize| {
            let (start, end) = (edge(cell), edge(cell + 1));
            let (mut prospects, mut limited, mut begun, mut work) = (Vec::new(), 0.0, 0.0, 0.0);
            for (waiter, waited) in waiters.iter().zip(&mut waited) {
                let [start, end] = [start, end].map(|time| time * waiter.stretch);
                let slope = |of: &dyn Fn(f64) -> f64| {
                    ((of(end) - of(start)) / (end - start)).clamp(0.0, 1.0)
                };
                let stays =
                    waiter.patience.map_or(1.0, |own| slope(&|time| limited_mean(own, time)));
                let present =
                    stays * if is_cut { slope(&|time| waiter.limited(time)) } else { 1.0 };
                let queued = *waited + present * (end - start) / 2.0;
                *waited += present * (end - start);
                prospects.push(Prospect {
                    abandons: 1.0 - stays,
                    queued,
                    served_wait: stays * start.midpoint(end),
                });
                limited += waiter.share * queued / waiter.stretch;
                begun += waiter.share * present;
                work += if is_cut {
                    waiter.share * stays * waiter.work_after(start.midpoint(end))
                } else {
                    0.0
                };
            }
            whole = if cell == 0 { work / begun } else { whole };
            let speedup = whole * begun / work;
            let leaving = rate
                * (end - start)
                * if is_cut && speedup.is_finite() { speedup.clamp(1e-3, 1e9) } else { 1.0 };
            let weight = leaving.ln() - passed - leaving / 2.0;
            passed += leaving;
            Cell {
                time: start.midpoint(end),
                weight,
                growth: f64::max(limited, 1e-12 / rate).ln(),
                prospects,
            }
        };
        Impatience { cells: (0..CELLS).map(cell).collect(), lines: RefCell::default() }
    }

    /// The times until a server would take the arrivals, which find each line with some weight. Of
    /// one waiter's, those that it would give up on are left out.
    pub fn waits(&self, lines: impl Iterator<Item = (usize, f64)>, waiter: usize) -> Atoms {
        let mut waits: Atoms = self.cells.iter().map(|cell| (cell.time, 0.0)).collect();
        for (waiting, weight) in lines.filter(|line| line.1 > 1e-16) {
            let integral = self.with_line(waiting, |line| line.integral);
            for (wait, cell) in waits.iter_mut().zip(&self.cells) {
                let density = (cell.weight + waiting as f64 * cell.growth - integral).exp();
                wait.1 += weight * density * (1.0 - cell.prospects[waiter].abandons);
            }
        }
        waits
    }

    fn with_line<T>(&self, waiting: usize, read: impl Fn(&Line) -> T) -> T {
        let mut lines = self.lines.borrow_mut();
        while lines.len() <= waiting {
            let count = lines.len() as f64;
            let logarithms = self.cells.iter().map(|cell| cell.weight + count * cell.growth);
            let largest = logarithms.clone().fold(f64::MIN, f64::max);
            let (mut sum, mut prospects) =
                (0.0, vec![Prospect::default(); self.cells[0].prospects.len()]);
            for (cell, logarithm) in
                self.cells.iter().zip(logarithms).filter(|at| at.1 > largest - 36.0)
            {
                let weight = (logarithm - largest).exp();
                sum += weight;
                prospects
                    .iter_mut()
                    .zip(&cell.prospects)
                    .for_each(|(all, own)| all.add(weight, own));
            }
            prospects.iter_mut().for_each(|all| *all = Prospect::default().plus(1.0 / sum, all));
            lines.push(Line { integral: largest + sum.ln(), prospects });
        }
        read(&lines[waiting])
    }

    /// The rate at which a line of so many, 1 or more, shortens.
    pub fn shortening(&self, waiting: usize) -> f64 {
        let [fewer, own] =
            [waiting - 1, waiting].map(|count| self.with_line(count, |line| line.integral));
        waiting as f64 * (fewer - own).exp()
    }

    pub fn prospect(&self, waiting: usize, waiter: usize) -> Prospect {
        self.with_line(waiting, |line| line.prospects[waiter])
    }
}

impl Prospect {
    pub fn add(&mut self, weight: f64, other: &Prospect) {
        self.abandons += weight * other.abandons;
        self.queued += weight * other.queued;
        self.served_wait += weight * other.served_wait;
    }

    fn plus(mut self, weight: f64, other: &Prospect) -> Prospect {
        self.add(weight, other);
        self
    }
}
