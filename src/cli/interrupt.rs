//! Ctrl-C: the first asks the simulator to stop and report what it has, the second ends the program.

use std::sync::{Arc, atomic::Ordering};

use super::{Status, output};
use crate::sim::Progress;

pub(super) fn watch(progress: &Arc<Progress>) {
    let progress = Arc::clone(progress);
    // Without a handler, Ctrl-C still ends the program.
    ctrlc::set_handler(move || {
        if progress.interrupted.swap(true, Ordering::Relaxed) {
            std::process::exit(Status::Interrupted as i32);
        }
    })
    .ok();
}

/// The command's status, unless it was interrupted.
pub(super) fn or(progress: &Progress, status: Status) -> Status {
    if !progress.is_interrupted() {
        return status;
    }
    output::note(format_args!(
        "interrupted: the results are from the cases and replications that had finished"
    ));
    Status::Interrupted
}
