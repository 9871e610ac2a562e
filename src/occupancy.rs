//! The distributions of the jobs at each station, for a picture, when nobody asked for them.
//!
//! They come from work of their own, after the results are settled, so they can change no result,
//! verdict or exit code. They are `None` where that work would be long.

use crate::{
    answer::Answer,
    metric::Extras,
    model::Case,
    sim::{Effort, Settings},
};

const MOST_STATIONS: usize = 50;
const MOST_POPULATION: usize = 1000;
const MOST_EVENTS: u64 = 10_000_000;
const REPLICATIONS: u64 = 8;

fn extras(case: &Case) -> Option<Extras> {
    (case.model.stations.len() <= MOST_STATIONS && case.model.population() <= MOST_POPULATION)
        .then(|| Extras { distributions: true, ..Extras::default() })
}

pub(crate) fn by_theory(case: &Case, method: &str) -> Option<Answer> {
    Answer::by_theory(&case.model, Some(method), &extras(case)?, &Default::default()).ok()
}

/// With the warm-up of the simulation that took `effort`, and replications as long if they fit.
pub(crate) fn by_simulation(case: &Case, effort: Effort, seed: u64) -> Option<Answer> {
    let room = (MOST_EVENTS / REPLICATIONS).checked_sub(effort.warmup)?;
    let settings = Settings {
        seed,
        precision: None,
        replications: Some(REPLICATIONS as usize),
        events: Some((room >= effort.warmup).then_some(effort.events.min(room))?),
        warmup: Some(effort.warmup),
        control_variates: false,
        extras: extras(case)?,
        ..Settings::default()
    };
    Answer::by_simulation(&case.model, &case.name, &settings).ok()
}
