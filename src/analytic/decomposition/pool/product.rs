//! The weights of a closed network in product form, by the steps of places that are held. All are logarithms.

use super::logarithms::{convolve, power, sum};

/// Some units of one part, which are alike.
pub(super) struct Factor {
    /// Of one unit, of the others together, and of all.
    one: Vec<f64>,
    others: Vec<f64>,
    all: Vec<f64>,
    units: usize,
}

impl Factor {
    pub fn new(one: Vec<f64>, units: usize) -> Self {
        let others = power(&one, units - 1);
        Factor { all: convolve(&one, &others), one, others, units }
    }

    /// `Q(K) − Q(K − 1)` for the jobs at all its units, given the `complement` of one. A service that is
    /// longer by 1% there lowers the throughput with `K` places by this many per cent.
    pub fn elasticity(&self, complement: &[f64]) -> f64 {
        let jobs = |held: usize| {
            let weight = |here: usize| self.one[here] + complement[held - here];
            let all = sum((0..=held).map(weight));
            (1..=held).map(|here| here as f64 * (weight(here) - all).exp()).sum::<f64>()
        };
        let last = self.one.len() - 1;
        (self.units as f64 * (jobs(last) - jobs(last - 1))).clamp(0.0, 1.0)
    }
}

/// The weights of the whole network, and for each factor its complement: those of all but one of its units.
pub(super) fn combine(delays: Vec<f64>, factors: &[Option<Factor>]) -> (Vec<f64>, Vec<Vec<f64>>) {
    let with = |weights: &[f64], factor: &Option<Factor>| {
        factor.as_ref().map_or(weights.to_vec(), |own| convolve(weights, &own.all))
    };
    let (mut all, mut before) = (delays, Vec::new());
    for factor in factors {
        let next = with(&all, factor);
        before.push(std::mem::replace(&mut all, next));
    }
    let (mut after, mut complements) = (power(&all, 0), Vec::new());
    for (factor, before) in factors.iter().zip(before).rev() {
        complements.push(match factor {
            Some(own) => convolve(&convolve(&before, &own.others), &after),
            None => all.clone(),
        });
        after = with(&after, factor);
    }
    complements.reverse();
    (all, complements)
}
