//! Integrates the equations by the Rosenbrock method of order 2(3) of Shampine and Reichelt.
//!
//! It is implicit, so a step can be far longer than a service time, and it is of second order even
//! with a Jacobian that leaves some terms out.

use std::f64::consts::FRAC_1_SQRT_2;

use super::{network::Network, sparse::Matrix};
use crate::error::{Error, Result};

const GAMMA: f64 = 1.0 - FRAC_1_SQRT_2;

/// The relative error that a step may make in a mean: for up to 1,000 means of an interval in all, and at most.
const TOLERANCE: (f64, f64) = (1e-3, 1e-2);
/// The first term of the error on a linear equation, over `GAMMA² (1/2 − GAMMA)`.
const LINEAR_ERROR: f64 = 2.276;
/// A variance only corrects the means, so it may be this many times less accurate.
const FOR_VARIANCE: f64 = 10.0;
/// So may one mean of many.
const FOR_ONE: f64 = 5.0;
const MOST_TRIES: usize = 100;

pub(super) struct Integrator {
    matrix: Matrix,
    jacobian: Vec<(usize, usize, f64)>,
    tolerance: f64,
    /// The length of step to try next.
    length: f64,
    /// That of the first step after the last change of the model, or `None` until it has been taken.
    first_length: Option<f64>,
}

impl Integrator {
    pub fn new(network: &Network<'_>, intervals: usize) -> Result<Self> {
        let size = (network.cells.len() * intervals) as f64 / 1000.0;
        let tolerance = (TOLERANCE.0 * size.sqrt()).clamp(TOLERANCE.0, TOLERANCE.1);
        let matrix =
            Matrix::new(&network.stations_of_state(), &network.pattern()).ok_or_else(|| {
                Error::Numerical(
                    "the stations and classes are too many and too closely linked".into(),
                )
            })?;
        Ok(Integrator {
            matrix,
            jacobian: Vec::new(),
            tolerance,
            length: f64::INFINITY,
            first_length: None,
        })
    }

    /// The model has changed, and the next step is likely to be as short as after the last change.
    pub fn restart(&mut self) {
        self.length = self.first_length.take().unwrap_or(self.length);
    }

    /// Takes a step towards `end`, and returns the new time. The network was last evaluated at this
    /// time and state, and is left evaluated at the new ones. Before that, `sample` is shown it at the mean
    /// state over the step.
    pub fn step(
        &mut self,
        network: &mut Network<'_>,
        state: &mut [f64],
        time: f64,
        end: f64,
        sample: &mut dyn FnMut(&Network<'_>, &[f64]),
    ) -> Result<f64> {
        let slope = network.slope.clone();

        network.jacobian(state, &mut self.jacobian);
        let mut drift = vec![0.0; state.len()];
        if network.has_ramps {
            let later = (time + 1e-4 * (end - time).min(self.length)).max(time.next_up());
            network.evaluate(later, state)?;
            let changes = network.slope.iter().zip(&slope);
            drift = changes.map(|(new, old)| (new - old) / (later - time)).collect();
        }
        for _ in 0..MOST_TRIES {
            let length = self.length.min(end - time);
            let scale = GAMMA * length;
            self.matrix.factor(scale, &self.jacobian);
            let each =
                |value: &dyn Fn(usize) -> f64| (0..state.len()).map(value).collect::<Vec<_>>();
            let mut first = each(&|i| slope[i] + scale * drift[i]);
            self.matrix.solve(&mut first);
            network
                .evaluate(time + length / 2.0, &each(&|i| state[i] + length / 2.0 * first[i]))?;
            let mut bend = each(&|i| network.slope[i] - first[i]);
            self.matrix.solve(&mut bend);
            let next = each(&|i| state[i] + length * (first[i] + bend[i]));
            // The method's own integral of the state, which is right even where a change dies out at once.
            let mean = each(&|i| state[i] + length / 2.0 * first[i] + scale * bend[i]);
            network.evaluate(time + length / 2.0, &mean)?;
            sample(network, &mean);
            network.evaluate(time + length, &next)?;
            // The error has a part from the curvature, which is what the stages miss of the slope at the end,
            // and a part that even a linear equation has. Both are damped as the step damps.
            let mut damped = bend.clone();
            self.matrix.solve(&mut damped);
            let mut missed = each(&|i| {
                network.slope[i] - first[i] - bend[i] / GAMMA - LINEAR_ERROR * (damped[i] - bend[i])
            });
            self.matrix.solve(&mut missed);
            // Up to this many jobs, errors are held to an absolute and not a relative limit.
            let few =
                0.1 * next[..network.cells.len()].iter().copied().fold(1e-6, f64::max).min(1.0);
            let errors = each(&|i| {
                let error = scale * missed[i].abs()
                    / (self.tolerance * (few + state[i].abs().max(next[i].abs())));
                if error.is_nan() {
                    1e9
                } else if i < network.cells.len() {
                    error
                } else {
                    error / FOR_VARIANCE
                }
            });
            // In a large network one station may be further off than the others are on average.
            let typical = (errors.iter().map(|error| error * error).sum::<f64>()
                / network.cells.len() as f64)
                .sqrt();
            let error = typical.max(errors.into_iter().fold(0.0, f64::max) / FOR_ONE);
            let fitting = length * (0.85 / error.sqrt()).clamp(0.1, 5.0);
            // Time cannot advance by less, and the method damps whatever is faster than that.
            let shortest = 1e-13 * time;
            if error <= 1.0 || length <= shortest && error < 1e6 {
                let is_last = length == end - time;
                self.first_length.get_or_insert(if is_last {
                    self.length.max(fitting)
                } else {
                    fitting
                });
                self.length =
                    if is_last { self.length.max(fitting) } else { fitting.max(shortest) };
                state.copy_from_slice(&next);
                return Ok(if is_last { end } else { time + length });
            }
            self.length = fitting.max(shortest);
        }
        Err(Error::Numerical(format!("the equations cannot be followed past time {time}")))
    }
}
