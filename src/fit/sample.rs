//! Measured times, and how well a distribution accounts for them.
//!
//! A value stands for the interval that rounds to it. That gives zeros and ties a likelihood under
//! every continuous distribution.

use rayon::prelude::*;

use crate::{
    data::Histogram,
    model::{Distribution, Split},
};

/// The likelihood is that of about this many order statistics, and of the counts between them.
const LANDMARKS: usize = 200;
/// Timeouts count in at most so many groups of like length.
const TIMEOUT_GROUPS: usize = 20;

pub(crate) struct Sample {
    /// The times that ran to their end, or values that stand for a histogram.
    sorted: Vec<f64>,
    /// The share of the distribution up to each of those; empty if they all weigh the same.
    shares: Vec<f64>,
    count: usize,
    /// With timeouts at the length that they had reached.
    pub mean: f64,
    /// The squared coefficient of variation.
    pub scv: f64,
    /// The step to which the values were rounded, or 0.
    pub resolution: f64,
    /// The ends of adjoining intervals, each with the number of values in it.
    cells: Vec<(f64, f64)>,
    /// Times in rising order, each with the number of values that are known only to be longer.
    unfinished: Vec<(f64, f64)>,
    pub is_histogram: bool,
}

impl Sample {
    /// `timeouts` are positions among the times, in rising order, and some times are not among them.
    pub(super) fn new(times: &[f64], timeouts: &[usize]) -> Sample {
        let is_finished = |&(at, _): &(usize, &f64)| timeouts.binary_search(&at).is_err();
        let mut sorted: Vec<f64> =
            times.iter().enumerate().filter(is_finished).map(|own| *own.1).collect();
        let mut cut: Vec<f64> = timeouts.iter().map(|&at| times[at]).collect();
        sorted.par_sort_unstable_by(f64::total_cmp);
        cut.sort_unstable_by(f64::total_cmp);
        let (count, all) = (times.len(), || sorted.iter().chain(&cut));
        let mean = all().sum::<f64>() / count as f64;
        let squares: f64 = all().map(|time| (time / mean - 1.0).powi(2)).sum();
        let scv =
            if all().all(|time| *time == sorted[0]) { 0.0 } else { squares / (count - 1) as f64 };
        let groups = cut.chunks(cut.len().div_ceil(TIMEOUT_GROUPS).max(1));
        let mut sample = Sample {
            shares: if cut.is_empty() { Vec::new() } else { kaplan_meier(&sorted, &cut) },
            unfinished: groups.map(|group| (group[group.len() / 2], group.len() as f64)).collect(),
            resolution: resolution(&sorted),
            cells: Vec::new(),
            is_histogram: false,
            sorted,
            count,
            mean,
            scv,
        };
        sample.cells = sample.cells();
        sample
    }

    /// The likelihood and the distance go by its counts alone.
    pub(super) fn of_histogram(histogram: &Histogram) -> Sample {
        let (values, mean) = (histogram.values(), histogram.mean);
        let shares = values.iter().scan(0.0, |sum, value| {
            *sum += value.1;
            Some(*sum)
        });
        let start = (histogram.least > 0.0).then_some((histogram.least * (1.0 - 1e-7), 0.0));
        let mut cells: Vec<(f64, f64)> =
            start.into_iter().chain(histogram.bins.iter().copied()).collect();
        let open = cells.pop_if(|last| last.0.is_infinite()).filter(|last| last.1 > 0.0);
        let last_end = cells.last().map_or(0.0, |last| last.0);
        Sample {
            sorted: values.iter().map(|value| value.0).collect(),
            shares: shares.collect(),
            count: histogram.count() as usize,
            mean,
            scv: values.iter().map(|(value, share)| share * (value / mean - 1.0).powi(2)).sum(),
            resolution: 0.0,
            unfinished: Vec::from_iter(open.map(|bin| (last_end, bin.1))),
            cells,
            is_histogram: true,
        }
    }

    pub fn len(&self) -> usize {
        self.count
    }

    /// How many times ended in a timeout.
    pub fn timeouts(&self) -> usize {
        if self.is_histogram { 0 } else { self.count - self.sorted.len() }
    }

    /// The greatest share of the values that one interval of a histogram has.
    pub(super) fn fullest_bin(&self) -> f64 {
        self.cells.iter().chain(&self.unfinished).map(|bin| bin.1).fold(0.0, f64::max)
            / self.count as f64
    }

    /// The least value that this share of them do not exceed. Among timeouts, it is at least this.
    pub fn quantile(&self, share: f64) -> f64 {
        if self.shares.is_empty() {
            return self.ranked(share);
        }
        let longest = self.unfinished.last().map_or(0.0, |last| last.0).max(self.ranked(1.0));
        let rank = self.shares.partition_point(|&own| own < share - 1e-12);
        self.sorted.get(rank).copied().unwrap_or(longest)
    }

    fn ranked(&self, share: f64) -> f64 {
        let count = self.sorted.len();
        self.sorted[((share * count as f64).ceil() as usize).clamp(1, count) - 1]
    }

    pub fn share_up_to(&self, time: f64) -> f64 {
        if self.is_histogram {
            let counts = self.cells.iter().filter(|cell| cell.0 <= time).map(|cell| cell.1);
            return counts.sum::<f64>() / self.count as f64;
        }
        self.share_of_first(self.count_up_to(time))
    }

    fn share_of_first(&self, values: usize) -> f64 {
        let own = values.checked_sub(1).and_then(|last| self.shares.get(last));
        own.copied().unwrap_or(values as f64 / self.count as f64)
    }

    /// The share of the whole time that lies in values above this one.
    pub fn share_of_time_above(&self, time: f64) -> f64 {
        self.sorted[self.count_up_to(time)..].iter().sum::<f64>() / (self.mean * self.count as f64)
    }

    fn count_up_to(&self, time: f64) -> usize {
        self.sorted.partition_point(|&value| value <= time)
    }

    /// Distinct values in order: all of a small sample, or else some that crowd towards both ends.
    pub fn landmarks(&self) -> Vec<f64> {
        if self.is_histogram {
            return self.cells.iter().map(|cell| cell.0).collect();
        }
        let mut values = self.sorted[..self.sorted.len().min(LANDMARKS)].to_vec();
        if self.sorted.len() > LANDMARKS {
            let reach = (self.sorted.len() as f64).ln() + 1.0;
            let log_odds = |index| reach * (2.0 * index as f64 / LANDMARKS as f64 - 1.0);
            let shares = (0..=LANDMARKS).map(|index| 1.0 / (1.0 + (-log_odds(index)).exp()));
            values = shares.map(|share| self.ranked(share)).collect();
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
        let longer =
            |&(time, count): &(f64, f64)| count * split(distribution, time).above.max(1e-300).ln();
        terms.chain(self.unfinished.iter().map(longer)).sum()
    }

    /// The largest gap between the two distribution functions, on either side of each value.
    pub(super) fn distance(&self, distribution: &Distribution) -> f64 {
        if self.is_histogram {
            let gap = |cell: &(f64, f64)| {
                (split(distribution, cell.0).below - self.share_up_to(cell.0)).abs()
            };
            return self.cells.iter().map(gap).fold(0.0, f64::max);
        }
        let share = |count: usize| self.share_of_first(count);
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

/// The share up to each finished time, by Kaplan and Meier's estimate: a time that was cut short hands
/// its weight on to those that are longer.
fn kaplan_meier(finished: &[f64], cut: &[f64]) -> Vec<f64> {
    let shares = finished.iter().enumerate().scan(1.0, |above, (rank, &time)| {
        let at_risk = finished.len() - rank + cut.len() - cut.partition_point(|&own| own < time);
        *above *= 1.0 - 1.0 / at_risk as f64;
        Some(1.0 - *above)
    });
    shares.collect()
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
