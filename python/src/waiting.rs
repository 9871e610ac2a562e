//! Waits for work on another thread, without the GIL and with an ear for Ctrl-C.

use std::{
    sync::{
        Arc, Mutex,
        mpsc::{self, RecvTimeoutError},
    },
    thread,
    time::Duration,
};

use pyo3::prelude::*;
use qsim::{Progress, Update, Work};

/// Python looks for signals only on its own thread, and only when it is asked to.
const LOOK_EVERY: Duration = Duration::from_millis(50);
/// As much as the command's main thread has.
const STACK_BYTES: usize = 8 << 20;

/// What is counted, how much is done and how much is planned.
type Status = (&'static str, u64, u64);

/// Calls `observer` with the latest status at every look.
pub fn wait_for<T: Send + 'static>(
    python: Python<'_>,
    observer: &Bound<'_, PyAny>,
    work: impl FnOnce(&Progress) -> T + Send + 'static,
) -> PyResult<T> {
    let latest: Arc<Mutex<Option<Status>>> = Arc::default();
    let noted = Arc::clone(&latest);
    let progress = Progress::observed(move |update| {
        if let (Update::Work { work, done, planned, .. }, Ok(mut noted)) = (update, noted.lock()) {
            let what = match work {
                Work::Events => "events",
                Work::Points => "points",
                _ => "steps",
            };
            // A sweep's points say more than their events.
            if what == "points" || noted.is_none_or(|status| status.0 != "points") {
                *noted = Some((what, done, planned));
            }
        }
    });
    let ((sender, mut receiver), own) = (mpsc::channel(), progress.clone());
    thread::Builder::new().stack_size(STACK_BYTES).spawn(move || sender.send(work(&own)).ok())?;
    loop {
        let receiver = &mut receiver;
        match python.detach(move || receiver.recv_timeout(LOOK_EVERY)) {
            Ok(result) => return Ok(result),
            Err(RecvTimeoutError::Disconnected) => {
                return Err(crate::Error::new_err("qsim failed; please report this"));
            }
            Err(RecvTimeoutError::Timeout) => {}
        }
        let status = latest.lock().ok().and_then(|latest| *latest);
        let looked = python
            .check_signals()
            .and_then(|()| status.map_or(Ok(()), |status| observer.call1(status).map(drop)));
        looked.inspect_err(|_| progress.cancel())?;
    }
}
