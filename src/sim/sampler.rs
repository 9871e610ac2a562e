//! Draws from the model's distributions.

use rand::RngExt;
use rand_distr::{Distribution as _, Exp1, Gamma, StandardNormal, weighted::WeightedAliasIndex};

use super::random::{self, Stream, UsuallyOnce};
use crate::model::Distribution;

/// A distribution, with whatever is worth computing once.
pub(super) enum Sampler {
    Direct(Distribution),
    Gamma(Gamma<f64>),
    Discrete(Vec<f64>, WeightedAliasIndex<f64>),
    Sum(Vec<Sampler>),
}

impl Sampler {
    pub fn new(distribution: &Distribution) -> Self {
        const CHECKED: &str = "the model's reader checks the parameters";
        match *distribution {
            Distribution::Erlang { stages, mean } => {
                Sampler::Gamma(Gamma::new(stages as f64, mean / stages as f64).expect(CHECKED))
            }
            Distribution::Gamma { shape, scale } => {
                Sampler::Gamma(Gamma::new(shape, scale).expect(CHECKED))
            }
            Distribution::Discrete(ref atoms) => {
                let (values, weights) = atoms.iter().copied().unzip();
                Sampler::Discrete(values, WeightedAliasIndex::new(weights).expect(CHECKED))
            }
            Distribution::Sum(ref parts) => Sampler::Sum(parts.iter().map(Sampler::new).collect()),
            _ => Sampler::Direct(distribution.clone()),
        }
    }

    #[inline(always)]
    pub fn sample(&self, stream: &mut Stream) -> f64 {
        match self {
            Sampler::Direct(Distribution::Constant(value)) => *value,
            Sampler::Direct(Distribution::Exponential { mean }) => mean * exponential(stream),
            _ => self.fill_one(stream),
        }
    }

    #[inline(never)]
    fn fill_one(&self, stream: &mut Stream) -> f64 {
        let mut one = [0.0];
        self.fill(&mut one, stream);
        one[0]
    }

    pub fn fill(&self, times: &mut [f64], stream: &mut Stream) {
        match self {
            Sampler::Direct(distribution) => fill_directly(distribution, times, stream),
            Sampler::Gamma(gamma) => times.fill_with(|| gamma.sample(stream)),
            Sampler::Discrete(values, index) => times.fill_with(|| values[index.sample(stream)]),
            Sampler::Sum(parts) => {
                times.fill_with(|| parts.iter().map(|part| part.sample(stream)).sum())
            }
        }
    }
}

#[inline(always)]
pub(super) fn exponential(stream: &mut Stream) -> f64 {
    Exp1.sample(stream)
}

#[inline(never)]
fn fill_exponential(mean: f64, times: &mut [f64], stream: &mut Stream) {
    // A local copy of the stream stays in registers.
    let mut local = stream.clone();
    for time in times {
        // Nothing else samples from this type, so the sampler is always inlined here.
        let unit: f64 = Exp1.sample(&mut UsuallyOnce::new(&mut local));
        *time = mean * unit;
    }
    *stream = local;
}

fn fill_directly(distribution: &Distribution, times: &mut [f64], stream: &mut Stream) {
    match *distribution {
        Distribution::Exponential { mean } => fill_exponential(mean, times, stream),
        Distribution::Constant(value) => times.fill(value),
        Distribution::Hyperexponential(ref phases) => times.fill_with(|| {
            let mean = random::weighted(
                phases.iter().map(|phase| (phase.mean, phase.probability)),
                stream,
            );
            mean.unwrap_or(0.0) * exponential(stream)
        }),
        Distribution::Coxian(ref phases) => times.fill_with(|| {
            let mut time = 0.0;
            for phase in phases {
                time += phase.mean * exponential(stream);
                if stream.random::<f64>() >= phase.probability {
                    break;
                }
            }
            time
        }),
        Distribution::Lognormal { mu, sigma } => {
            times.fill_with(|| (mu + sigma * stream.sample::<f64, _>(StandardNormal)).exp())
        }
        Distribution::Weibull { shape, scale } => {
            times.fill_with(|| scale * exponential(stream).powf(1.0 / shape))
        }
        Distribution::Pareto { shape, scale } => {
            times.fill_with(|| scale * (exponential(stream) / shape).exp())
        }
        Distribution::Uniform { min, max } => {
            times.fill_with(|| min + (max - min) * stream.random::<f64>())
        }
        Distribution::Normal { mu, sigma } => times.fill_with(|| {
            loop {
                let time = mu + sigma * stream.sample::<f64, _>(StandardNormal);
                if time > 0.0 {
                    return time;
                }
            }
        }),
        Distribution::PhaseType { ref phases, .. } => times.fill_with(|| {
            let (mut time, mut next) =
                (0.0, random::weighted(phases.start.iter().copied(), stream));
            while let Some(phase) = next {
                time += exponential(stream) / phases.rates[phase];
                next = random::below(&phases.next[phase], &mut stream.random());
            }
            time
        }),
        Distribution::Erlang { .. }
        | Distribution::Gamma { .. }
        | Distribution::Discrete(_)
        | Distribution::Sum(_) => {
            unreachable!("these have samplers of their own")
        }
    }
}

#[cfg(test)]
mod tests;
