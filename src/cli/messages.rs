//! Warnings and notes, on standard error.

use std::{
    collections::BTreeSet,
    fmt,
    io::{self, Write},
    sync::Mutex,
};

/// A line on standard error. If that is closed, there is nobody to tell.
pub(super) fn note(message: fmt::Arguments<'_>) {
    writeln!(io::stderr(), "{message}").ok();
}

/// Prints those that have not been printed yet.
pub(super) fn warn(warnings: impl IntoIterator<Item = String>) {
    static PRINTED: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    for warning in warnings {
        if PRINTED.lock().is_ok_and(|mut printed| printed.insert(warning.clone())) {
            note(format_args!("warning: {warning}"));
        }
    }
}
