//! Times and arrivals that a Markov chain of exponential phases makes.

use nalgebra::{DMatrix, DVector};

/// The time to pass through a network of exponential phases. A phase may come round again.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct PhaseType {
    /// The phases in which it may start, with probabilities that sum to 1.
    pub start: Vec<(usize, f64)>,
    pub rates: Vec<f64>,
    /// For each phase, those that may follow. With the probability that is left, the time is over.
    pub next: Vec<Vec<(usize, f64)>>,
}

/// A Markovian arrival process. Every phase leads to every other.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Map {
    /// For each phase, the rates of the changes to other phases that bring no arrival.
    pub silent: Vec<Vec<(usize, f64)>>,
    /// For each phase, the rates of arrivals, by the phase that follows.
    pub arriving: Vec<Vec<(usize, f64)>>,
    /// The long-run share of time in each phase.
    pub shares: Vec<f64>,
}

impl PhaseType {
    /// The probability that the time is over when this phase ends.
    pub fn ends_after(&self, phase: usize) -> f64 {
        (1.0 - self.next[phase].iter().map(|next| next.1).sum::<f64>()).max(0.0)
    }

    pub(super) fn followed_by(mut self, second: PhaseType) -> PhaseType {
        let offset = self.rates.len();
        let shifted = |steps: &[(usize, f64)], share: f64| -> Vec<_> {
            steps
                .iter()
                .map(|&(phase, probability)| (offset + phase, share * probability))
                .collect()
        };
        for phase in 0..offset {
            let ends = self.ends_after(phase);
            if ends > 0.0 {
                self.next[phase].extend(shifted(&second.start, ends));
            }
        }
        self.next.extend(second.next.iter().map(|steps| shifted(steps, 1.0)));
        self.rates.extend(second.rates);
        self
    }

    /// The matrix T of the rates between phases, with minus each phase's own rate on its diagonal.
    pub fn generator(&self) -> DMatrix<f64> {
        let mut generator = -DMatrix::from_diagonal(&DVector::from_column_slice(&self.rates));
        for (from, steps) in self.next.iter().enumerate() {
            for &(to, probability) in steps {
                generator[(from, to)] += self.rates[from] * probability;
            }
        }
        generator
    }

    /// From E[X^k] = k! α (−T)^−k 1. `None` if the time may never end.
    pub(super) fn mean_and_variance(&self) -> Option<(f64, f64)> {
        let factors = (-self.generator()).lu();
        let first = factors.solve(&DVector::repeat(self.rates.len(), 1.0))?;
        let (mean, half_square) = (self.at_start(&first), self.at_start(&factors.solve(&first)?));
        Some((mean, 2.0 * half_square - mean * mean))
    }

    /// The probability that the time is not over yet: α exp(Tt) 1.
    pub(super) fn survival(&self, time: f64) -> f64 {
        let scaled = self.generator() * time;
        // The squarings would overflow their count, long after the last of the probability is gone.
        if scaled.amax() > 1e30 {
            return 0.0;
        }
        self.at_start(&scaled.exp().column_sum()).clamp(0.0, 1.0)
    }

    fn at_start(&self, by_phase: &DVector<f64>) -> f64 {
        self.start.iter().map(|&(phase, probability)| probability * by_phase[phase]).sum()
    }
}

impl Map {
    pub fn rate(&self) -> f64 {
        let of_phase = self.arriving.iter().map(|row| row.iter().map(|to| to.1).sum::<f64>());
        of_phase.zip(&self.shares).map(|(rate, share)| rate * share).sum()
    }
}
