//! How many of a fork's tasks must come to their join.

use std::collections::BTreeSet;

use crate::model::{Model, Route, StationKind, Step};

/// The least `needs` of the joins that the tasks of a fork can come to, or else all of its tasks.
pub(super) fn needed(model: &Model, fork: Step) -> usize {
    let branches = model.route(fork.0, fork.1);
    let (mut needed, mut seen) = (branches.targets.len(), BTreeSet::new());
    // Each step has the number of further forks that a task there has passed and not yet joined.
    let mut pending: Vec<(Step, usize)> = branches.steps().map(|step| (step, 0)).collect();
    while let Some((step, inner)) = pending.pop() {
        let inner = match model.stations[step.0].kind {
            _ if !seen.insert(step) => continue,
            StationKind::Join { needs } if inner == 0 => {
                needed = needed.min(needs.unwrap_or(needed));
                continue;
            }
            StationKind::Join { .. } => inner - 1,
            StationKind::Fork => inner + 1,
            _ => inner,
        };
        pending.extend(model.routes_from(step).flat_map(Route::steps).map(|next| (next, inner)));
    }
    needed
}
