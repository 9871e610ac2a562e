//! The exact Markov chain of a model, state by state. It needs no product form.

mod coverage;
mod deadlock;
mod layout;
mod measures;
mod moves;
mod routing;
mod size;
mod state;
pub(super) mod stationary;
#[cfg(test)]
mod tests;
mod transitions;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::{Accuracy, METHODS, Method, Solution};
use crate::{
    error::{Error, Result},
    metric::{Dimension, Extras, Scope},
    model::{Model, Route},
};
use {layout::Layout, state::State, stationary::Rates, transitions::Stepper};

pub(super) const METHOD: Method = Method { name: "ctmc", applies, solve };

/// A million, and a margin so that a round population or capacity is not refused for its edges.
const MOST_STATES: usize = 1_100_000;
/// Beyond this, the chain is not worth the wait if another method is exact.
const MOST_STATES_FOR_A_SECOND_OPINION: f64 = 20_000.0;
/// A chain whose size cannot be estimated is listed up to here, to see whether it ends.
const MOST_STATES_PROBED: usize = 20_000;

fn applies(model: &Model) -> Result<Accuracy, String> {
    coverage::check(model)?;
    let layout = Layout::new(model);
    if let Some(cause) = coverage::unlimited_room(model) {
        // Routes that read the state may turn jobs away by themselves.
        let may_end = model.routes().any(Route::is_state_dependent);
        return if may_end && is_small(&layout) { Ok(Accuracy::Exact) } else { Err(cause) };
    }
    if model.has_fork() {
        return is_small(&layout).then_some(Accuracy::Exact).ok_or_else(|| {
            format!("its chain has over {MOST_STATES_PROBED} states, the limit with a fork")
        });
    }
    let states = size::estimate(&layout);
    let size = match states {
        ..1e7 => format!("its chain has about {states:.0} states"),
        ..1e300 => format!("its chain has about {states:.1e} states"),
        _ => "its chain has over 1e300 states".to_owned(),
    };
    if states > MOST_STATES as f64 {
        return Err(format!("{size}; the limit is a million"));
    }
    let is_exact = |other: &&&Method| {
        other.name != METHOD.name && (other.applies)(model) == Ok(Accuracy::Exact)
    };
    if states > MOST_STATES_FOR_A_SECOND_OPINION
        && let Some(other) = METHODS.iter().find(is_exact)
    {
        return Err(format!("{size}, and {} is exact without them", other.name));
    }
    Ok(Accuracy::Exact)
}

/// Whether the chain of a model that it applies to takes from seconds to minutes.
pub(super) fn is_slow(model: &Model) -> bool {
    let is_estimated = coverage::unlimited_room(model).is_none() && !model.has_fork();
    is_estimated && size::estimate(&Layout::new(model)) > MOST_STATES_FOR_A_SECOND_OPINION
}

/// A fault on the way, such as a deadlock, is left for `solve` to report.
fn is_small(layout: &Layout<'_>) -> bool {
    !matches!(explore(layout, MOST_STATES_PROBED), Ok(None))
}

fn solve(model: &Model, extras: &Extras) -> Result<Solution> {
    let layout = Layout::new(model);
    // The estimate that let the model in may have been low.
    let (states, rates) = explore(&layout, 2 * MOST_STATES)?.ok_or_else(|| {
        Error::Numerical("the chain is larger than estimated, and beyond the limit".to_owned())
    })?;
    let probabilities = stationary::solve(rates)?;
    let mut solution = measures::solution(&layout, states.iter().zip(probabilities), extras)?;
    solution.add_detail(Scope::System, "states", states.len() as f64, Dimension::Number);
    Ok(solution)
}

type States = IndexSet<State, FxBuildHasher>;

/// Every state that can be reached and the rates between them, unless there are more than `most`.
fn explore(layout: &Layout<'_>, most: usize) -> Result<Option<(States, Rates)>> {
    /// Bounds the memory where states are long, or have many ways out.
    const MEAN_ENTRIES_PER_STATE: usize = 50;
    let mut stepper = Stepper::new(layout);
    let (mut states, mut rates) = (States::default(), Rates::default());
    states.insert(stepper.start()?);
    let mut entries = 0;
    while let Some(state) = states.get_index(rates.states()) {
        deadlock::check(layout, state)?;
        entries += state.groups.len();
        let successors = stepper.successors(state, 1.0)?;
        entries += successors.len();
        rates.push_row(successors.map(|(mut next, rate)| {
            layout.relabel(&mut next);
            (states.get_index_of(&next).unwrap_or_else(|| states.insert_full(next.clone()).0), rate)
        }));
        if states.len() > most || entries > most * MEAN_ENTRIES_PER_STATE {
            return Ok(None);
        }
    }
    Ok(Some((states, rates)))
}
