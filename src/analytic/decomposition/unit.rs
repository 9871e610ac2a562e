//! One copy of a queue, or all the copies that a policy pools: its rates at each level, and the fate
//! of a job of each class that follows from the levels' probabilities.

use super::{
    atoms,
    balancing::{self, Balancing},
    blocking::{self, Refusal},
    demand::Demand,
    discipline::{self, Share},
    estimate::Estimate,
    levels::{self, Level},
    patience::{Impatience, Prospect, Waiter},
    visit::Visit,
};
use crate::{
    analytic::ranks,
    error::Result,
    model::{Distribution, Queue, Speed},
    numeric::bisect,
};

/// The speed at this length stands for that of an endless queue.
const LONG_QUEUE: usize = 1 << 30;

/// Servers that do not simply work whenever they have a job: those of a pool, whose calls slow each
/// other, and those that come and go.
#[derive(Default)]
pub(super) struct Working {
    /// The pace of a unit with 0, 1 and so on jobs, in servers. The last repeats.
    pub by_jobs: Vec<f64>,
    /// Those of a unit that count as all.
    pub servers: usize,
    /// For a pool, the variability factor that the pace already shows.
    pub shown: Option<f64>,
    /// What outages add to the variability factor, and how long they last in departures.
    pub factor: f64,
    pub outage: f64,
    /// A further wait, and the share of the jobs that have it.
    pub wait: f64,
    pub delayed: f64,
    /// The share by which restarts lengthen a service.
    pub redone: f64,
    /// The mean number on duty at all the copies, if they come and go.
    pub on_duty: Option<f64>,
}

pub(super) struct Unit<'a> {
    working: Option<&'a Working>,
    estimate: &'a Estimate<'a>,
    queue: &'a Queue,
    pub steps: &'a [usize],
    pub balancing: Balancing,
    /// The copies in it, and how many such units the station has.
    pub copies: usize,
    pub units: f64,
    pub servers: usize,
    pub room: Option<usize>,
    /// The mean work of a service, with the time for which it stays blocked.
    work: f64,
    /// The mean time between departures while every server is busy.
    pub interval: f64,
    /// The load that is sent, lost jobs included.
    pub offered: f64,
    /// By step: its share of the arrivals, what becomes of those that find no room, and its wait.
    arrivals: Vec<f64>,
    refusals: Vec<Refusal>,
    pub shares: Vec<Share>,
    impatience: Option<Impatience>,
}

impl<'a> Unit<'a> {
    pub fn new(
        estimate: &'a Estimate<'a>,
        node: usize,
        queue: &'a Queue,
        working: Option<&'a Working>,
        work: f64,
    ) -> Result<Self> {
        let (steps, rate) = (&estimate.network.nodes[node].steps, estimate.node_rate(node));
        let balancing = balancing::of(estimate, node).0;
        let (copies, units) = balancing::units(estimate, node);
        let servers = working.map_or(copies * queue.servers, |working| working.servers);
        let pace =
            working.map_or(servers as f64, |working| working.by_jobs[working.by_jobs.len() - 1]);
        let speed = queue.speed.at(queue.servers)?;
        // Even an attempt that does not wait may be withdrawn before its service ends.
        let (mut done, mut whole) = (0.0, 0.0);
        for &step in steps.iter().filter(|_| is_cut(estimate, steps)) {
            done += estimate.rate(step) * waiter(estimate, step, queue, speed).work_after(0.0);
            whole += estimate.rate(step) * estimate.service(step).mean / speed;
        }
        let work = if whole > 0.0 { work * (done / whole).max(1e-6) } else { work };
        let work = work * (1.0 + working.map_or(0.0, |working| working.redone));
        let interval = work / speed / pace;
        let refusal = |&step: &usize| {
            let refusal =
                queue.capacity.map(|room| blocking::refusal(estimate, step, room, copies > 1));
            refusal.unwrap_or_default()
        };
        Ok(Unit {
            working,
            estimate,
            queue,
            steps,
            balancing,
            copies,
            units,
            servers,
            room: queue.capacity.map(|room| copies * room.jobs),
            work,
            interval,
            offered: rate / units * interval,
            arrivals: steps.iter().map(|&step| estimate.rate(step) / rate).collect(),
            refusals: steps.iter().map(refusal).collect(),
            shares: Vec::new(),
            impatience: None,
        })
    }

    /// Settles who waits how long, and so who gives up, when the queue is under this `pressure`.
    pub fn share_waits(&mut self, node: usize, demand: &Demand<'_>, pressure: f64) {
        self.shares = discipline::shares(self.estimate, node, self.queue, pressure);
        // A closed job never waits behind itself. That favours the classes that have few jobs, and
        // leaves the mean over the closed arrivals as it is.
        let closed = |index: usize| f64::from(self.kind(index) == 1);
        let scale = self.mean(closed) / self.mean(|index| closed(index) * demand.others[index]);
        for (index, &step) in self.steps.iter().enumerate() {
            if self.estimate.network.is_limited(step) && scale.is_finite() {
                self.shares[index].wait *= demand.others[index] * scale;
            }
        }
        let speed = self.queue.speed.at(self.queue.servers).unwrap_or(1.0);
        let waiter = |index: usize| Waiter {
            share: self.arrivals[index],
            stretch: self.shares[index].wait.max(1e-9),
            ..waiter(self.estimate, self.steps[index], self.queue, speed)
        };
        let waiters: Vec<_> = (0..self.steps.len()).map(waiter).collect();
        let gives_up = waiters.iter().any(|own| own.patience.is_some() || !own.deadline.is_empty());
        self.impatience = gives_up
            .then(|| Impatience::new(&waiters, 1.0 / self.interval, self.offered / self.interval));
    }

    fn patience(&self, index: usize) -> Option<&'a Distribution> {
        self.queue.patience[self.estimate.network.steps[self.steps[index]].class].as_ref()
    }

    fn deadline(&self, index: usize) -> &[(f64, f64)] {
        &self.estimate.steps[self.steps[index]].deadlines[0].on_arrival
    }

    pub fn is_cut(&self) -> bool {
        is_cut(self.estimate, self.steps)
    }

    /// Where attempts are withdrawn: for each step, the waits other than 0 that they would have otherwise.
    /// They are stretched to the mean of its visit, as far as the deadlines allow.
    pub fn uncut_waits(&self, levels: &[Level], visits: &mut [Visit]) -> Vec<Option<Distribution>> {
        let of_step = |(index, visit): (usize, &mut Visit)| {
            let impatience =
                self.impatience.as_ref().filter(|_| is_cut(self.estimate, self.steps))?;
            let (kind, busy) =
                (self.kind(index), levels.iter().filter(|at| at.jobs >= self.servers as f64));
            let all: f64 = busy.clone().map(|at| at.sent[kind] * at.joining[kind]).sum();
            let lines = busy.map(|at| {
                (at.jobs as usize - self.servers, ratio(at.sent[kind] * at.joining[kind], all))
            });
            let (waits, stretch) = (impatience.waits(lines, index), self.shares[index].wait);
            let total = Some(atoms::total(&waits)).filter(|&total| total > 0.0)?;
            let end = atoms::longest(&waits);
            let stretched = |by: f64| {
                waits.iter().map(move |at| {
                    (stretch * at.0 * by / (1.0 + (by - 1.0) * at.0 / end), at.1 / total)
                })
            };
            let mean = |by: f64| stretched(by).map(|(time, mass)| time * mass).sum::<f64>();
            let by = bisect((0.1, 30.0), 1e-12, |by| visit.waits * mean(by) < visit.wait);
            visit.wait = visit.waits * mean(by);
            Some(Distribution::Discrete(stretched(by).collect()))
        };
        visits.iter_mut().enumerate().map(of_step).collect()
    }

    /// Over the arrivals, of something that depends on their step's place among the unit's.
    fn mean(&self, of: impl Fn(usize) -> f64) -> f64 {
        self.arrivals.iter().enumerate().map(|(index, share)| share * of(index)).sum()
    }

    /// The share of the jobs that find it full that do not wait for room.
    pub fn turned_away(&self) -> f64 {
        self.room.map_or(0.0, |_| self.mean(|index| 1.0 - self.refusals[index].held))
    }

    /// How fast impatience and a capacity pull a long queue back.
    pub fn restoring(&self) -> f64 {
        let giving_up = self.mean(|index| {
            let deadline = atoms::moments(self.deadline(index));
            self.patience(index).map_or(0.0, |time| 1.0 / time.mean())
                + ratio(deadline.probability, deadline.mean())
        });
        let places = self.room.map_or(1.0, |room| (room - self.servers + 1) as f64);
        (giving_up.min(1.0 / self.interval))
            + 2.0 * self.turned_away() / (self.interval * places * places)
    }

    /// The rate of open arrivals at which those that neither give up nor are turned away fill it.
    pub fn most_open(&self) -> f64 {
        let open = |index: usize| f64::from(self.kind(index) == 0);
        let stays = |index: usize| {
            let joins = self.room.map_or(1.0, |_| self.refusals[index].held);
            let lasts = (1.0 - 1e-6 - atoms::total(self.deadline(index))).max(0.0) / (1.0 - 1e-6);
            open(index) * f64::from(self.patience(index).is_none()) * joins * lasts
        };
        let most = self.service_rate(LONG_QUEUE).unwrap_or(f64::INFINITY);
        // Closed jobs give way to a growing line of open ones, unless they go first.
        let network = self.estimate.network;
        let rank = |index: usize| {
            ranks::priority(network.model, self.queue, network.steps[self.steps[index]].class)
        };
        let open_ranks = (0..self.steps.len()).filter(|&index| self.kind(index) == 0).map(rank);
        let lowest = open_ranks.fold(f64::INFINITY, f64::min);
        let goes_first = |index: usize| f64::from(self.kind(index) == 1 && rank(index) > lowest);
        let is_ranked = discipline::is_ranked(self.queue.discipline) && self.room.is_none();
        let taken =
            if is_ranked { self.mean(goes_first) * self.offered / self.interval } else { 0.0 };
        (most - taken).max(1e-3 * most) / ratio(self.mean(stays), self.mean(open))
    }

    /// 0 for a step of an open chain, and 1 for one that is closed or inside a pool.
    fn kind(&self, index: usize) -> usize {
        usize::from(self.estimate.network.is_limited(self.steps[index]))
    }

    /// The shares of the open and of the closed jobs that wait for room when there is none.
    pub fn held(&self) -> [f64; 2] {
        [0, 1].map(|kind| {
            let own = (0..self.steps.len()).filter(|&index| self.kind(index) == kind);
            let all: f64 = own.clone().map(|index| self.arrivals[index]).sum();
            let held: f64 = own.map(|index| self.arrivals[index] * self.refusals[index].held).sum();
            if all > 0.0 { held / all } else { 0.0 }
        })
    }

    /// Jobs that wait for room are not at the station, and do not change its speed.
    fn service_rate(&self, jobs: usize) -> Result<f64> {
        let present = jobs.min(self.room.unwrap_or(usize::MAX));
        let speed = self.queue.speed.at(present.div_ceil(self.copies).max(1))?;
        Ok(self.pace(jobs) * speed / self.work)
    }

    /// The mean servers at work.
    pub fn pace(&self, jobs: usize) -> f64 {
        match self.working {
            Some(Working { by_jobs, .. }) => by_jobs[jobs.min(by_jobs.len() - 1)],
            None => jobs.min(self.servers) as f64,
        }
    }

    pub fn departure_rate(&self, jobs: usize) -> Result<f64> {
        Ok(self.service_rate(jobs)? + self.abandon_rate(jobs)?)
    }

    fn abandon_rate(&self, jobs: usize) -> Result<f64> {
        let Some(impatience) = self.impatience.as_ref().filter(|_| jobs > self.servers) else {
            return Ok(0.0);
        };
        Ok((impatience.shortening(jobs - self.servers) - self.service_rate(self.servers)?).max(0.0))
    }

    /// The number of jobs from which no rate changes.
    pub fn settled(&self) -> usize {
        match &self.queue.speed {
            Speed::Listed(speeds) if self.impatience.is_none() => {
                let paces = self.working.map_or(0, |working| working.by_jobs.len());
                (speeds.len() * self.copies)
                    .max(self.servers)
                    .max(self.room.unwrap_or(0))
                    .max(paces)
            }
            _ => usize::MAX,
        }
    }

    /// From levels whose fast server had this `factor`. `upstream` is left as a share of the wait.
    pub fn visits(&self, levels: &[Level], factor: f64) -> Result<Vec<Visit>> {
        let (servers, room) =
            (self.servers as f64, self.room.map_or(f64::INFINITY, |room| room as f64));
        let (mut completions, mut abandoning) = (0.0, 0.0);
        for level in levels {
            completions += level.probability * self.service_rate(level.jobs as usize)?;
            abandoning += level.probability * self.abandon_rate(level.jobs as usize)?;
        }
        let slowness = levels::mean(levels, |jobs| jobs.min(servers)) / (completions * self.work);
        let waiting = levels::mean(levels, |jobs| (jobs - servers).max(0.0));
        let outside = levels::mean(levels, |jobs| (jobs - room).max(0.0));
        let sent = [0, 1].map(|kind| levels.iter().map(|level| level.sent[kind]).sum::<f64>());
        let finding = |kind: usize, least: f64| {
            let found =
                levels.iter().filter(|level| level.jobs >= least).map(|level| level.sent[kind]);
            ratio(found.sum(), sent[kind])
        };
        let [waits, full] = [servers, room].map(|least| [0, 1].map(|kind| finding(kind, least)));
        // What each step's jobs can expect from the lengths that they find. These are then scaled to
        // the totals that Little's law and the flows require.
        let prospects = self.prospects(levels, factor);
        let total = |of: fn(&Prospect) -> f64| -> f64 {
            let own = |index: usize| {
                let joins = 1.0 - full[self.kind(index)] * (1.0 - self.refusals[index].held);
                let stretch = if self.impatience.is_some() { 1.0 } else { self.shares[index].wait };
                ratio(self.arrivals[index] * joins * of(&prospects[index]), stretch)
            };
            (0..self.steps.len()).map(own).sum::<f64>() * (sent[0] + sent[1])
        };
        let (per_wait, per_abandon) =
            (ratio(waiting, total(|own| own.queued)), ratio(abandoning, total(|own| own.abandons)));
        // Withdrawals shorten the line too, and are no part of a visit's own figures.
        let is_cut = is_cut(self.estimate, self.steps);
        let visit = |index: usize| {
            let (kind, refusal, own) = (self.kind(index), self.refusals[index], prospects[index]);
            Visit {
                lost: full[kind] * (1.0 - refusal.held - refusal.rerouted).max(0.0),
                rerouted: full[kind] * refusal.rerouted,
                full: full[kind] * refusal.held,
                abandons: (own.abandons * if is_cut { 1.0 } else { per_abandon }).min(1.0),
                waits: waits[kind],
                queued: per_wait * own.queued,
                wait: per_wait * ratio(own.served_wait, 1.0 - own.abandons),
                service: slowness * self.estimate.service(self.steps[index]).mean,
                ending: self.estimate.visits[self.steps[index]].ending,
                upstream: if refusal.held > 0.0 { ratio(outside, waiting) } else { 0.0 },
                ..Visit::default()
            }
        };
        Ok((0..self.steps.len()).map(visit).collect())
    }

    fn prospects(&self, levels: &[Level], factor: f64) -> Vec<Prospect> {
        let servers = self.servers as f64;
        let joining = [0, 1].map(|kind| levels::over_joining(levels, kind, |_| 1.0));
        let Some(impatience) = &self.impatience else {
            let ahead = |jobs: f64| if jobs >= servers { jobs - servers + factor } else { 0.0 };
            let found =
                [0, 1].map(|kind| ratio(levels::over_joining(levels, kind, ahead), joining[kind]));
            let prospect = |index: usize| {
                let queued = found[self.kind(index)] * self.shares[index].wait;
                Prospect { abandons: 0.0, queued, served_wait: queued }
            };
            return (0..self.steps.len()).map(prospect).collect();
        };
        let prospect = |index: usize| {
            let (kind, mut mean) = (self.kind(index), Prospect::default());
            for level in levels.iter().filter(|level| level.jobs >= servers) {
                let weight = ratio(level.sent[kind] * level.joining[kind], joining[kind]);
                mean.add(weight, &impatience.prospect((level.jobs - servers) as usize, index));
            }
            mean
        };
        (0..self.steps.len()).map(prospect).collect()
    }
}

/// Whether any of these steps' jobs may be withdrawn.
fn is_cut(estimate: &Estimate<'_>, steps: &[usize]) -> bool {
    steps.iter().any(|&step| !estimate.steps[step].deadlines[0].on_arrival.is_empty())
}

fn waiter<'a>(estimate: &'a Estimate<'_>, step: usize, queue: &'a Queue, speed: f64) -> Waiter<'a> {
    Waiter {
        patience: queue.patience[estimate.network.steps[step].class].as_ref(),
        deadline: &estimate.steps[step].deadlines[0].on_arrival,
        service: (estimate.service(step).time(), speed),
        share: 1.0,
        stretch: 1.0,
    }
}

/// 0 where there is nothing to divide by.
fn ratio(part: f64, whole: f64) -> f64 {
    if whole > 0.0 { part / whole } else { 0.0 }
}
