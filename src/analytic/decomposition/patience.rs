//! Jobs that give up waiting, with any distribution of patience, after Brandt and Brandt.
//!
//! With `H(t) = E min(patience, t)` and exponential servers of total rate `μ`, the time until a server
//! would take an arrival that finds `l` jobs waiting has a density in proportion to `H(t)^l exp(−μt)`.
//! If `F(l)` is its integral, the line shortens from `l` at the rate `l F(l − 1) / F(l)`.

use std::cell::RefCell;

use crate::{analytic::time_grid::limited_mean, model::Distribution};

const CELLS: usize = 200;
/// The grid of times is long enough for a line of at most this many.
const LONGEST_LINE: f64 = 1e4;

/// The jobs of one step.
pub(super) struct Waiter<'a> {
    pub patience: Option<&'a Distribution>,
    /// Of the arrivals.
    pub share: f64,
    /// Its time until service, over that under FCFS.
    pub stretch: f64,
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
        let longest = waiters.iter().map(mean).fold(0.0, f64::max);
        let horizon =
            ((3.0 * arrivals.max(rate) * longest).min(LONGEST_LINE).sqrt() + 8.0).powi(2) / rate;
        let edge = |cell: usize| horizon * (cell as f64 / CELLS as f64).powi(3);
        let cell = |cell: usize| {
            let (start, end) = (edge(cell), edge(cell + 1));
            let prospect = |waiter: &Waiter<'_>| {
                let [start, end] = [start, end].map(|time| time * waiter.stretch);
                let [before, after] = [start, end].map(|time| {
                    waiter.patience.map_or(time, |patience| limited_mean(patience, time))
                });
                let stays = ((after - before) / (end - start)).clamp(0.0, 1.0);
                let served_wait = stays * start.midpoint(end);
                Prospect { abandons: 1.0 - stays, queued: before.midpoint(after), served_wait }
            };
            let prospects: Vec<Prospect> = waiters.iter().map(prospect).collect();
            let limited = waiters
                .iter()
                .zip(&prospects)
                .map(|(one, own)| one.share * own.queued / one.stretch);
            let weight = (rate * (end - start)).ln() - rate * start.midpoint(end);
            Cell { weight, growth: limited.sum::<f64>().max(1e-12 / rate).ln(), prospects }
        };
        Impatience { cells: (0..CELLS).map(cell).collect(), lines: RefCell::default() }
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
