//! Copies that a policy chooses among.
//!
//! Copies that are joined by the shortest queue act nearly as one queue with all their servers, but
//! that a job which finds them all busy must wait for one copy's servers. With fewer choices, the
//! mean-field limit of Vvedenskaya and of Mitzenmacher adds the waiting beside idle copies.

use super::{estimate::Estimate, network::Feed};
use crate::model::Policy;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Balancing {
    Random,
    InTurn {
        copies: usize,
    },
    /// The shortest of so many `choices` among the `copies`, which may be of several stations.
    Shortest {
        choices: usize,
        copies: usize,
    },
}

/// How many copies act as one unit, and how many such units a station has.
pub(super) fn units(estimate: &Estimate<'_>, node: usize) -> (usize, f64) {
    let copies =
        if let Balancing::Shortest { copies, .. } = of(estimate, node).0 { copies } else { 1 };
    (copies, estimate.network.model.stations[node].copies as f64 / copies as f64)
}

/// The policy that sends a node most of its jobs, and the share that policies send it.
pub(super) fn of(estimate: &Estimate<'_>, node: usize) -> (Balancing, f64) {
    let network = estimate.network;
    // The counts, unlike the rates, hardly move during the iteration.
    let feeds = network.nodes[node].feeds.iter().map(|&Feed { from, side, share, .. }| {
        let step = &network.steps[from];
        let closed = network.model.chains[step.chain].closed;
        let weight = closed.map_or(1.0, |_| estimate.pace(step.chain));
        let taking = if side.is_some() { estimate.taking(from, side) } else { 1.0 };
        (
            step.route(side).and_then(|route| route.policy),
            weight * estimate.counts[from] * taking * share,
        )
    });
    let entries = network.nodes[node].entries.iter().map(|&(from, _, share)| {
        (network.sources[from].onward.policy, share / network.sources[from].gaps.mean)
    });
    let flows: Vec<_> = feeds.chain(entries).collect();
    let steered = || flows.iter().filter(|flow| flow.0.is_some());
    let share =
        steered().map(|flow| flow.1).sum::<f64>() / flows.iter().map(|flow| flow.1).sum::<f64>();
    let balancing = match steered().next().and_then(|flow| flow.0).filter(|_| share > 0.3) {
        None | Some((Policy::BestOf(1) | Policy::FastestService, _) | (_, 1)) => Balancing::Random,
        Some((Policy::RoundRobin, copies)) => Balancing::InTurn { copies },

        Some((Policy::BestOf(choices), copies)) => {
            Balancing::Shortest { choices: choices.min(copies), copies }
        }
        // Among copies that are alike, every policy that counts their jobs takes the shortest queue.
        Some((_, copies)) => Balancing::Shortest { choices: copies, copies },
    };
    (balancing, if share > 0.0 { share } else { 0.0 })
}

/// The wait under the shortest queue over that of one queue for all, with exponential times: a job
/// waits for one departure from its copy for each whole round of the copies that it finds waiting.
pub(super) fn shortest_over_pooled(copies: usize, load: f64) -> f64 {
    copies as f64 * (1.0 - load) / (1.0 - load.powf(copies as f64))
}

/// One of very many copies, of which each job takes the shortest of some.
#[derive(Clone, Copy, Default)]
pub(super) struct MeanField {
    /// In units of the time between departures from a busy copy.
    pub wait: f64,
    pub waits: f64,
    pub lost: f64,
}

/// What comparing only `choices` of the `copies` adds to what comparing them all gives.
pub(super) fn cost_of_few_choices(
    (choices, copies): (usize, usize),
    servers: usize,
    room: Option<usize>,
    load: f64,
) -> MeanField {
    if choices == copies {
        return MeanField::default();
    }
    let [few, all] =
        [choices, copies].map(|choices| mean_field(choices as f64, servers, room, load));
    // The weight is 1 in the limit of many copies, and 0 when all are compared. Its root was fitted.
    let weight = (1.0 - choices as f64 / copies as f64).sqrt();
    MeanField {
        wait: weight * (few.wait - all.wait).max(0.0),
        waits: weight * (few.waits - all.waits).max(0.0),
        lost: weight * (few.lost - all.lost).max(0.0),
    }
}

/// If a share `s(k)` of the copies hold `k` or more, jobs join those with just `k` at the rate
/// `λ (s(k)^d − s(k + 1)^d)`. The share that are empty is found by bisection, so that none is left over.
fn mean_field(choices: f64, servers: usize, room: Option<usize>, load: f64) -> MeanField {
    let offered = load * servers as f64;
    let shoot = |empty: f64| {
        let (mut at_least, mut exactly, mut field) = (1.0_f64, empty, MeanField::default());
        for jobs in 0.. {
            if exactly > at_least {
                return (true, field);
            }
            let chosen = at_least.powf(choices);
            field.waits = if jobs == servers { chosen } else { field.waits };
            if Some(jobs) == room {
                field.lost = chosen;
                break;
            }
            let joining = -chosen * (choices * (-exactly / at_least).ln_1p()).exp_m1();
            field.wait += joining * (jobs + 1).saturating_sub(servers) as f64;
            (at_least, exactly) =
                (at_least - exactly, offered * joining / (jobs + 1).min(servers) as f64);
            if jobs as f64 > offered && exactly < 1e-15 || jobs > 10 * servers + 1000 {
                break;
            }
        }
        (false, field)
    };
    let (mut low, mut high) = (-700.0_f64, 0.0);
    for _ in 0..55 {
        let middle = low.midpoint(high);
        *if shoot(middle.exp()).0 { &mut high } else { &mut low } = middle;
    }
    shoot(low.exp()).1
}
