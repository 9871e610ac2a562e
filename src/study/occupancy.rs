//! The distributions of the jobs at each station, for a picture, when nobody asked for them.
//!
//! They come from work of their own, after the results are settled, so they can change no result,
//! verdict or exit code. They are left out where that work would be long.

use super::answer::{Answer, Basis};
use crate::{
    metric::{Extras, Key, Metric},
    model::Case,
    progress::Progress,
    sim::{Effort, Settings},
};

/// So many cases of a page get a diagram and charts of their own.
pub(crate) const MOST_CASES_DRAWN: usize = 8;
const MOST_STATIONS: usize = 50;
const MOST_POPULATION: usize = 1000;
const MOST_EVENTS: u64 = 10_000_000;
const REPLICATIONS: u64 = 8;

/// In the way that the answer was found.
pub(super) fn beside_answer(
    case: &Case,
    answer: &Answer,
    seed: u64,
    progress: &Progress,
) -> Vec<Answer> {
    let (method, effort) = match answer.basis {
        Basis::Theory(_) => (Some(answer.method.as_str()), None),
        Basis::Simulation { effort, .. } => (None, Some((effort, seed))),
    };
    if answer.is_over_time() {
        return Vec::new();
    }
    beside(case, answer.rows.iter().filter_map(|row| row.key), method, effort, progress)
}

/// By a method, and by a simulation like one of this effort and seed. None if the results that are
/// `known` have distributions.
pub(super) fn beside(
    case: &Case,
    mut known: impl Iterator<Item = Key>,
    method: Option<&str>,
    simulation: Option<(Effort, u64)>,
    progress: &Progress,
) -> Vec<Answer> {
    let model = &case.model;
    if model.stations.len() > MOST_STATIONS
        || model.population() > MOST_POPULATION
        || known.any(|key| matches!(key.metric, Metric::JobsProbability(_)))
    {
        return Vec::new();
    }
    let extras = Extras { distributions: true, ..Extras::default() };
    let solved = method.map(|method| Answer::by_theory(model, Some(method), &extras, progress));
    let simulated = simulation.and_then(|(effort, seed)| {
        let settings = Settings { seed, extras, progress: progress.clone(), ..short(effort)? };
        Some(Answer::by_simulation(model, &settings))
    });
    [solved, simulated].into_iter().flatten().flatten().collect()
}

/// With the warm-up of the simulation that took `effort`, and replications as long if they fit.
fn short(effort: Effort) -> Option<Settings> {
    let room = (MOST_EVENTS / REPLICATIONS).checked_sub(effort.warmup)?;
    (room >= effort.warmup).then(|| Settings {
        precision: None,
        replications: Some(REPLICATIONS as usize),
        events: Some(effort.events.min(room)),
        warmup: Some(effort.warmup),
        control_variates: false,
        ..Settings::default()
    })
}
