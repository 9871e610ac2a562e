//! The states that a model can reach, and their probabilities.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::{deadlock, layout::Layout, state::State, stationary::Rates, transitions::Stepper};
use crate::{
    error::Result,
    progress::{Progress, Work},
};

/// Progress is reported after so many states.
const BATCH: usize = 2048;

pub(super) type States = IndexSet<State, FxBuildHasher>;

/// Every state that can be reached and the rates between them, unless there are more than `most`.
pub(super) fn explore(
    layout: &Layout<'_>,
    most: usize,
    progress: &Progress,
) -> Result<Option<(States, Rates)>> {
    /// Bounds the memory where states are long, or have many ways out.
    const MEAN_ENTRIES_PER_STATE: usize = 50;
    let mut stepper = Stepper::new(layout);
    let (mut states, mut rates) = (States::default(), Rates::default());
    states.insert(stepper.start(progress)?);
    let mut entries = 0;
    while let Some(state) = states.get_index(rates.states()) {
        count_state(rates.states(), progress)?;
        deadlock::check(layout, state)?;
        entries += state.groups.len();
        let successors = stepper.successors(state, 1.0)?;
        entries += successors.len();
        rates.push_row(successors.map(|(next, rate)| (number(layout, &mut states, next), rate)));
        if states.len() > most || entries > most * MEAN_ENTRIES_PER_STATE {
            return Ok(None);
        }
    }
    Ok(Some((states, rates)))
}

/// The number of a state, which is added if it is new.
pub(super) fn number(layout: &Layout<'_>, states: &mut States, mut state: State) -> usize {
    layout.relabel(&mut state);
    // A clone has no spare capacity.
    states.get_index_of(&state).unwrap_or_else(|| states.insert_full(state.clone()).0)
}

/// Reports each state of a pass over the chain as a step.
pub(super) fn count_state(index: usize, progress: &Progress) -> Result<()> {
    match (index + 1) % BATCH {
        0 => progress.advance(Work::Steps, BATCH as u64),
        _ => progress.check(),
    }
}
