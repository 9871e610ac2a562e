//! A progress bar on standard error, when that is a terminal.

use std::{
    io::{self, IsTerminal},
    sync::{atomic::Ordering, mpsc},
    thread,
    time::Duration,
};

use indicatif::{ProgressBar, ProgressStyle};

use super::output;
use crate::{analytic, model::Case, sim::Progress};

/// Does the work, showing the simulator's progress meanwhile.
pub(super) fn showing<T>(progress: &Progress, work: impl FnOnce() -> T) -> T {
    if !io::stderr().is_terminal() {
        return work();
    }
    let style = ProgressStyle::with_template("simulating {bar:30} {human_pos} events, {elapsed}")
        .expect("the template is right");
    let bar = ProgressBar::new(1).with_style(style);
    // The channel closes when the work ends, however it ends.
    let (working, ended) = mpsc::channel::<()>();
    thread::scope(|scope| {
        scope.spawn(move || {
            while ended.recv_timeout(Duration::from_millis(100))
                == Err(mpsc::RecvTimeoutError::Timeout)
            {
                bar.set_length(progress.planned.load(Ordering::Relaxed));
                bar.set_position(progress.done.load(Ordering::Relaxed));
            }
            bar.finish_and_clear();
        });
        let _working = working;
        work()
    })
}

/// Says so before a case is solved by a method that may take minutes.
pub(super) fn warn_of_long_wait(case: &Case) {
    if let Some(quicker) = analytic::quicker_methods(&case.model) {
        let instead = quicker
            .first()
            .map(|method| format!("; `--method {method}` is quick"))
            .unwrap_or_default();
        output::note(format_args!(
            "note: case {}: its Markov chain is large and may take minutes{instead}",
            case.name
        ));
    }
}
