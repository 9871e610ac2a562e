//! The exact Markov chain of a model, state by state. It needs no product form.

mod cohorts;
mod coverage;
mod deadlock;
mod flows;
mod layout;
mod measures;
mod moves;
mod over_time;
mod routing;
mod servers;
mod size;
mod space;
mod state;
pub(super) mod stationary;
mod tag;
#[cfg(test)]
mod tests;
#[cfg(test)]
mod time_tests;
mod timeline;
mod times;
mod transitions;
mod truncation;
#[cfg(test)]
mod waiting_tests;

use super::{
    Fit, Method, Solution,
    assumptions::{self, Check, require},
    choice::QUICK,
};
use crate::{
    error::{Error, Result},
    metric::{Dimension, Extras, Scope},
    model::{Feature, Model},
    progress::{Progress, Work},
};
use {layout::Layout, space::explore};

pub(super) const METHOD: Method = Method {
    name: "ctmc",
    handles: &[
        assumptions::ANY_CLASS,
        assumptions::BLIND_DISCIPLINES,
        FEATURES,
        &[Feature::RenewalArrivals, Feature::ModulatedArrivals],
    ],
    applies,
    solve,
};

/// The same chain, followed from time 0.
pub(super) const OVER_TIME: Method = Method {
    name: "ctmc",
    handles: &[assumptions::ANY_CLASS, assumptions::BLIND_DISCIPLINES, FEATURES],
    applies: applies_over_time,
    solve: over_time::solve,
};

const FEATURES: &[Feature] = &[
    Feature::Partitions,
    Feature::Batch,
    Feature::Fork,
    Feature::VaryingSpeed,
    Feature::Capacity,
    Feature::Patience,
    Feature::Region,
    Feature::VaryingSize,
    Feature::StateDependentRoute,
    Feature::Policy,
    Feature::Reject,
    Feature::ScheduledArrivals,
    Feature::ScheduledServers,
    Feature::ScheduledSpeed,
    Feature::ScheduledRoute,
    Feature::Ramp,
    Feature::Failures,
    Feature::Restart,
    Feature::Setup,
];

/// A million, and a margin so that a round population or capacity is not refused for its edges.
const MOST_STATES: usize = 1_100_000;
/// A chain whose size cannot be estimated is listed up to here, to see whether it ends.
const MOST_STATES_PROBED: usize = 20_000;
/// Of the same chain with ever more room, each solved in turn.
const MOST_STATES_TRUNCATED: usize = 400_000;

/// About how many states the chain has. Its open jobs are cut off only if it `may_truncate`.
fn states(model: &Model, may_truncate: bool) -> Check<f64> {
    coverage::check(model)?;
    let states = match coverage::unlimited_room(model) {
        Some(_) if may_truncate => {
            let states = truncation::estimate(model, MOST_STATES_PROBED);
            states.filter(|&states| states <= MOST_STATES_TRUNCATED as f64).ok_or_else(|| {
                format!("room for its open jobs would take over {MOST_STATES_TRUNCATED} states")
            })?
        }
        Some(cause) => return Err(cause),
        None if is_probed(model) => {
            match explore(&Layout::new(model), MOST_STATES_PROBED, &Progress::default()) {
                Ok(found) => found
                    .ok_or_else(|| {
                        format!(
                            "its chain has over {MOST_STATES_PROBED} states, the limit with a fork, failures or setups"
                        )
                    })?
                    .0
                    .len() as f64,
                // A fault on the way, such as a deadlock, is left for `solve` to report.
                Err(_) => 1.0,
            }
        }
        None => size::estimate(&Layout::new(model)),
    };
    require(states <= MOST_STATES as f64, || format!("{}; the limit is a million", size(states)))?;
    Ok(states)
}

/// Whether the states must be listed to be counted.
fn is_probed(model: &Model) -> bool {
    let features = model.features();
    [Feature::Fork, Feature::Failures, Feature::Setup].into_iter().any(|one| features.has(one))
}

fn applies_over_time(model: &Model) -> Check<Fit> {
    coverage::check_start(model)?;
    let states = states(model, true)?;
    require(states <= timeline::MOST_STATES as f64, || {
        format!("{}, too many to follow over time", size(states))
    })?;
    Ok(Fit {
        steps: stretches(model) * states * steps_per_state(model),
        steps_per_time: steps_per_time(model, states),
        ..Fit::EXACT
    })
}

/// About how many chains are listed, in units of the work of solving one.
fn stretches(model: &Model) -> f64 {
    if model.schedules().has_ramps() { over_time::RAMP_STEPS / 4.0 } else { 2.0 }
}

/// Uniformization takes a step for each move, at the rate of the busiest state, in each of some passes.
fn steps_per_time(model: &Model, states: f64) -> f64 {
    20.0 * (model.stations.len() + 1) as f64 * states * times::clock_rate(model, states)
}

fn applies(model: &Model) -> Check<Fit> {
    // Open jobs are cut off only where no formula would do instead.
    let (features, schedules) = (model.features(), model.schedules());
    let needs_chain = [Feature::StateDependentRoute, Feature::Failures, Feature::Setup];
    let states = states(
        model,
        !schedules.is_empty() || needs_chain.into_iter().any(|one| features.has(one)),
    )?;
    if let Some(period) = schedules.period() {
        /// About how many periods it takes to settle.
        const PERIODS: f64 = 30.0;
        let fit = applies_over_time(model)?;
        return Fit::EXACT.taking(fit.steps + PERIODS * period * fit.steps_per_time);
    }
    require(schedules.is_empty(), || "its schedules do not repeat".to_owned())?;
    let listing = steps_per_state(model);
    let one_span = states * times::steps_per_state(model, states, listing);
    // Without the extras, a job is followed only where Little's law does not give its times.
    let leaves_midway =
        [Feature::Capacity, Feature::Fork, Feature::Reject].iter().any(|&one| features.has(one));
    let is_tagged = features.has(Feature::Patience)
        || model.has_open_chain() && model.stations.len() > 1 && leaves_midway;
    let steps = states * listing + if is_tagged { 3.0 * one_span } else { 0.0 };
    Ok(Fit { steps, steps_for_times: 3.0 * model.stations.len() as f64 * one_span, ..Fit::EXACT })
}

fn size(states: f64) -> String {
    match states {
        ..1e7 => format!("its chain has about {states:.0} states"),
        ..1e300 => format!("its chain has about {states:.1e} states"),
        _ => "its chain has over 1e300 states".to_owned(),
    }
}

/// Each copy of a station makes a state longer, and adds ways out of it.
fn steps_per_state(model: &Model) -> f64 {
    let sites: usize = model.stations.iter().map(|station| station.copies).sum();
    1.2e4 * (sites + model.classes.len()) as f64
}

fn solve(model: &Model, extras: &Extras, progress: &Progress) -> Result<Solution> {
    if !model.schedules().is_empty() {
        return over_time::solve_periodic(model, extras, progress);
    }
    let announce = |states: f64| {
        if states * steps_per_state(model) > QUICK {
            progress.note(&format!("solving by ctmc: {}, which will take a while", size(states)));
        }
        // The states are listed, solved for and then measured.
        progress.plan(Work::Steps, 3 * states as u64);
    };
    let (layout, states, probabilities) = if coverage::unlimited_room(model).is_some() {
        truncation::solve(model, MOST_STATES_TRUNCATED, progress, |states| announce(states as f64))?
    } else {
        let layout = Layout::new(model);
        announce(if is_probed(model) { 0.0 } else { size::estimate(&layout) });
        // The estimate that let the model in may have been low.
        let (states, rates) = explore(&layout, 2 * MOST_STATES, progress)?.ok_or_else(|| {
            Error::Numerical("the chain is larger than estimated, and beyond the limit".to_owned())
        })?;
        (layout, states, stationary::solve(rates, progress)?)
    };
    progress.advance(Work::Steps, states.len() as u64)?;
    let mut sums = measures::Sums::new(model);
    sums.add(&layout, states.iter().zip(probabilities.iter().copied()), extras, progress)?;
    let measures::Measured { mut solution, flows, starved } = sums.measured(model);
    let (layout, states, flows) = (&layout, &states, &flows);
    times::Stationary { layout, states, probabilities: &probabilities, flows, progress }
        .add_times(&mut solution, &starved, extras)?;
    solution.add_detail(Scope::System, "states", states.len() as f64, Dimension::Number);
    if let Some(cut) = layout.cut.filter(|_| states.iter().any(|state| layout.is_at_cut(state))) {
        solution.add_detail(Scope::System, "truncated_at_jobs", cut as f64, Dimension::Number);
    }
    Ok(solution)
}
