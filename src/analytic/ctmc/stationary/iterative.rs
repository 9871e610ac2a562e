//! Repeats multilevel cycles, with Anderson's acceleration, until the answer can be vouched for.

use std::collections::VecDeque;

use nalgebra::{DMatrix, DVector};

use super::{
    Rates,
    multilevel::{FLOOR, Level},
    normalise, search,
};
use crate::{
    error::{Error, Result},
    progress::Progress,
};

/// The relative error allowed in each probability above `NEGLIGIBLE`.
const TOLERANCE: f64 = 1e-10;
const NEGLIGIBLE: f64 = 1e-20;
const MOST_CYCLES: usize = 600;
/// The blocks are chosen again, and the history dropped, at these intervals.
const RESTART: usize = 100;
const HISTORY: usize = 12;

pub(super) fn solve(incoming: Rates, progress: &Progress) -> Result<Vec<f64>> {
    let mut probabilities = vec![1.0 / incoming.states() as f64; incoming.states()];
    let mut level = Level::new(incoming);
    let mut history = History::default();
    // The error is the change in a cycle times 1 / (1 − the slowest rate of convergence).
    let (mut amplification, mut change, mut rough) = (100.0, f64::INFINITY, true);
    for cycle in 0..MOST_CYCLES {
        // Blocks that were chosen from a poor guess are poor blocks.
        if (rough && (cycle.is_power_of_two() || change < 0.3)) || cycle % RESTART == 0 {
            level.forget_blocks();
            history = History::default();
            rough = change >= 0.3;
        }
        let mut next = probabilities.clone();
        level.cycle(&mut next, level.budget(), progress)?;
        let relative = next
            .iter()
            .zip(&probabilities)
            .map(|(new, old)| (new - old) / (new.max(*old) + NEGLIGIBLE));
        let residual = DVector::from_iterator(next.len(), relative);
        change = residual.amax();
        if !residual.sum().is_finite() {
            break;
        }
        if change * amplification <= TOLERANCE {
            return check_connected(&level.incoming, next);
        }
        if !rough {
            let leap = history.extrapolate(&mut next, residual);
            if change > 1e-11 {
                amplification = f64::max(amplification, leap / change).min(1e6);
            }
        }
        probabilities = next;
    }
    Err(Error::Numerical(format!(
        "the iteration did not settle: probabilities still change by {change:.1e} in a cycle"
    )))
}

/// Recent cycles, in logarithms so that no probability is extrapolated below zero.
#[derive(Default)]
struct History {
    latest: Option<(DVector<f64>, DVector<f64>)>,
    /// How the outcome and the residual changed from each cycle to the next, scaled to a unit residual.
    steps: VecDeque<(DVector<f64>, DVector<f64>)>,
    products: DMatrix<f64>,
}

impl History {
    /// Moves a cycle's outcome to the mix of recent ones with the least residual. Returns how far.
    fn extrapolate(&mut self, outcome: &mut [f64], residual: DVector<f64>) -> f64 {
        let current = DVector::from_column_slice(outcome);
        if let Some((earlier, earlier_residual)) = self.latest.take() {
            let step = current.zip_map(&earlier, |new, old| (new / old).ln());
            self.push(step, &residual - earlier_residual);
        }
        let overlaps = self.steps.iter().map(|step| step.1.dot(&residual));
        let overlaps = DVector::from_iterator(self.steps.len(), overlaps);
        self.latest = Some((current, residual));
        let Some(factors) = self.products.clone().cholesky() else { return 0.0 };
        let mut leaps = DVector::zeros(outcome.len());
        for (step, weight) in self.steps.iter().zip(&factors.solve(&overlaps)) {
            leaps.axpy(-weight, &step.0, 1.0);
        }
        let mut furthest: f64 = 0.0;
        for (probability, leap) in outcome.iter_mut().zip(&leaps) {
            // The residual says nothing of negligible states, so they are left to the cycles.
            let leap = leap.clamp(-1.0, 1.0) * *probability / (*probability + NEGLIGIBLE);
            *probability *= leap.exp();
            furthest = furthest.max(leap.abs());
        }
        normalise(outcome);
        furthest
    }

    fn push(&mut self, step: DVector<f64>, change: DVector<f64>) {
        let length = change.norm();
        if length == 0.0 {
            return;
        }
        if self.steps.len() == HISTORY {
            self.steps.pop_front();
            self.products = self.products.clone().remove_row(0).remove_column(0);
        }
        self.steps.push_back((step / length, change / length));
        let last = self.steps.len() - 1;
        self.products.resize_mut(last + 1, last + 1, 0.0);
        for index in 0..=last {
            let product = self.steps[index].1.dot(&self.steps[last].1);
            (self.products[(index, last)], self.products[(last, index)]) = (product, product);
        }
        // Keeps nearly parallel steps from cancelling to noise.
        self.products[(last, last)] += 1e-10;
    }
}

/// The floor distorts the balance between likely states that only floored ones connect.
fn check_connected(incoming: &Rates, probabilities: Vec<f64>) -> Result<Vec<f64>> {
    let mut seen: Vec<bool> = probabilities.iter().map(|&own| own < FLOOR * 1e20).collect();
    let likely = (0..seen.len()).filter(|&state| probabilities[state] > FLOOR * 1e60);
    if likely.filter(|&state| !search(&[incoming], state, &mut seen).is_empty()).count() > 1 {
        let cause = "the model has several modes, and passes between them too rarely to weigh them";
        return Err(Error::Numerical(cause.to_owned()));
    }
    Ok(probabilities)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn likely_states_that_only_floored_ones_join_are_refused() {
        let mut line = Rates::default();
        for row in [vec![(1, 1.0)], vec![(0, 1.0), (2, 1.0)], vec![(1, 1.0)]] {
            line.push_row(row);
        }
        assert!(check_connected(&line, vec![0.5, FLOOR, 0.5]).is_err());
        for joined in [vec![0.5, 1e-30, 0.5], vec![1.0, FLOOR, FLOOR * 1e30]] {
            assert_eq!(check_connected(&line, joined.clone()).unwrap(), joined);
        }
    }
}
