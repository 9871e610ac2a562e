//! Integrates the equations by a two-stage Rosenbrock method.
//!
//! It is implicit, so a step can be far longer than a service time, and it is of second order even
//! with a Jacobian that leaves some terms out.

use super::{network::Network, sparse::Matrix};
use crate::error::{Error, Result};

/// The value that damps the fastest components at once.
const GAMMA: f64 = 1.0 + std::f64::consts::FRAC_1_SQRT_2;
/// On the error of a first-order step. The step that is taken is more accurate.
const RELATIVE: f64 = 2e-3;
const ABSOLUTE: f64 = 1e-6;
const MOST_TRIES: usize = 100;

pub(super) struct Integrator {
    matrix: Matrix,
    jacobian: Vec<(usize, usize, f64)>,
    /// The length of step to try next.
    length: f64,
}

impl Integrator {
    pub fn new(network: &Network<'_>) -> Result<Self> {
        let matrix = Matrix::new(network.size(), &network.pattern()).ok_or_else(|| {
            Error::Numerical("the stations and classes are too many and too closely linked".into())
        })?;
        Ok(Integrator { matrix, jacobian: Vec::new(), length: f64::INFINITY })
    }

    /// Takes a step towards `end`, and returns the new time. The network was last evaluated at this
    /// time and state.
    pub fn step(
        &mut self,
        network: &mut Network<'_>,
        state: &mut [f64],
        time: f64,
        end: f64,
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
            network.evaluate(time + length, &each(&|i| state[i] + length * first[i]))?;
            let mut second = each(&|i| network.slope[i] - 2.0 * first[i] - scale * drift[i]);
            self.matrix.solve(&mut second);
            let next = each(&|i| state[i] + length * (1.5 * first[i] + 0.5 * second[i]));
            let errors = each(&|i| {
                let allowed = ABSOLUTE + RELATIVE * state[i].abs().max(next[i].abs());
                (0.5 * length * (first[i] + second[i])).abs() / allowed
            });
            let error = errors
                .into_iter()
                .map(|one| if one.is_nan() { 1e9 } else { one })
                .fold(0.0, f64::max);
            let fitting = length * (0.9 / error.sqrt()).clamp(0.1, 5.0);
            // Time cannot advance by less, and the method damps whatever is faster than that.
            let shortest = 1e-13 * time;
            if error <= 1.0 || length <= shortest && error < 1e9 {
                let is_last = length == end - time;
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
