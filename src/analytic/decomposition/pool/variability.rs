//! How variable the departures of a full pool are.
//!
//! A full pool is a closed network. A longer service at a node lowers its throughput by that node's
//! elasticity, `Q(K) − Q(K − 1)` with `K` places, and these add up to 1. So over a long time it departs as
//! one server would whose work is a job's demands, weighted by their elasticities: the demand at the
//! bottleneck if there is one, and the whole hold if nothing waits inside.

use super::parts::Member;
use crate::analytic::{
    decomposition::{
        atoms,
        discipline::is_insensitive,
        estimate::Estimate,
        passage::{Clock, Scale},
        records::Part,
    },
    linear::{Moments, Weight},
};

/// For each step of the pool, the scv of its jobs' weighted demands. Each part comes with its elasticity,
/// and a job spends the time `elsewhere` at no part.
pub(super) fn scvs(
    estimate: &Estimate<'_>,
    node: usize,
    parts: &[(&Part, f64)],
    (elsewhere, hold): (f64, f64),
) -> Vec<f64> {
    let left = (1.0 - parts.iter().map(|part| part.1).sum::<f64>()).max(0.0);
    let mut by_step = vec![left / elsewhere.max(1e-3 * hold); estimate.visits.len()];
    for (part, elasticity) in parts.iter().filter(|part| part.1 > 0.0) {
        let demand = |&(step, passes): &(usize, f64)| passes * estimate.service(step).mean;
        let demand = part.passes.iter().map(demand).sum::<f64>().max(1e-300);
        part.passes.iter().for_each(|pass| by_step[pass.0] = elasticity / demand);
    }
    let clock = Clock::new(estimate, Weighted { by_step: &by_step, hold });
    let of_step = |&step: &usize| {
        let [replied, failed] = clock.attempt(step);
        replied.plus(&failed).scv()
    };
    estimate.network.nodes[node].steps.iter().map(of_step).collect()
}

/// The variability factor that the pool's throughputs show already, since those of its parts allow for
/// their own. `gain` is what the last place adds to the throughput.
pub(super) fn shown(
    estimate: &Estimate<'_>,
    parts: &[(&Part, f64)],
    members: &[Member],
    gain: f64,
) -> f64 {
    let of_part = |(&(&Part { node, .. }, elasticity), member): (&(&Part, f64), &Member)| {
        // That gain keeps more jobs in service. The rest of the elasticity is that of the waiting.
        let waiting = (elasticity - gain * member.service * member.units as f64).clamp(0.0, 1.0);
        let congestion = &estimate.congestion[node];
        let shares = estimate.network.queue(node).is_some_and(|at| is_insensitive(at.discipline));
        let factor = congestion.factor / if shares { congestion.service_factor } else { 1.0 };
        waiting * (factor.max(0.5) - 1.0)
    };
    (1.0 + parts.iter().zip(members).map(of_part).sum::<f64>()).max(0.5)
}

/// Service times, each with a weight. Waits count for nothing.
#[derive(Clone, Copy)]
struct Weighted<'a> {
    by_step: &'a [f64],
    /// A fork, or a call that gives up, has only its whole time, which counts by its share of this.
    hold: f64,
}

impl Scale for Weighted<'_> {
    type Time = Moments;
    const ENTERS_POOLS: bool = false;

    fn instant(self, probability: f64) -> Moments {
        Moments::instant(probability)
    }

    fn atoms(self, atoms: &[(f64, f64)]) -> Moments {
        let Moments { probability, first, second } = atoms::moments(atoms);
        Moments { probability, first: first / self.hold, second: second / self.hold.powi(2) }
    }

    fn wait(self, _: &Estimate<'_>, _: usize) -> Moments {
        Moments::instant(1.0)
    }

    fn response(self, estimate: &Estimate<'_>, step: usize) -> Moments {
        let service = estimate.service(step);
        let mean = self.by_step[step] * service.mean;
        Moments::of(mean, service.scv() * mean * mean)
    }
}
