//! Brings a run to a crowded state.
//!
//! A station takes back every job that it serves until enough have gathered. The jobs come by their
//! own routes, so the state is one that a long enough service would have led to.

use std::ops::Range;

use super::{
    engine::{Engine, Until},
    plan::Plan,
    random::Seed,
};
use crate::{error::Result, progress::Progress};

/// Gathering ends when the crowd has not grown for this many events, or for half of all so far.
const QUIET_EVENTS: u64 = 10_000;
/// A queue that still grows when it is this long is taken to grow for ever.
const ENDLESS_QUEUE: u32 = 1_000_000;
/// Growth by this many jobs is no chance.
const CLEAR_GROWTH: u32 = 10_000;

#[derive(Debug, Clone)]
pub(super) struct Crowd {
    pub place: usize,
    /// The nodes that keep their jobs.
    pub nodes: Range<u32>,
    pub jobs: u32,
}

impl Crowd {
    /// The admission queue of a region is crowded by keeping jobs at its first station.
    pub fn new(plan: &Plan<'_>, place: usize, jobs: u32) -> Self {
        let region = place.checked_sub(plan.model.stations.len());
        let station = region.map_or(place, |region| plan.model.regions[region].stations[0]);
        Crowd { place, nodes: plan.nodes_of(station), jobs }
    }

    /// Gathers the jobs, or as many as will come. Returns the events that it took.
    pub fn gather(&self, engine: &mut Engine<'_>, progress: &Progress) -> Result<u64> {
        engine.keep_jobs_at(self.nodes.clone());
        let (mut events, mut grew_at, mut most) = (0, 0, engine.present(self.place));
        while most < self.jobs && events - grew_at < QUIET_EVENTS.max(events / 2) {
            // Few events bring more than one job, so this seldom overshoots.
            let step = u64::from(self.jobs - most).clamp(4, 1 << 16);
            engine.run(Until::events(step))?;
            progress.check()?;
            events += step;
            if engine.present(self.place) > most {
                (most, grew_at) = (engine.present(self.place), events);
            }
        }
        engine.keep_jobs_at(0..0);
        Ok(events)
    }
}

/// Whether the queue at a place grows even when it is very long, within so many completions. If so,
/// this is the work that it is offered for each unit that it does.
pub(super) fn overload(
    plan: &Plan<'_>,
    place: usize,
    completions: u64,
    seed: Seed,
    progress: &Progress,
) -> Result<Option<f64>> {
    const STEP: u64 = 1 << 15;
    let mut engine = Engine::new(plan, seed.named("overload"))?;
    Crowd::new(plan, place, ENDLESS_QUEUE).gather(&mut engine, progress)?;
    let start = engine.present(place);
    if start < ENDLESS_QUEUE {
        return Ok(None);
    }
    engine.take_window();
    for _ in 0..completions.max(2_000_000) / STEP {
        engine.run(Until { events: 8 * STEP, ..Until::completions(STEP) })?;
        progress.check()?;
        if engine.present(place).abs_diff(start) >= CLEAR_GROWTH {
            let tally = engine.take_window().total(plan.classes_at(place));
            let load = 1.0 + tally.growth as f64 / tally.served.max(1) as f64;
            return Ok((load > 1.0).then_some(load));
        }
    }
    Ok(None)
}
