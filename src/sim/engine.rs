//! One run of a model: the event loop.
//!
//! The loop is compiled twice. The plain form moves a job straight from one station to the next. The
//! general form also knows of full stations, regions, forks, abandonment and optional measurements,
//! so that a model pays for those only if it has them.

mod blocking;
mod choice;
mod fork;
mod observer;
mod region;
mod start;
mod traffic;
mod watchdog;
mod window;

pub(crate) use observer::{Event, EventKind};
pub(super) use window::{ChainTally, Window, unstable};

use super::{
    calendar::{Calendar, Scan, Tournament},
    draws::Draws,
    floor::{Floor, Job, JobId, Role},
    plan::Plan,
    random::Seed,
    router::Way,
    station::{Outcome, Station, line::Line},
};
use crate::{error::Result, metric::Extras};

/// Faults are looked for after this many events.
const EVENTS_BETWEEN_CHECKS: u64 = 1 << 16;
/// With more open jobs than this present at once, some queue is taken to be growing without bound.
const MOST_OPEN_JOBS: usize = 2_000_000;

/// A run in progress.
pub(super) trait Run {
    /// Goes on until this many more services have been completed.
    fn advance(&mut self, completions: u64) -> Result<()>;
    /// What was measured since the start or the last call.
    fn take_window(&mut self) -> Window;
}

/// Starts a run, which keeps a log of its events if `logged`.
pub(super) fn start<'p>(
    plan: &'p Plan<'p>,
    seed: Seed,
    extras: &Extras,
    logged: bool,
) -> Result<Box<dyn Run + 'p>> {
    let observer = observer::Observer::new(plan, extras, logged);
    let general = observer.is_active() || plan.diverts_jobs();
    Ok(match plan.nodes() + plan.sources.len() {
        _ if general => Box::new(Engine::<Tournament, true>::new(plan, seed, observer)?),
        ..=2 => Box::new(Engine::<Scan<2>, false>::new(plan, seed, observer)?),
        3..=4 => Box::new(Engine::<Scan<4>, false>::new(plan, seed, observer)?),
        5..=8 => Box::new(Engine::<Scan<8>, false>::new(plan, seed, observer)?),
        9..=12 => Box::new(Engine::<Scan<12>, false>::new(plan, seed, observer)?),
        _ => Box::new(Engine::<Tournament, false>::new(plan, seed, observer)?),
    })
}

struct Engine<'p, C, const GENERAL: bool> {
    plan: &'p Plan<'p>,
    floor: Floor<'p>,
    /// A slot for each node, then one for each source.
    calendar: C,
    nodes: Vec<Node>,
    sources: Vec<Source<'p>>,
    /// The jobs at each station, then in each admission queue.
    present: Vec<u32>,
    chains: Vec<ChainTally>,
    window_began: f64,
    watchdog: watchdog::Watchdog,
    chooser: choice::Chooser,
    traffic: traffic::Traffic,
    observer: observer::Observer,
}

/// One copy of a station: `station` if there is one, or else `line`.
struct Node {
    line: Line,
    station: Option<Box<dyn Station>>,
    jobs: u32,
}

/// The arrivals of one open class.
struct Source<'p> {
    chain: usize,
    arrivals: u64,
    draws: Draws<'p>,
}

/// Whose route a job takes.
#[derive(Clone, Copy)]
enum Origin {
    Stop(u32),
    Source(usize),
}

impl<C: Calendar, const GENERAL: bool> Run for Engine<'_, C, GENERAL> {
    fn advance(&mut self, mut completions: u64) -> Result<()> {
        while completions > 0 {
            let began = self.floor.now;
            let done = self.run_events(completions)?;
            completions -= done;
            if let Some(fault) = self.floor.fault.take() {
                return Err(fault);
            }

            if self.floor.jobs.peak() > self.plan.model.population() + MOST_OPEN_JOBS {
                return Err(self.take_window().overflow(self.plan, MOST_OPEN_JOBS));
            }
            self.watchdog.check(began, &self.floor, done, completions > 0)?;
        }
        Ok(())
    }

    fn take_window(&mut self) -> Window {
        self.close_window()
    }
}

impl<C: Calendar, const GENERAL: bool> Engine<'_, C, GENERAL> {
    /// Runs to the next check, or until `most` services are complete. Returns how many were.
    #[inline(never)]
    fn run_events(&mut self, most: u64) -> Result<u64> {
        let mut completions = 0;
        for _ in 0..EVENTS_BETWEEN_CHECKS {
            let (now, slot) = self.calendar.earliest();
            debug_assert!(
                now >= self.floor.now,
                "the clock went back from {} to {now}",
                self.floor.now
            );
            if now.to_bits() == super::NEVER.to_bits() {
                return Err(self.standstill());
            }
            self.floor.now = now;
            let Some(node) = self.nodes.get_mut(slot) else {
                self.arrive_from_outside(slot - self.nodes.len())?;
                continue;
            };
            let job = match node.station.as_mut().map(|station| station.ring(&mut self.floor)) {
                None => node.line.first,
                Some(Outcome::Served(job)) => job,
                Some(Outcome::Abandoned(job)) => {
                    if GENERAL {
                        self.abandon(job)?;
                    }
                    continue;
                }
                Some(Outcome::Continuing) => {
                    self.reset_clock(slot);
                    continue;
                }
            };
            if GENERAL {
                self.forward(job)?;
            } else {
                let way = self.way_of(job)?;
                let chain = self.leave(job, slot);
                self.enter(job, way, chain);
            }
            completions += 1;
            if completions == most {
                break;
            }
        }
        Ok(completions)
    }

    #[inline(always)]
    fn arrive_from_outside(&mut self, index: usize) -> Result<()> {
        let (source, now) = (&mut self.sources[index], self.floor.now);
        let (chain, (gap, way)) = (source.chain, source.draws.draw());
        self.calendar.set(self.nodes.len() + index, now + gap);
        source.arrivals += 1;
        let job = self.floor.jobs.create(now);
        let way =
            if way.node == Way::UNDECIDED.node { self.decide(Origin::Source(index))? } else { way };
        if GENERAL {
            return self.admit_from_outside(job, way, index);
        }
        self.enter(job, way, chain);
        Ok(())
    }

    #[inline(always)]
    fn way_of(&mut self, job: JobId) -> Result<Way> {
        let Job { way, stop, .. } = self.floor.jobs[job];
        if way.node == Way::UNDECIDED.node { self.decide(Origin::Stop(stop)) } else { Ok(way) }
    }

    /// Draws from a route that depends on the state.
    #[inline(always)]
    fn decide(&mut self, origin: Origin) -> Result<Way> {
        let draws = match origin {
            Origin::Stop(stop) => &mut self.floor.stops[stop as usize].draws,
            Origin::Source(source) => &mut self.sources[source].draws,
        };
        let way = self.plan.router.choose(draws.route, &self.present, &mut draws.route_stream);
        if way.node == Way::UNDECIDED.node { self.work_out_way(origin) } else { Ok(way) }
    }

    /// Takes a served job out of its node and counts its visit. Returns its chain.
    #[inline(always)]
    fn leave(&mut self, job: JobId, slot: usize) -> usize {
        let (node, floor) = (&mut self.nodes[slot], &mut self.floor);
        let now = floor.now;
        let (stop, arrived) = (floor.jobs[job].stop as usize, floor.jobs[job].arrived);
        node.jobs -= 1;
        let (waited, next_event) = match &mut node.station {
            None => {
                let (began, next_event) = node.line.pop(now, &floor.jobs);
                floor.stops[stop].tally.busy += now - began;
                (began - arrived, next_event)
            }
            Some(station) => (floor.jobs[job].waited, station.release_and_schedule(job, floor)),
        };
        self.calendar.set(slot, next_event);
        let stop = &mut floor.stops[stop];
        stop.tally.served += 1;
        stop.tally.stay += now - arrived;
        stop.tally.wait += waited;
        let (role, chain) = (stop.role, stop.chain as usize);
        self.present[stop.place as usize] -= 1;
        if role != Role::Ordinary {
            if role == Role::Reference {
                self.complete(job, chain);
            }
            self.floor.jobs[job].born = now;
        }
        chain
    }

    /// Puts a job of `chain` into a node, or out of the system.
    #[inline(always)]
    fn enter(&mut self, job: JobId, way: Way, chain: usize) {
        let Some(node) = self.nodes.get_mut(way.node as usize) else {
            self.complete(job, chain);
            return self.floor.jobs.destroy(job);
        };
        let floor = &mut self.floor;
        let (stop, now) = (&mut floor.stops[way.stop as usize], floor.now);
        let ((work, onward), role) = (stop.draws.draw(), stop.role);
        self.present[stop.place as usize] += 1;
        node.jobs += 1;
        let record = &mut floor.jobs[job];
        (record.stop, record.arrived, record.work, record.way) = (way.stop, now, work, onward);
        match &mut node.station {
            None => self
                .calendar
                .set(way.node as usize, node.line.push(job, work, now, &mut floor.jobs)),
            Some(station) => {
                (record.since, record.waited) = (now, 0.0);
                self.calendar.set(way.node as usize, station.arrive_and_schedule(job, floor));
                if role == Role::IdleReference {
                    self.complete(job, chain);
                }
            }
        }
    }

    /// Counts the end of a job's cycle, or its exit.
    #[inline(always)]
    fn complete(&mut self, job: JobId, chain: usize) {
        let response = self.floor.now - self.floor.jobs[job].born;
        let tally = &mut self.chains[chain];
        tally.completions += 1;
        tally.response += response;
        if GENERAL {
            self.observer.completed(chain, response);
        }
    }

    fn reset_clock(&mut self, slot: usize) {
        if let Some(station) = &self.nodes[slot].station {
            self.calendar.set(slot, station.next_event());
        }
    }
}
