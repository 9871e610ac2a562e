//! The service times of all the classes at a node together.

use super::{dispersion::Dispersion, estimate::Estimate};

pub(super) struct Mixture<'a> {
    /// Each with its share of the jobs.
    parts: Vec<(f64, &'a Dispersion)>,
    pub mean: f64,
}

impl<'a> Mixture<'a> {
    pub fn new(parts: impl Iterator<Item = (f64, &'a Dispersion)>) -> Self {
        let mut parts: Vec<_> = parts.collect();
        let sum = parts.iter().map(|part| part.0).sum::<f64>().max(f64::MIN_POSITIVE);
        parts.iter_mut().for_each(|part| part.0 /= sum);
        Mixture { mean: parts.iter().map(|(share, time)| share * time.mean).sum(), parts }
    }

    pub fn at(estimate: &'a Estimate<'_>, node: usize) -> Self {
        let network = estimate.network;
        let part = |&step: &usize| {
            (estimate.rate(step) * estimate.visits[step].kept(), estimate.service(step))
        };
        Mixture::new(network.nodes[node].steps.iter().map(part))
    }

    /// 1 plus half the dispersion of the services. At a `decay` of 0, in units of the mean service,
    /// that is Pollaczek and Khinchine's `(1 + scv) / 2`.
    pub fn factor(&self, decay: f64) -> f64 {
        let (mut residuals, mut weights, decay) = (0.0, 0.0, decay / self.mean);
        for (share, time) in &self.parts {
            let residual = time.mean * (1.0 + time.at(decay) / 2.0);
            let weight = share * time.mean / (1.0 + decay * residual);
            (residuals, weights) = (residuals + weight * residual, weights + weight);
        }
        if weights > 0.0 { residuals / weights / self.mean } else { 1.0 }
    }

    /// The `memory` of the two phases that have about the shape of these times.
    pub fn memory(&self) -> f64 {
        const DECAY: f64 = 0.3;
        /// Draws the ratio to that of a memory of 1 where the times are nearly exponential.
        const BLUR: f64 = 0.1;
        let [slow, fast] = [0.0, DECAY].map(|decay| (self.factor(decay) - 1.0).max(0.0));
        (((slow + BLUR) / (fast + BLUR / (1.0 + DECAY)) - 1.0) / DECAY).clamp(0.3, 30.0)
    }
}
