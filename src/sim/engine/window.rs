//! The totals of a stretch of a run.

use super::{Engine, observer::Observations};
use crate::{
    error::Error,
    metric::Scope,
    sim::{calendar::Calendar, floor::Tally, plan::Plan},
    stats::Ratio,
};

#[derive(Debug, Clone, Copy, Default)]
pub(in crate::sim) struct ChainTally {
    /// Cycles or exits, and their summed response times.
    pub completions: u64,
    pub response: f64,
    pub lost: u64,
    pub abandoned: u64,
}

pub(in crate::sim) struct Window {
    pub elapsed: f64,
    pub stops: Vec<Tally>,
    pub chains: Vec<ChainTally>,
    /// From each source.
    pub arrivals: Vec<u64>,
    /// The sum and the number of the times that each stop drew, then each source.
    pub drawn: Vec<Ratio>,
    /// The jobs at each place at the end.
    pub present: Vec<u32>,
    /// Whether some job stayed at each place from start to end.
    pub lingered: Vec<bool>,
    pub seen: Observations,
}

impl Window {
    /// The error for a run that has more than `limit` open jobs.
    pub fn overflow(&self, plan: &Plan<'_>, limit: usize) -> Error {
        let fullest = (0..self.present.len()).max_by_key(|&place| self.present[place]).unwrap_or(0);
        match plan.scope(fullest) {
            Scope::Station(station) if plan.model.stations[station].total_servers().is_none_or(|servers| servers > limit / 2) => {
                plan.model.stations[station].place.fault(format!("more than {limit} open jobs are present at once, most of them here; that is the limit"))
            }
            _ => {
                let stops = plan.stops.iter().zip(&self.stops).filter(|(stop, _)| stop.place == fullest);
                unstable(plan, fullest, self.present[fullest], stops.map(|(_, tally)| tally.served).sum())
            }
        }
    }
}

/// The error for a place that has served some jobs and has a growing backlog of others.
pub(in crate::sim) fn unstable(plan: &Plan<'_>, place: usize, backlog: u32, served: u64) -> Error {
    let station = plan.model.scope_name(plan.scope(place)).to_owned();
    Error::unstable(&station, 1.0 + f64::from(backlog) / served.max(1) as f64)
}

impl<C: Calendar, const GENERAL: bool> Engine<'_, C, GENERAL> {
    /// Cuts every stay and service in progress at this instant: what is past goes to the window that
    /// closes, and is owed by the next, which will count the whole of it.
    pub(super) fn close_window(&mut self) -> Window {
        let now = self.floor.now;
        for stop in 0..self.plan.stops.len() {
            if self.plan.route_of(stop).is_none() {
                self.use_memory(stop as u32, 0.0);
            }
        }
        let mut past = vec![Tally::default(); self.floor.stops.len()];
        for node in &mut self.nodes {
            if let Some(station) = &mut node.station {
                station.settle(&mut self.floor);
            } else if let Some((stop, served)) = node.line.unfinished(&self.floor) {
                past[stop as usize].busy += served;
            }
        }
        let mut lingered = vec![false; self.present.len()];
        for job in self.floor.jobs.present() {
            lingered[self.floor.stops[job.stop as usize].place as usize] |=
                job.arrived <= self.window_began;
            past[job.stop as usize].other_stay += now - job.arrived;
            past[job.stop as usize].growth += 1;
        }
        let draws = self
            .floor
            .stops
            .iter_mut()
            .map(|stop| &mut stop.draws)
            .chain(self.sources.iter_mut().map(|source| &mut source.draws));
        let drawn = draws.map(|draws| std::mem::take(&mut draws.drawn)).collect();
        let stops = self.floor.stops.iter_mut().zip(past).map(|(stop, past)| {
            let owed = Tally {
                busy: -past.busy,
                other_stay: -past.other_stay,
                growth: -past.growth,
                ..Tally::default()
            };
            let tally = std::mem::replace(&mut stop.tally, owed);
            Tally {
                busy: tally.busy + past.busy,
                other_stay: tally.other_stay + past.other_stay,
                growth: tally.growth + past.growth,
                ..tally
            }
        });
        Window {
            elapsed: now - std::mem::replace(&mut self.window_began, now),
            stops: stops.collect(),
            chains: self.chains.iter_mut().map(std::mem::take).collect(),
            arrivals: self
                .sources
                .iter_mut()
                .map(|source| std::mem::take(&mut source.arrivals))
                .collect(),
            drawn,
            present: self.present.clone(),
            lingered,
            seen: self.observer.take(&self.present, now),
        }
    }
}
