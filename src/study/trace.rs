//! What happens to each job at the start of a simulation.

use super::cases::Cases;
use crate::{
    error::Result,
    model::Case,
    sim::{self, Event},
};

pub(crate) struct Trace<'a> {
    pub case: &'a Case,
    pub events: Vec<Event>,
    /// The events that lead up to a deadlock or a fault are the ones most wanted, so they are kept.
    pub ending: Result<()>,
}

/// The first replication of each case, until so many services have ended.
pub(crate) fn trace(cases: &Cases, seed: u64, completions: u64) -> Vec<Trace<'_>> {
    let traces = cases.cases.iter().map(|case| {
        let (events, ending) = sim::event_log(&case.model, &case.name, seed, completions);
        Trace {
            case,
            events,
            ending: ending.map_err(|error| cases.file.in_case(&case.name, error)),
        }
    });
    traces.collect()
}
