//! Measured times, and how well a distribution accounts for them.
//!
//! A value stands for the interval that rounds to it. That gives zeros and ties a likelihood under
//! every continuous distribution.

use rayon::prelude::*;

use crate::model::{Distribution, Split};

/// The likelihood is that of about this many order statistics, and of the counts between them.
const LANDMARKS: usize = 200;

pub(crate) struct Sample {
    sorted: Vec<f64>,
    pub mean: f64,
    /// The squared coefficient of variation.
    pub scv: f64,
    /// The step to which the values were rounded, or 0.
    pub resolution: f64,
    /// The ends of adjoining intervals, each with the number of values in it.
    cells: Vec<(f64, f64)>,
}

impl Sample {
    pub(super) fn new(times: &[f64]) -> Sample {
        let mut sorted = times.to_vec();
        sorted.par_sort_unstable_by(f64::total_cmp);
        let count = sorted.len() as f64;
        let mean = sorted.iter().sum::<f64>() / count;
        let squares: f64 = sorted.iter().map(|time| (time / mean - 1.0).powi(2)).sum();
        let scv = if sorted.first() == sorted.last() { 0.0 } else { squares / (count - 1.0) };
        let resolution = resolution(&sorted);
        let mut sample = Sample { sorted, mean, scv, resolution, cells: Vec::new() };
        sample.cells = sample.cells();
        sample
    }

    pub fn len(&self) -> usize {
        self.sorted.len()
    }

    /// The least value that this share of them do not exceed.
    pub fn quantile(&self, share: f64) -> f64 {
        self.sorted[((share * self.len() as f64).ceil() as usize).clamp(1, self.len()) - 1]
    }

    pub fn share_up_to(&self, time: f64) -> f64 {
        self.count_up_to(time) as f64 / self.len() as f64
    }

    fn count_up_to(&self, time: f64) -> usize {
        self.sorted.partition_point(|&value| value <= time)
    }

    /// Distinct values in order: all of a small sample, or else some that crowd towards both ends.
    pub fn landmarks(&self) -> Vec<f64> {
        let mut values = self.sorted.clone();
        if self.len() > LANDMARKS {
            let reach = (self.len() as f64).ln() + 1.0;
            let log_odds = |index| reach * (2.0 * index as f64 / LANDMARKS as f64 - 1.0);
            let shares = (0..=LANDMARKS).map(|index| 1.0 / (1.0 + (-log_odds(index)).exp()));
            values = shares.map(|share| self.quantile(share)).collect();
        }
        values.dedup();
        values
    }

    /// The times that would have been recorded as this value.
    fn interval(&self, value: f64) -> (f64, f64) {
        let reach = match value {
            0.0 if self.resolution == 0.0 => {
                self.sorted.get(self.count_up_to(0.0)).map_or(0.0, |next| next / 2.0)
            }
            // Wide enough that its probability, a difference, is not lost to rounding.
            _ => (self.resolution / 2.0).max(1e-7 * value),
        };
        (value - reach, value + reach)
    }

    fn cells(&self) -> Vec<(f64, f64)> {
        let (mut cells, mut counted, mut reached) = (Vec::new(), 0, f64::NEG_INFINITY);
        for value in self.landmarks() {
            let (low, high) = self.interval(value);
            if value <= reached {
                continue;
            }
            for end in [low.max(reached), high] {
                let count = self.count_up_to(end);
                cells.push((end, (count - counted) as f64));
                (counted, reached) = (count, end);
            }
        }
        cells
    }

    pub(super) fn log_likelihood(&self, distribution: &Distribution) -> f64 {
        let mut start = split(distribution, -1.0);
        let terms = self.cells.iter().map(|&(end, count)| {
            let end = split(distribution, end);
            // The lower limit keeps the sum finite where a distribution rules some values out, so
            // that the search can still tell better from worse.
            count * std::mem::replace(&mut start, end).until(end).max(1e-300).ln()
        });
        terms.sum()
    }

    /// The largest gap between the two distribution functions, on either side of each value.
    pub(super) fn distance(&self, distribution: &Distribution) -> f64 {
        let share = |count: usize| count as f64 / self.len() as f64;
        let gaps = self.sorted.par_iter().enumerate().map(|(rank, &value)| {
            let (low, high) = self.interval(value);
            let gap = |time, count| (split(distribution, time).below - share(count)).abs();
            let first = rank == 0 || self.sorted[rank - 1] < value;
            let last = self.sorted.get(rank + 1) != Some(&value);
            let before = if first { gap(low, rank) } else { 0.0 };
            before.max(if last { gap(high, rank + 1) } else { 0.0 })
        });
        gaps.reduce(|| 0.0, f64::max)
    }
}

pub(super) fn split(distribution: &Distribution, time: f64) -> Split {
    distribution.split_at(time).expect("every family that is fitted has a closed form")
}

/// The tick of the clock, if enough values show one, or else the last decimal place that is used.
fn resolution(sorted: &[f64]) -> f64 {
    const LEAST_STEPS: usize = 8;
    let steps = || sorted.windows(2).map(|pair| pair[1] - pair[0]).filter(|&step| step > 0.0);
    let tick = (steps().count() >= LEAST_STEPS).then(|| steps().fold(f64::INFINITY, f64::min));
    let divides = |&step: &f64| {
        let whole = |multiple: f64| {
            let nearest = multiple.round();
            (multiple - nearest).abs() <= 1e-4 * nearest.min(1.0) && multiple < 1e9
        };
        sorted.iter().all(|value| whole(value / step))
    };
    tick.into_iter().chain((0..13).map(|places| 0.1_f64.powi(places))).find(divides).unwrap_or(0.0)
}
