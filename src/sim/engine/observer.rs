//! The measurements that are made only on request: percentiles, distributions and the event log.

use super::{Engine, traffic::Position};
use crate::{
    metric::{Extras, Scope},
    sim::{calendar::Calendar, floor::JobId, plan::Plan},
    stats::Sketch,
};

/// One line of the event log.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Event {
    pub time: f64,
    pub kind: EventKind,
    /// Jobs are numbered from 1 as they appear. The tasks of a fork share their job's number.
    pub job: u64,
    pub class: usize,
    pub scope: Scope,
    /// From 0; `None` away from a station.
    pub copy: Option<u32>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum EventKind {
    Arrive,
    Depart,
    Block,
    Lose,
    Abandon,
    Exit,
}

/// Each list is empty unless it was asked for.
#[derive(Default)]
pub(in crate::sim) struct Observations {
    /// The stays at each stop, and the response times of each chain.
    pub stays: Vec<Sketch>,
    pub responses: Vec<Sketch>,
    /// For each station, the time spent with 0, 1 and so on jobs.
    pub occupancy: Vec<Vec<f64>>,
    pub events: Vec<Event>,
}

pub(super) struct Observer {
    seen: Observations,
    /// When the number of jobs at each station last changed.
    changed: Vec<f64>,
    logged: bool,
}

impl Observer {
    pub fn new(plan: &Plan<'_>, extras: &Extras, logged: bool) -> Self {
        let sketches =
            |count| vec![Sketch::default(); if extras.percentiles.is_empty() { 0 } else { count }];
        let stations = if extras.distributions { plan.model.stations.len() } else { 0 };
        let seen = Observations {
            stays: sketches(plan.stops.len()),
            responses: sketches(plan.model.chains.len()),
            occupancy: vec![Vec::new(); stations],
            events: Vec::new(),
        };
        Observer { seen, changed: vec![0.0; stations], logged }
    }

    pub fn is_active(&self) -> bool {
        self.logged || !self.seen.stays.is_empty() || !self.changed.is_empty()
    }

    pub fn served(&mut self, stop: u32, stay: f64) {
        if let Some(sketch) = self.seen.stays.get_mut(stop as usize) {
            sketch.add(stay);
        }
    }

    pub fn completed(&mut self, chain: usize, response: f64) {
        if let Some(sketch) = self.seen.responses.get_mut(chain) {
            sketch.add(response);
        }
    }

    pub fn forget_responses(&mut self) {
        self.seen.responses.fill(Sketch::default());
    }

    /// Called before the number of `jobs` at a place changes.
    pub fn count_changes(&mut self, place: usize, jobs: u32, now: f64) {
        if let Some(changed) = self.changed.get_mut(place)
            && now > *changed
        {
            let times = &mut self.seen.occupancy[place];
            times.resize(times.len().max(jobs as usize + 1), 0.0);
            times[jobs as usize] += now - std::mem::replace(changed, now);
        }
    }

    /// Hands over what was seen, and starts afresh.
    pub fn take(&mut self, present: &[u32], now: f64) -> Observations {
        for (place, &jobs) in present.iter().enumerate() {
            self.count_changes(place, jobs, now);
        }
        let fresh = Observations {
            stays: vec![Sketch::default(); self.seen.stays.len()],
            responses: vec![Sketch::default(); self.seen.responses.len()],
            occupancy: vec![Vec::new(); self.seen.occupancy.len()],
            events: Vec::new(),
        };
        std::mem::replace(&mut self.seen, fresh)
    }
}

impl<C: Calendar, const GENERAL: bool> Engine<'_, C, GENERAL> {
    /// Logs what happens to a job where it is.
    #[inline(always)]
    pub(super) fn note(&mut self, job: JobId, kind: EventKind) {
        if self.observer.logged {
            self.log(job, kind);
        }
    }

    #[cold]
    fn log(&mut self, job: JobId, kind: EventKind) {
        let (plan, traveller) = (self.plan, *self.traveller(job));
        let (scope, copy) = match traveller.position {
            Position::Outside => (Scope::System, None),
            Position::AdmissionQueue => {
                (plan.scope(plan.stops[self.floor.jobs[job].stop as usize].place), None)
            }
            Position::Node(node) => {
                let station = plan.station_of(node);
                (Scope::Station(station), Some(node - plan.nodes_of(station).start))
            }
        };
        let event = Event {
            time: self.floor.now,
            kind,
            job: traveller.serial,
            class: traveller.class,
            scope,
            copy,
        };
        self.observer.seen.events.push(event);
    }
}
