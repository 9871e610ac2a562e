//! How bursty a stream of events is, at each time scale.
//!
//! The measure is the index of dispersion less 1: the variance of a count over its mean, with an
//! event that lies a time `t` from another weighted by `exp(−θ t)`. It is 0 for a Poisson stream, and
//! tends to `scv − 1` for independent gaps as the `decay` θ goes to 0.

use std::cell::OnceCell;

use nalgebra::{DMatrix, DVector};

use crate::{
    analytic::time_grid::limited_mean,
    model::{Arrivals, Distribution, Map},
};

/// The table has the decays `exp(FIRST + STEP × i)`, in units of the mean gap.
const FIRST: f64 = -13.0;
const STEP: f64 = 0.5;
const POINTS: usize = 35;
/// Stands for an infinite one, where the variance hardly matters.
const GREATEST_SCV: f64 = 1e3;

pub(super) struct Dispersion {
    /// The mean gap.
    pub mean: f64,
    /// At a decay of 0.
    limit: f64,
    process: Arrivals,
    /// The mean number that each event of the process brings, and what they add to the dispersion.
    batch: (f64, f64),
    table: OnceCell<[f64; POINTS]>,
}

pub(super) fn is_finite(arrivals: &Arrivals) -> bool {
    !matches!(arrivals, Arrivals::Renewal(gap) if gap.variance().is_infinite())
}

impl Dispersion {
    /// Of times that follow each other, such as the services of a busy server.
    pub fn of_times(time: Distribution) -> Self {
        let mean = time.mean();
        let scv = if mean > 0.0 { time.variance() / (mean * mean) } else { 1.0 };
        let limit = if scv.is_finite() { scv - 1.0 } else { GREATEST_SCV };
        Dispersion {
            mean,
            limit,
            process: Arrivals::Renewal(time),
            batch: (1.0, 0.0),
            table: OnceCell::new(),
        }
    }

    pub fn of_arrivals(process: &Arrivals) -> Self {
        if let Arrivals::Renewal(gap) = process {
            return Dispersion::of_times(gap.clone());
        }
        let mean = 1.0 / process.rate();
        let limit = excess(process, FIRST.exp() / mean);
        Dispersion {
            mean,
            limit,
            process: process.clone(),
            batch: (1.0, 0.0),
            table: OnceCell::new(),
        }
    }

    /// Of the jobs, if each event brings a number of them with these probabilities.
    pub fn in_batches(self, sizes: Option<&[(usize, f64)]>) -> Self {
        let Some(sizes) = sizes else { return self };
        let moment =
            |order| sizes.iter().map(|size| (size.0 as f64).powi(order) * size.1).sum::<f64>();
        Dispersion {
            mean: self.mean / moment(1),
            batch: (moment(1), moment(2) / moment(1) - 1.0),
            ..self
        }
    }

    /// Of [`Dispersion::of_times`].
    pub fn time(&self) -> &Distribution {
        if let Arrivals::Renewal(time) = &self.process { time } else { &Distribution::ZERO }
    }

    pub fn scv(&self) -> f64 {
        self.at(0.0) + 1.0
    }

    pub fn at(&self, decay: f64) -> f64 {
        self.batch.0 * self.of_events(decay) + self.batch.1
    }

    fn of_events(&self, decay: f64) -> f64 {
        let scaled = decay * self.mean * self.batch.0;
        if scaled == 0.0 || self.process.is_poisson() {
            return self.limit;
        }
        let table = self.table.get_or_init(|| self.tabulate());
        match (scaled.ln() - FIRST) / STEP {
            position @ ..0.0 => self.limit + (table[0] - self.limit) * (STEP * position).exp(),
            position if position < (POINTS - 1) as f64 => {
                let below = position as usize;
                table[below] + position.fract() * (table[below + 1] - table[below])
            }
            position => table[POINTS - 1] * (STEP * ((POINTS - 1) as f64 - position)).exp(),
        }
    }

    fn tabulate(&self) -> [f64; POINTS] {
        let gap = self.mean * self.batch.0;
        let decay = |point: usize| (FIRST + STEP * point as f64).exp();
        let Arrivals::Renewal(time) = &self.process else {
            return std::array::from_fn(|point| excess(&self.process, decay(point) / gap));
        };
        // The distribution of the residual time, on a logarithmic grid in units of the mean.
        const WIDTH: f64 = 0.25;
        let times = (-48..68).map(|point| (WIDTH * f64::from(point)).exp());
        let residual: Vec<_> = times.map(|at| (at, limited_mean(time, at * gap) / gap)).collect();
        std::array::from_fn(|point| {
            let decay = decay(point);
            // The chances that an exponential time at this rate ends after the residual, and before.
            let (mut after, mut before) = (0.0, 0.0);
            for &(time, share) in residual.iter().take_while(|at| decay * at.0 < 40.0) {
                let weight = WIDTH * decay * time * (-decay * time).exp();
                (after, before) = (after + weight * share, before + weight * (1.0 - share));
            }
            let odds = if decay < 1.0 { before / after } else { 1.0 / after - 1.0 };
            2.0 * (odds / decay - 1.0)
        })
    }
}

/// Twice the weighted count of the arrivals that follow one, less that of a Poisson stream.
fn excess(process: &Arrivals, decay: f64) -> f64 {
    let rate = process.rate();
    // Each phase or gap has x = own + onward × (x of the next), round and round.
    let (cycle, weights): (Vec<(f64, f64)>, Vec<f64>) = match process {
        Arrivals::Modulated { rates, durations } => {
            let period: f64 = durations.iter().sum();
            let phase = |(own, stay): (&f64, &f64)| {
                let onward = 1.0 / (1.0 + decay * stay);
                (((own - rate) * stay * onward, onward), (own / rate - 1.0) * stay / period)
            };
            rates.iter().zip(durations).map(phase).unzip()
        }
        Arrivals::Markovian(map) => return excess_of_map(map, decay),
        Arrivals::Trace(gaps) => {
            let gap = |gap: &f64| {
                let onward = (-decay * gap).exp();
                let own = onward + rate / decay * (-decay * gap).exp_m1();
                ((own, onward), 1.0 / gaps.len() as f64)
            };
            gaps.iter().map(gap).unzip()
        }
        Arrivals::Renewal(_) => unreachable!("independent gaps have a table of their own"),
    };
    let (sum, product) = cycle
        .iter()
        .rfold((0.0, 1.0), |(sum, product), (own, onward)| (own + onward * sum, onward * product));
    let (mut next, mut total) = (sum / (1.0 - product), 0.0);
    for ((own, onward), weight) in cycle.iter().zip(weights).rev() {
        next = own + onward * next;
        total += weight * next;
    }
    (2.0 * total).max(-1.0)
}

/// `2 π D1 (θI − D0 − D1)⁻¹ (D1 1 − λ) / λ`.
fn excess_of_map(map: &Map, decay: f64) -> f64 {
    let (phases, rate) = (map.shares.len(), map.rate());
    let mut system = DMatrix::identity(phases, phases) * decay;
    let (mut after, mut surplus) = (DVector::zeros(phases), DVector::repeat(phases, -rate));
    for from in 0..phases {
        for &(to, own) in map.silent[from].iter().chain(&map.arriving[from]) {
            system[(from, to)] -= own;
            system[(from, from)] += own;
        }
        for &(to, own) in &map.arriving[from] {
            after[to] += map.shares[from] * own / rate;
            surplus[from] += own;
        }
    }
    system.lu().solve(&surplus).map_or(0.0, |sums| (2.0 * sums.dot(&after)).max(-1.0))
}

#[cfg(test)]
mod tests {
    use approx::assert_abs_diff_eq;

    use super::*;
    use crate::model::Phase;

    /// For independent gaps with the transform f, it is `2 (f / (1 − f) − λ / θ)`.
    #[test]
    fn every_kind_of_process_has_the_dispersion_of_its_transform() {
        let expected = |f: f64, decay: f64| 2.0 * (f / (1.0 - f) - 1.0 / decay);
        let erlang = Dispersion::of_times(Distribution::Erlang { stages: 2, mean: 1.0 });
        let clockwork = Dispersion::of_arrivals(&Arrivals::Trace([1.0; 5].into()));
        // Poisson arrivals that are switched on and off have hyperexponential gaps.
        let switched = Arrivals::Modulated { rates: vec![2.0, 0.0], durations: vec![1.0, 1.0] };
        let root = 0.5_f64.sqrt();
        let phases =
            [1.0, -1.0].map(|sign| Phase { mean: 1.0 + sign * root, probability: 0.5 }).to_vec();
        let gaps = Dispersion::of_times(Distribution::Hyperexponential(phases));
        for decay in [0.01_f64, 0.3, 1.0, 5.0] {
            let transform = (1.0 + decay / 2.0).powi(-2);
            assert_abs_diff_eq!(erlang.at(decay), expected(transform, decay), epsilon = 0.01);
            assert_abs_diff_eq!(
                clockwork.at(decay),
                expected((-decay).exp(), decay),
                epsilon = 0.01
            );
            let switched = Dispersion::of_arrivals(&switched).at(decay);
            assert_abs_diff_eq!(switched, gaps.at(decay), epsilon = 0.01);
        }
    }
}
