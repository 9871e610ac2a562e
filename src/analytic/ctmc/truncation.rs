//! Open jobs that only their routes hold back. The chain is cut off at a number of jobs that the
//! system all but never holds.

use super::{
    layout::Layout,
    space::{States, explore},
    stationary,
};
use crate::{
    analytic::regimes::growth_from,
    error::{Error, Result},
    model::Model,
    progress::Progress,
};

/// The most probability at the cut.
const NEGLIGIBLE: f64 = 1e-11;
const FIRST_CUT: usize = 16;
/// What a load of about 0.7 needs.
const USUAL_CUT: f64 = 64.0;

/// The states at the usual cut, from how they grow at small ones. `None` if even those are too many.
pub(super) fn estimate(model: &Model, most_probed: usize) -> Option<f64> {
    let count = |cut: usize| {
        match explore(&Layout::truncated(model, cut), most_probed, &Progress::default()) {
            Ok(found) => found.map(|found| found.0.len() as f64),
            // A fault on the way, such as a deadlock, is left for `solve` to report.
            Err(_) => Some(1.0),
        }
    };
    let (fewer, more) = (count(FIRST_CUT / 2)?, count(FIRST_CUT)?);
    Some(more * (more / fewer).powf((USUAL_CUT / FIRST_CUT as f64).log2()))
}

/// The chain and its probabilities, at a cut beyond which nothing matters. If the queues would grow
/// further out than the chain can follow, the caller's look at long queues says so.
pub(super) fn solve<'m>(
    model: &'m Model,
    most_states: usize,
    progress: &Progress,
    mut announce: impl FnMut(usize),
) -> Result<(Layout<'m>, States, Vec<f64>)> {
    let (mut cut, mut settled) = (FIRST_CUT, None);
    loop {
        let layout = Layout::truncated(model, cut);
        let Some((states, rates)) = explore(&layout, most_states, progress)? else {
            return settled.ok_or_else(|| {
                Error::Numerical(format!(
                    "the open jobs need room for {cut} or more, which takes over {most_states} \
                     states. The system may have no steady state"
                ))
            });
        };
        announce(states.len());
        let probabilities = stationary::solve(rates, progress)?;
        let full = states.iter().zip(&probabilities).filter(|(state, _)| layout.is_at_cut(state));
        let at_cut: f64 = full.map(|(_, probability)| probability).sum();
        if at_cut > NEGLIGIBLE {
            // The probability falls about geometrically with the cut.
            let needed = 1.1 * NEGLIGIBLE.ln() / at_cut.min(0.5).ln();
            cut = (cut as f64 * needed.clamp(1.25, 2.0)) as usize;
            continue;
        }
        let is_whole = !states.iter().any(|state| layout.is_at_cut(state));
        match growth_from(model, cut).filter(|growth| !is_whole && growth.last < most_states) {
            Some(growth) => cut = (2 * cut).max(growth.last + FIRST_CUT),
            None => return Ok((layout, states, probabilities)),
        }
        settled = Some((layout, states, probabilities));
    }
}
