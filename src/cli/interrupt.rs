//! Ctrl-C: the first reports what has finished, the second ends the program.

use std::{
    panic,
    sync::{
        Arc,
        atomic::Ordering,
        mpsc::{self, RecvTimeoutError},
    },
    thread,
    time::Duration,
};

use super::{Status, output};
use crate::{
    error::{Error, Result},
    sim::Progress,
};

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

/// The results of work that cannot be asked to stop, as far as it has got at Ctrl-C. It is left
/// running until the program ends.
pub(super) fn collect<T: Send + 'static>(
    progress: &Progress,
    work: impl Iterator<Item = Result<T>> + Send + 'static,
) -> Result<Vec<T>> {
    let (sender, receiver) = mpsc::channel();
    let worker =
        thread::spawn(move || work.map(|result| sender.send(result)).all(|sent| sent.is_ok()));
    let mut finished = Vec::new();
    loop {
        match receiver.recv_timeout(Duration::from_millis(50)) {
            Ok(result) => finished.push(result?),
            Err(RecvTimeoutError::Timeout) if !progress.is_interrupted() => {}
            Err(RecvTimeoutError::Timeout) if finished.is_empty() => {
                return Err(Error::Interrupted);
            }
            Err(RecvTimeoutError::Timeout) => return Ok(finished),
            Err(RecvTimeoutError::Disconnected) => {
                worker.join().unwrap_or_else(|cause| panic::resume_unwind(cause));
                return Ok(finished);
            }
        }
    }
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
