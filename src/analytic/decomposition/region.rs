//! A memory region or pool, as one flow-equivalent server.
//!
//! The stations inside are solved as if it had no limit. The admission queue adds what the limit
//! costs: the time at a server with the region's throughputs, less that time with no limit.

mod closed;

use std::collections::BTreeMap;

use super::{
    demand::{self, Demand, find_rate},
    dispersion::Dispersion,
    estimate::Estimate,
    levels::{self, EXPONENTIAL, Level, Servers, Stream},
    mixture::Mixture,
    network::Network,
    queue::Solved,
    variability::Traffic,
    visit::{Congestion, Visit},
};
use crate::{
    analytic::{
        assumptions::{Check, require},
        erlang::erlang_b,
    },
    error::Result,
    model::{Distribution, Model, Region},
};
use closed::{closed_model, times_alone};

pub(super) fn check(model: &Model, region: &Region) -> Check {
    let (name, classes) = (&region.name, Vec::from_iter(model.classes_in(region)));
    let is_plain = |&station: &usize| model.stations[station].side_routes.is_empty();
    require(region.stations.iter().all(is_plain), || {
        format!("{name} holds a call, or a route for jobs that are not served")
    })?;
    let drops = classes.iter().filter(|&&class| region.drops[class]).count();
    let is_limited = classes.iter().any(|&class| region.class_limits[class] < region.limit);
    require(classes.len() == 1 || drops == classes.len() || drops == 0 && !is_limited, || {
        format!("some classes wait to enter {name}, and they have different rules")
    })
}

pub(super) struct Pool {
    pub node: usize,
    stations: Vec<usize>,
    /// The jobs that fit.
    pub places: usize,
    /// Some numbers of jobs inside, in order from 1, and the mean time inside with each.
    times: Vec<(usize, f64)>,
    /// For each step of the admission queue, the time inside of a job that is alone there.
    alone: Vec<Dispersion>,
}

impl Pool {
    /// `None` if the limit is far beyond the jobs that come. `stays` solves a closed model, and gives
    /// the mean stay by station and class.
    pub fn new(
        estimate: &Estimate<'_>,
        index: usize,
        stays: impl Fn(&Model) -> Result<BTreeMap<(usize, usize), f64>>,
    ) -> Result<Option<Self>> {
        let (network, model) = (estimate.network, estimate.network.model);
        let (node, stations) =
            (model.stations.len() + index, model.regions[index].stations.clone());
        let inside = || stations.iter().flat_map(|&station| &network.nodes[station].steps).copied();
        let (admissions, places) = (estimate.node_rate(node), places(estimate, index));
        let passes = |step: usize| estimate.rate(step) / network.steps[step].tasks() / admissions;
        let jobs = admissions
            * inside().map(|step| passes(step) * estimate.visits[step].stay()).sum::<f64>();
        let is_closed = network.nodes[node].steps.iter().all(|&step| network.is_closed(step));
        let most =
            (12.0 * (jobs + 2.0)).min(if is_closed { model.population() as f64 } else { 1e6 })
                as usize;
        let is_limited = model.regions[index].class_limits.iter().any(|limit| limit.is_finite());
        let places = if is_limited { places.min(most - 1).max(1) } else { places };
        if places >= most || jobs == 0.0 {
            return Ok(None);
        }
        let mut counts: Vec<usize> =
            std::iter::successors(Some(1), |&count| Some(count + 1 + count / 3))
                .take_while(|&count| count < most)
                .collect();
        counts.extend([places, most]);
        counts.sort_unstable();
        counts.dedup();
        let mut times: Vec<(usize, f64)> = Vec::new();
        for count in counts {
            let stays = stays(&closed_model(estimate, node, &stations, count))?;
            let stay =
                |step: usize| stays.get(&(network.steps[step].node, network.steps[step].class));
            let time: f64 = inside().filter_map(|step| Some(passes(step) * stay(step)?)).sum();
            let gain =
                times.last().map(|&(fewer, before)| count as f64 / time * before / fewer as f64);
            times.push((count, time));
            if count > places
                && gain.is_some_and(|gain| {
                    (gain - 1.0).abs() < 1e-4 * (count - times[times.len() - 2].0) as f64
                })
            {
                break;
            }
        }
        let alone = times_alone(estimate, node, &stations);
        Ok(Some(Pool { node, stations, places, times, alone }))
    }

    /// With so many jobs inside. The time inside is about linear in them.
    fn throughput(&self, jobs: usize) -> f64 {
        let above = self.times.partition_point(|known| known.0 < jobs).min(self.times.len() - 1);
        let (more, longer) = self.times[above];
        if jobs >= more {
            return more as f64 / longer;
        }
        let (fewer, shorter) = self.times[above - 1];
        jobs as f64 / (shorter + (longer - shorter) * (jobs - fewer) as f64 / (more - fewer) as f64)
    }

    fn levels(&self, stream: &Stream<'_>, limit: usize) -> Result<Vec<Level>> {
        let servers = Servers {
            count: self.places,
            rate: &|jobs| Ok(self.throughput(jobs.min(limit))),
            settled: limit,
            may_slow: false,
            joining: &|_| [1.0; 2],
            phases: EXPONENTIAL,
        };
        levels::solve(stream, &servers)
    }

    /// A region that drops is a loss system, in which only the mean times matter. A class with a limit of
    /// its own loses what that limit alone would make it, and then its share of what the region's does.
    fn solve_losses(&self, estimate: &Estimate<'_>, region: &Region) -> Result<Solved> {
        let (network, steps) = (estimate.network, &estimate.network.nodes[self.node].steps);
        let class = |step: usize| network.steps[step].class;
        let inside =
            || self.stations.iter().flat_map(|&station| &network.nodes[station].steps).copied();
        let mut congestion = estimate.congestion[self.node];
        let mut kept = vec![1.0; network.model.classes.len()];
        let (mut stay, mut full, mut held) = (self.times[0].1, 0.0, 0.0);
        let alone =
            Mixture::new(steps.iter().map(|&step| estimate.rate(step)).zip(&self.alone)).mean;
        for _ in 0..30 {
            for (index, own) in steps.iter().map(|&step| class(step)).enumerate() {
                let rate: f64 =
                    steps.iter().filter(|&&at| class(at) == own).map(|&at| estimate.rate(at)).sum();
                let load = rate * (1.0 - full) * stay * self.alone[index].mean / alone;
                let room = region.class_limits[own] / region.size[own].mean() * (1.0 + 1e-9);
                let has_own = steps.iter().any(|&at| class(at) != own) && room < self.places as f64;
                kept[own] = if has_own { 1.0 - erlang_b(room as usize, load) } else { 1.0 };
            }
            let open = steps.iter().map(|&step| estimate.rate(step) * kept[class(step)]).sum();
            let joining = |jobs: usize| [f64::from(jobs < self.places); 2];
            let rate = |jobs: usize| Ok(self.throughput(jobs));
            let servers = Servers {
                count: self.places,
                rate: &rate,
                settled: usize::MAX,
                may_slow: false,
                joining: &joining,
                phases: EXPONENTIAL,
            };
            let levels = levels::solve(&Stream { open, ..Stream::default() }, &servers)?;
            (full, held) = (
                levels::mean(&levels, |jobs| f64::from(jobs >= self.places as f64)),
                levels::mean(&levels, |jobs| jobs),
            );
            stay = held / levels::joining_rate(&levels);
        }
        // The stations inside are solved as if the jobs that get in were Poisson, and so wait too long.
        let jobs = |time: &dyn Fn(&Visit) -> f64| -> f64 {
            inside()
                .map(|step| {
                    estimate.rate(step) / network.steps[step].tasks() * time(&estimate.visits[step])
                })
                .sum()
        };
        let waiting = jobs(&|visit| visit.admitted() * visit.queued);
        congestion.displaced = ((jobs(&Visit::stay) - held) / waiting.max(1e-300)).clamp(0.0, 1.0)
            * f64::min(100.0 * full, 1.0);
        let visit = |&step: &usize| Visit {
            lost: 1.0 - kept[class(step)] * (1.0 - full),
            ending: estimate.visits[step].ending,
            ..Visit::default()
        };
        Ok(Solved::new(steps.iter().map(visit).collect(), congestion))
    }

    pub fn solve(&self, estimate: &Estimate<'_>) -> Result<Solved> {
        let (network, node, places) = (estimate.network, self.node, self.places as f64);
        if let Some(region) = dropping(network, node) {
            return self.solve_losses(estimate, region);
        }
        let (steps, most) = (&network.nodes[node].steps, self.throughput(self.places));
        let unlimited = self.times[self.times.len() - 1].0;
        let mut demand = Demand::new(estimate, node, &self.stations, 1.0);
        let is_overloaded = demand.limit_open(most.min(self.throughput(unlimited)));
        let mut congestion =
            Congestion { interval: 1.0 / most, is_overloaded, ..estimate.congestion[node] };
        let rate = estimate.node_rate(node);
        let service = Mixture::new(steps.iter().map(|&step| estimate.rate(step)).zip(&self.alone));
        // The more the jobs inside queue for the same servers, the fewer of them work at once.
        let working = (most * self.times[0].1).clamp(1.0, places);
        let (load, restoring) = ((rate / most).min(1.0), demand.restoring);
        let traffic = Traffic {
            node,
            servers: working,
            units: 1.0,
            in_turn: None,
            load,
            service: &service,
            restoring,
        };
        let factors = traffic.factors(estimate, &congestion);
        (congestion.service_factor, congestion.factor) = (factors.service, factors.with_arrivals);
        let factor = factors.with_arrivals * factors.peak;

        let time_in =
            |levels: &[Level]| levels::mean(levels, |jobs| jobs) / levels::joining_rate(levels);
        let mut free = self.times[0].1;
        let (levels, mut visits) = demand.balance(false, |stream| {
            let levels = self.levels(stream, self.places)?;
            let rate = levels::joining_rate(&levels);
            free = match stream.closed > 0.0 {
                false => time_in(&self.levels(stream, unlimited)?),
                true => find_rate(stream.closed.min(1e3 * demand.stream.closed), |closed| {
                    let levels = self.levels(&Stream { closed, ..*stream }, unlimited)?;
                    Ok((levels::joining_rate(&levels) / rate, time_in(&levels)))
                })?,
            };
            let wait = factor * (time_in(&levels) - free).max(0.0);
            Ok((levels, vec![Visit { queued: wait, wait, ..Visit::default() }; steps.len()]))
        })?;
        let rate = levels::joining_rate(&levels);
        let is_full = |jobs: f64| f64::from(jobs >= places);
        let waits =
            (0..2).map(|kind| levels::over_joining(&levels, kind, is_full)).sum::<f64>() / rate;
        let wait_scv = demand::wait_scv(&levels, self.places, 1.0);
        visits.iter_mut().for_each(|visit| (visit.waits, visit.wait_scv) = (waits, wait_scv));
        let [inside, alone] =
            [levels::mean(&levels, |jobs| jobs.min(places)) / rate, self.times[0].1];
        congestion.displaced = ((free - inside) / (free - alone).max(1e-9 * alone)).clamp(0.0, 1.0);
        visits
            .iter_mut()
            .zip(steps)
            .for_each(|(visit, &step)| visit.ending = estimate.visits[step].ending);
        Ok(Solved::new(visits, demand::congested(congestion, &levels, self.places, 1.0, 1.0)))
    }
}

/// The region of an admission queue, if it drops the jobs that do not fit.
pub(super) fn dropping<'m>(network: &Network<'m>, node: usize) -> Option<&'m Region> {
    let region = network.model.regions.get(node.checked_sub(network.model.stations.len())?)?;
    network.nodes[node]
        .steps
        .iter()
        .any(|&step| region.drops[network.steps[step].class])
        .then_some(region)
}

/// The jobs that fit in a region. Where sizes differ, about half a job's room goes unused.
pub(super) fn places(estimate: &Estimate<'_>, index: usize) -> usize {
    let network = estimate.network;
    let (region, node) = (&network.model.regions[index], network.model.stations.len() + index);
    let sizes = || {
        network.nodes[node]
            .steps
            .iter()
            .map(|&step| (step, &region.size[network.steps[step].class]))
    };
    let mean = sizes().map(|(step, size)| estimate.rate(step) * size.mean()).sum::<f64>()
        / estimate.node_rate(node);
    let is_even = sizes().all(|(_, size)| matches!(size, Distribution::Constant(own) if (own - mean).abs() <= 1e-9 * mean));
    let mut limits: Vec<_> = sizes().map(|(step, _)| network.steps[step].class).collect();
    limits.sort_unstable();
    limits.dedup();
    // Limits on several classes are met one by one.
    let limit = if let [only] = limits[..] {
        region.limit.min(region.class_limits[only])
    } else {
        region.limit
    };
    ((limit / mean * (1.0 + 1e-9) - if is_even { 0.0 } else { 0.01 }) as usize).max(1)
}

/// Moves the waiting that the limit keeps outside from the stations to the admission queue: of the
/// regions that drop, where it comes to nothing, or else of the others.
pub(super) fn move_waits_outside(estimate: &mut Estimate<'_>, drops: bool) {
    let network = estimate.network;
    for (index, region) in network.model.regions.iter().enumerate() {
        let node = network.model.stations.len() + index;
        if dropping(network, node).is_some() != drops {
            continue;
        }
        let (displaced, mut jobs) =
            (estimate.congestion[node].displaced, vec![0.0; network.homes.len()]);
        for &step in region.stations.iter().flat_map(|&station| &network.nodes[station].steps) {
            if !network.is_join(step) {
                let visit = &mut estimate.visits[step];
                jobs[network.steps[step].chain] +=
                    estimate.counts[step] * visit.admitted() * visit.queued * displaced;
                (visit.queued, visit.wait) =
                    (visit.queued * (1.0 - displaced), visit.wait * (1.0 - displaced));
                visit.waits *= 1.0 - displaced;
            }
        }
        let of_chain = |chain: usize| {
            network.nodes[node]
                .steps
                .iter()
                .filter(move |&&step| network.steps[step].chain == chain)
        };
        for (chain, jobs) in jobs.into_iter().enumerate().filter(|chain| chain.1 > 0.0 && !drops) {
            let time = jobs / of_chain(chain).map(|&step| estimate.counts[step]).sum::<f64>();
            for &step in of_chain(chain) {
                let visit = &mut estimate.visits[step];
                (visit.queued, visit.wait) = (visit.queued + time, visit.wait + time);
            }
        }
    }
}
