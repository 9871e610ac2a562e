//! What the rest of the network sends to one queue, and the rate at which the two agree.

use super::{
    estimate::Estimate,
    levels::{self, Level, Stream, Throttle},
    records::{Part, PoolRecord},
    visit::{Congestion, Visit},
};
use crate::{error::Result, numeric::bisect};

/// Open jobs that fill the servers this far are taken to overload them.
const FULL: f64 = 1.0 - 1e-9;

pub(super) struct Demand<'e> {
    estimate: &'e Estimate<'e>,
    steps: &'e [usize],
    /// How many such queues share the node's jobs.
    units: f64,
    /// With a first guess at its closed rate.
    pub stream: Stream<'static>,
    throttles: Vec<Throttle>,
    pools: Vec<Supplier<'e>>,
    /// For each of the steps, the share of its jobs that come from no pool.
    unpooled: Vec<f64>,
    /// How fast closed arrivals pull the number of jobs back to its mean.
    pub restoring: f64,
    /// For each of the steps, 1 less the chance that a job found here would be the arrival itself.
    pub others: Vec<f64>,
    /// Each closed chain that comes here, and the time of its cycle that is spent elsewhere.
    chains: Vec<(usize, f64)>,
}

/// A pool that sends jobs to the queue.
struct Supplier<'e> {
    pool: &'e PoolRecord,
    part: &'e Part,
    /// The jobs that it takes on in a unit of time, and the most that it can hold.
    rate: f64,
    places: f64,
}

impl Supplier<'_> {
    /// For each job of the pool, the sum over its visits here.
    fn over_visits(&self, of: impl Fn(usize) -> f64) -> f64 {
        self.part.passes.iter().map(|&(step, passes)| passes * of(step)).sum()
    }
}

impl<'e> Demand<'e> {
    /// The jobs at the node and at the nodes `within` it count as present.
    pub fn new(estimate: &'e Estimate<'e>, node: usize, within: &[usize], units: f64) -> Self {
        let network = estimate.network;
        let (steps, chain_of) =
            (&network.nodes[node].steps, |step: usize| network.steps[step].chain);
        let nodes = || within.iter().copied().chain([node]);
        let present = || nodes().flat_map(|node| &network.nodes[node].steps).copied();
        let jobs =
            |step: usize| estimate.rate(step) * estimate.visits[step].stay().max(1e-100) / units;
        let all_jobs = present().map(jobs).sum::<f64>().max(f64::MIN_POSITIVE);
        let suppliers = estimate.nodes.iter().enumerate().filter_map(|(index, own)| {
            let pool = own.pool.as_deref()?;
            let part = pool.parts.iter().find(|part| part.node == node)?;
            let begun = network.nodes[index]
                .steps
                .iter()
                .map(|&at| estimate.rate(at) * estimate.visits[at].kept());
            Some(Supplier {
                pool,
                part,
                rate: begun.sum(),
                places: pool.places as f64 * pool.units,
            })
        });
        let pools: Vec<Supplier<'e>> = suppliers.filter(|own| own.rate > 0.0).collect();
        let unpooled = |&step: &usize| {
            let pooled: f64 = pools
                .iter()
                .map(|own| own.rate * own.over_visits(|at| f64::from(at == step)))
                .sum();
            // Rounding and the last sweep's changes are no source of jobs.
            match pooled > 0.0 {
                true if estimate.on_path[step] == 0.0 => 0.0,
                true => (1.0 - pooled / estimate.rate(step)).max(0.0),
                false => 1.0,
            }
        };
        let unpooled: Vec<f64> = steps.iter().map(unpooled).collect();
        let share = |step: usize| steps.binary_search(&step).map_or(1.0, |index| unpooled[index]);
        let mut demand = Demand {
            throttles: Vec::new(),
            pools,
            unpooled: unpooled.clone(),
            estimate,
            steps,
            units,
            stream: Stream::default(),
            restoring: 0.0,
            others: Vec::new(),
            chains: Vec::new(),
        };
        let (mut closed_rate, mut decline, mut elsewhere) = (0.0, 0.0, 0.0);
        // The steps of a chain stand together.
        for own in steps.chunk_by(|&one, &other| chain_of(one) == chain_of(other)) {
            let chain = chain_of(own[0]);
            let rate =
                own.iter().map(|&step| estimate.rate(step) * share(step)).sum::<f64>() / units;
            let Some(closed) = network.model.chains[chain].closed.filter(|_| rate > 0.0) else {
                demand.stream.open += rate;
                demand.others.extend(own.iter().map(|_| 1.0));
                continue;
            };
            let of_chain = || present().filter(|&step| chain_of(step) == chain);
            let here: f64 = of_chain().map(|step| share(step) * jobs(step)).sum();
            let unawaited =
                |step: usize| share(step) * jobs(step) * estimate.visits[step].ending.unawaited;
            let awaited =
                1.0 - of_chain().map(unawaited).sum::<f64>() / here.max(f64::MIN_POSITIVE);
            let population =
                (closed.population * network.nodes[node].most_tasks) as f64 / awaited.max(1e-3);
            let away = (population - here).max(1e-9 * population);
            closed_rate += rate;
            decline += rate * here / all_jobs / away;
            elsewhere += away;
            let others = (1.0 - here / all_jobs / population).max(1e-6);
            demand.others.extend(own.iter().map(|_| others));
            let time: f64 =
                own.iter().map(|&at| estimate.weight(at) * estimate.visits[at].stay()).sum();
            demand.chains.push((chain, (estimate.cycles[chain] - time).max(0.0)));
        }
        if closed_rate > 0.0 {
            // One population whose arrivals fall, with each job that is here, as those of all do.
            let away = (closed_rate / decline).min(1e12);
            let own: f64 = nodes().map(|node| estimate.congestion[node].crowding).sum();
            let crowding = (estimate.crowding - own / units.max(1.0)).max(0.0);
            let contention = (crowding / (elsewhere * elsewhere)).min(1.0);
            let stream = &mut demand.stream;
            stream.population = all_jobs + away;
            stream.contention = contention * (elsewhere / away).min(1.0);
            stream.closed = closed_rate / stream.shape(all_jobs).max(1e-3);
            demand.restoring = closed_rate / away.max(1.0) / (1.0 + stream.contention * away);
        }
        demand.add_throttles(all_jobs);
        demand
    }

    /// Each pool is taken to have its usual share of any number of jobs here.
    fn add_throttles(&mut self, all_jobs: f64) {
        let (estimate, units) = (self.estimate, self.units);
        let stay = |step: usize| estimate.visits[step].stay().max(1e-100);
        let jobs = |own: &Supplier<'_>| own.rate * own.over_visits(stay);
        let unpooled = self
            .steps
            .iter()
            .zip(&self.unpooled)
            .map(|(&at, share)| share * estimate.rate(at) * stay(at));
        let (unpooled, pooled) = (unpooled.sum::<f64>(), self.pools.iter().map(jobs).sum::<f64>());
        let rate =
            self.pools.iter().map(|own| own.rate * own.over_visits(|_| 1.0)).sum::<f64>() / units;
        if rate == 0.0 {
            return;
        } else if self.stream.closed == 0.0 {
            self.stream.closed = rate;
        }
        self.stream.pace = estimate.node_rate(estimate.network.steps[self.steps[0]].node)
            / units
            / self.stream.closed;
        for own in &self.pools {
            let share = (jobs(own) / (unpooled + pooled)).max(1e-3) / own.pool.units;
            self.throttles.push(Throttle {
                rates: own.part.rates.clone(),
                steps_per_job: share * own.part.places_per_job / own.pool.grain,
                scale: own.pool.units * own.over_visits(|_| 1.0) / units / self.stream.closed,
            });
            self.stream.most_pooled +=
                own.places / own.part.places_per_job * (1.0 + unpooled / pooled).min(1e3);
            for (others, &step) in self.others.iter_mut().zip(self.steps) {
                let of_pool = own.rate * own.over_visits(|at| f64::from(at == step))
                    / estimate.rate(step).max(1e-300);
                *others = (*others
                    - of_pool * share * own.part.places_per_job / own.pool.places as f64)
                    .max(1e-6);
            }
        }
        let pooled = Stream { population: 0.0, throttles: &self.throttles, ..self.stream };
        let [now, next] = [all_jobs, all_jobs + 1.0].map(|jobs| pooled.shape(jobs));
        self.restoring += rate * (1.0 - next / now.max(1e-300)).max(0.0);
    }

    /// For a node that is solved at any one rate of open arrivals below `most`: the rate at which it
    /// takes jobs as fast as they come.
    pub fn settle(&self, most: f64, visits: &dyn Fn(f64) -> Vec<Visit>) -> f64 {
        let spare = |gap: f64| most * (1.0 - gap) - self.stream.open;
        match self.stream.closed > 0.0 {
            true => {
                most * (1.0
                    - bisect((1e-9, 1.0), 1e-10, |gap| {
                        spare(gap) > self.closed_rate(&visits(most * (1.0 - gap)))
                    }))
            }
            false => self.stream.open,
        }
    }

    /// Holds the open arrivals below the most that can be served, and says whether it had to. Early
    /// in the iteration they may be too many only because losses upstream are not yet known.
    pub fn limit_open(&mut self, most: f64) -> bool {
        let is_overloaded = self.stream.open >= FULL * most;
        self.stream.open = if is_overloaded { 0.99 * most } else { self.stream.open };
        is_overloaded
    }

    /// The levels and the visits at which the queue takes closed jobs as fast as they come round,
    /// or as the estimate has them if their rate `is_held`.
    pub fn balance(
        &self,
        is_held: bool,
        mut solve: impl FnMut(&Stream<'_>) -> Result<(Vec<Level>, Vec<Visit>)>,
    ) -> Result<(Vec<Level>, Vec<Visit>)> {
        if self.stream.closed == 0.0 {
            return solve(&self.stream);
        }
        let held = is_held.then(|| {
            self.closed_rate(&Vec::from_iter(
                self.steps.iter().map(|&step| self.estimate.visits[step]),
            ))
        });
        find_rate(self.stream.closed, |closed| {
            let (levels, mut visits) =
                solve(&Stream { closed, throttles: &self.throttles, ..self.stream })?;
            // A saturated queue holds every job that the rest of the network does not, even where
            // its own model would give less. This term makes up for that, and is otherwise nil.
            let sent: f64 = levels.iter().map(|level| level.sent[1]).sum();
            let filling = 1e-13 * (closed / sent - 1e3).max(0.0) / sent;
            for visit in &mut visits {
                (visit.queued, visit.wait) = (visit.queued + filling, visit.wait + filling);
            }
            Ok((sent / held.unwrap_or_else(|| self.closed_rate(&visits)), (levels, visits)))
        })
    }

    /// What the closed chains send to one queue, if their visits to it are these.
    fn closed_rate(&self, visits: &[Visit]) -> f64 {
        let (estimate, network) = (self.estimate, self.estimate.network);
        let of_chain = |&(chain, elsewhere): &(usize, f64)| {
            let own = self.steps.iter().zip(visits.iter().zip(&self.unpooled));
            let own = own.filter(|own| network.steps[*own.0].chain == chain);
            let (count, cycle) =
                own.fold((0.0, elsewhere), |(count, cycle), (&step, (visit, share))| {
                    (
                        count + share * estimate.counts[step] * network.steps[step].tasks(),
                        cycle + estimate.weight(step) * visit.stay(),
                    )
                });
            // Where attempts overlap, their times can add up to more than the cycle.
            let before: f64 = self
                .steps
                .iter()
                .filter(|&&at| network.steps[at].chain == chain && network.steps[at].is_attempt)
                .map(|&at| estimate.weight(at) * estimate.visits[at].stay())
                .sum();
            estimate.pace(chain) * count * estimate.cycles[chain].max(before) / cycle
        };
        // A place in a pool comes round as a closed job does.
        let of_pool = |own: &Supplier<'_>| {
            let held = |stay: &dyn Fn(usize) -> f64| {
                own.part.places_per_job * own.over_visits(stay) / self.units.max(1.0)
            };
            let before = held(&|step| estimate.visits[step].stay());
            let now = held(&|step| {
                self.steps.binary_search(&step).map_or(0.0, |index| visits[index].stay())
            });
            let spread =
                (self.units.max(1.0)).min(own.places / own.rate / before.max(1e-300)).max(1.0);
            let cycle = (own.places / own.rate).max(spread * before);
            own.rate * own.over_visits(|_| 1.0) * cycle / (cycle + spread * (now - before))
        };
        (self.chains.iter().map(of_chain).sum::<f64>()
            + self.pools.iter().map(of_pool).sum::<f64>())
            / self.units
    }
}

/// The outcome at the rate for which a ratio that rises with it is 1. The search is on logarithms:
/// by secants until the root is enclosed, and then by the Illinois rule.
pub(super) fn find_rate<T>(
    guess: f64,
    mut ratio: impl FnMut(f64) -> Result<(f64, T)>,
) -> Result<T> {
    /// How far from the guess the search goes. Beyond it, the queue is as full as it can be.
    const REACH: f64 = 60.0;
    let mut at =
        |offset: f64| ratio(guess * offset.exp()).map(|(ratio, found)| (ratio.ln(), found));
    let (mut last, (mut last_gap, mut found)) = (0.0, at(0.0)?);
    let (mut other, mut other_gap) = (f64::NAN, f64::NAN);
    for _ in 0..200 {
        let is_enclosed = last_gap * other_gap < 0.0;
        if last_gap.abs() < 1e-12
            || (last - other).abs() < 1e-12
            || last.abs() >= REACH && !is_enclosed
        {
            break;
        }
        let secant = last_gap * (last - other) / (other_gap - last_gap);
        let next = match is_enclosed {
            true if secant.is_finite() => last + secant,
            true => last.midpoint(other),
            false if other.is_nan() => -last_gap.clamp(-1.0, 1.0),
            false => {
                let most = 8.0 * (last - other).abs() + 0.1;
                let length = if secant * last_gap < 0.0 { secant.abs().min(most) } else { most };
                (last - length.copysign(last_gap)).clamp(-REACH, REACH)
            }
        };
        let (gap, outcome) = at(next)?;
        match is_enclosed && gap * last_gap > 0.0 {
            true => other_gap /= 2.0,
            false => (other, other_gap) = (last, last_gap),
        }
        (last, last_gap, found) = (next, gap, outcome);
    }
    Ok(found)
}

/// `congestion` with what follows from the levels of one of so many `units`, whose fast server had
/// this `factor`.
pub(super) fn congested(
    congestion: Congestion,
    levels: &[Level],
    servers: usize,
    units: f64,
    factor: f64,
) -> Congestion {
    let servers = servers as f64;
    let all_busy = levels::mean(levels, |jobs| f64::from(jobs >= servers));
    let waiting = levels::mean(levels, |jobs| (jobs - servers).max(0.0));
    let line = if all_busy > 1e-200 { waiting / all_busy } else { 0.0 };
    // For M/M/c, the variance exceeds the mean by the load times the slope of the mean, less the mean.
    let more_servers = waiting * (servers / (1.0 + line) + 2.0 * (1.0 - all_busy) * line);
    let crowding = units * ((waiting + all_busy).powi(2) + (1.0 - 1.0 / servers) * more_servers);
    let load = levels::mean(levels, |jobs| jobs.min(servers)) / servers;
    Congestion { load, all_busy, pressure: line / (line + factor), crowding, ..congestion }
}

/// The squared coefficient of variation of the waits that are not 0: the rest of one service of
/// the fast server, which has `residual_scv`, and a whole one for each job ahead.
pub(super) fn wait_scv(levels: &[Level], servers: usize, residual_scv: f64) -> f64 {
    let moment = |order: i32| -> f64 {
        let power = |jobs: f64| match jobs - servers as f64 {
            ahead @ 0.0.. => ahead.powi(order),
            _ => 0.0,
        };
        (0..2).map(|kind| levels::over_joining(levels, kind, power)).sum()
    };
    let waits = moment(0);
    if waits < 1e-200 {
        return 1.0;
    }
    let ahead = moment(1) / waits;
    let variance = (moment(2) / waits - ahead * ahead).max(0.0);
    (variance + ahead + residual_scv) / (ahead + 1.0).powi(2)
}
