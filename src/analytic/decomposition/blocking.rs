//! Stations that are full: who is turned away, and what the others' waiting for room costs.
//!
//! Blocked jobs are counted in the line of the station that they wait for, as if it had no limit.
//! That leaves out only the work that the servers which they hold could have done.

use super::{
    demand::find_rate,
    estimate::Estimate,
    levels::{self, Servers, Stream},
    network::Feed,
};
use crate::{
    analytic::erlang::erlang_c,
    error::Result,
    model::{Capacity, Queue, Side, WhenFull},
};

/// Of the jobs of a step that find it full: the shares that are sent elsewhere, and that wait for room.
#[derive(Clone, Copy, Default)]
pub(super) struct Refusal {
    pub rerouted: f64,
    pub held: f64,
}

pub(super) fn refusal(
    estimate: &Estimate<'_>,
    step: usize,
    room: Capacity,
    is_pooled: bool,
) -> Refusal {
    let network = estimate.network;
    let own = &network.steps[step];
    let may_drop =
        !network.is_closed(step) || own.is_attempt || own.route(Some(Side::OnDrop)).is_some();
    if room.when_full == WhenFull::Drop && may_drop {
        return Refusal::default();
    }
    let all_full = |&(other, _): &(usize, f64)| {
        let (visit, node) = (&estimate.visits[other], network.steps[other].node);
        let copies =
            network.station(node).map_or(1, |station| station.copies) - usize::from(other == step);
        // Copies tend to be full at the same times.
        (1.0 - visit.admitted() + visit.full).powf((copies as f64).sqrt())
    };
    let alternatives = network.steps[step].alternatives.iter().filter(|_| !is_pooled);
    let stuck: f64 = alternatives.map(all_full).product();
    Refusal { rerouted: 1.0 - stuck, held: stuck * (1.0 - estimate.outside_share(step)) }
}

fn holds_server(queue: &Queue) -> bool {
    !queue.discipline.shares()
}

/// The mean time for which a job holds a server upstream, at a queue that jobs join at `rate`. With
/// more of those servers held, fewer are left to send it jobs.
pub(super) fn blocked_time(
    estimate: &Estimate<'_>,
    node: usize,
    (servers, room): (&Servers<'_>, usize),
    (rate, units): (f64, f64),
) -> Result<f64> {
    let network = estimate.network;
    let mut feeders: Vec<usize> = network.nodes[node]
        .feeds
        .iter()
        .filter(|feed| feed.side.is_none())
        .map(|feed| network.steps[feed.from].node)
        .collect();
    feeders.sort_unstable();
    feeders.dedup();
    let feeders =
        feeders.into_iter().filter(|&at| at != node && network.queue(at).is_some_and(holds_server));
    let places: usize = feeders.filter_map(|at| network.station(at)?.total_servers()).sum();
    if places == 0 {
        return Ok(0.0);
    }
    let places = (places as f64 / units).max(1.0);
    let joining = |jobs: usize| [(1.0 - jobs.saturating_sub(room) as f64 / places).max(0.0); 2];
    let servers = Servers { joining: &joining, settled: usize::MAX, ..*servers };
    find_rate(rate, |open| {
        let levels = levels::solve(&Stream { open, ..Stream::default() }, &servers)?;
        let blocked = levels::mean(&levels, |jobs| (jobs - room as f64).max(0.0));
        Ok((levels::joining_rate(&levels) / rate, blocked / rate))
    })
}

/// What the stations after a queue do to it, for each of its jobs.
#[derive(Clone, Copy, Default)]
pub(super) struct Backpressure {
    /// The mean time that a server is held after a service, and half the mean of its square.
    pub blocked: f64,
    half_square: f64,
    /// The time in the line here that is counted in their waits already.
    counted: f64,
}

impl Backpressure {
    pub fn on(estimate: &Estimate<'_>, node: usize, queue: &Queue) -> Self {
        let (network, mut sum) = (estimate.network, Backpressure::default());
        let all = estimate.node_rate(node);
        for &step in network.nodes[node].steps.iter().filter(|_| holds_server(queue)) {
            for &(next, share) in &network.steps[step].onward.steps {
                let (visit, onward) = (&estimate.visits[next], network.steps[next].node);
                if visit.upstream > 0.0 && onward != node {
                    let weight = share * estimate.rate(step) / all;
                    let blocked = visit.blocked.min(visit.upstream);
                    sum.blocked += weight * blocked;
                    sum.half_square +=
                        weight * blocked * estimate.congestion[onward].interval.max(blocked);
                    sum.counted += weight * (visit.upstream - blocked);
                }
            }
        }
        sum
    }

    /// The variability factor of a service with its blocking.
    pub fn factor(&self, service: f64, factor: f64) -> f64 {
        (factor * service * service + service * self.blocked + self.half_square)
            / (service + self.blocked).powi(2)
    }

    /// The `wait` of servers that are held after each `service`, less what is counted downstream, but
    /// no less than if they were never held.
    pub fn own_wait(
        &self,
        wait: f64,
        service: f64,
        servers: usize,
        pressure: f64,
        factor: f64,
    ) -> f64 {
        /// At 1 the two waits would add up, and at infinity the greater would stand for both. Fitted.
        const POWER: f64 = 1.4;
        if self.blocked == 0.0 || wait == 0.0 {
            return wait;
        }
        let open_wait = |time: f64| {
            let load = pressure.max(1e-3) * time / (service + self.blocked);
            erlang_c(servers, load * servers as f64) * time / (1.0 - load)
        };
        let held = self.factor(service, factor) * open_wait(service + self.blocked);
        let free = wait * (factor * open_wait(service) / held.max(f64::MIN_POSITIVE)).min(1.0);
        let (extra, counted) = (wait - free, self.counted);
        free + (extra.powf(POWER) + counted.powf(POWER)).powf(1.0 / POWER) - counted
    }
}

/// Moves each wait for room to the steps, of those `chosen`, at which it is really spent.
pub(super) fn move_waits_upstream(estimate: &mut Estimate<'_>, chosen: impl Fn(usize) -> bool) {
    let (network, before) = (estimate.network, estimate.clone());
    for feed @ &Feed { from, side, to, .. } in network.nodes.iter().flat_map(|node| &node.feeds) {
        let visit = before.visits[to];
        if visit.upstream == 0.0 || side.is_some() || !chosen(from) || before.flow(feed) == 0.0 {
            continue;
        }
        let share = before.flow(feed) / before.rate(to) / (1.0 - before.outside_share(to));
        let moved = (share * visit.upstream).min(estimate.visits[to].queued);
        let there = &mut estimate.visits[to];
        (there.queued, there.wait) = (there.queued - moved, (there.wait - moved).max(0.0));
        let time = moved * before.rate(to) * visit.admitted()
            / (before.rate(from) * before.visits[from].served());
        let holds = network.queue(network.steps[from].node).is_some_and(holds_server);
        let held = if holds { time * (visit.blocked / visit.upstream).min(1.0) } else { time };
        let here = &mut estimate.visits[from];
        here.held += held;
        here.wait += time - held;
        here.queued += (time - held) * (1.0 - here.abandons);
    }
}
