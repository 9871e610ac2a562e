//! What is to be told at the end, so that one run lists every obstacle.

use std::cell::RefCell;

use crate::error::{Error, Result, all_or_faults};

const MOST_FINDINGS: usize = 100;

#[derive(Default)]
pub(super) struct Findings {
    faults: RefCell<Vec<Error>>,
    warnings: RefCell<Vec<String>>,
}

impl Findings {
    /// The value, or else `None` with the fault noted.
    pub fn check<T>(&self, result: Result<T>) -> Option<T> {
        result.map_err(|fault| self.faults.borrow_mut().push(fault)).ok()
    }

    pub fn warn(&self, warning: String) {
        let mut warnings = self.warnings.borrow_mut();
        if warnings.len() < MOST_FINDINGS && !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }

    pub fn has_faults(&self) -> bool {
        !self.faults.borrow().is_empty()
    }

    /// Whether there is no use in looking for more.
    pub fn is_full(&self) -> bool {
        self.faults.borrow().len() >= MOST_FINDINGS
    }

    /// The warnings, or else the faults.
    pub fn finish(&self) -> Result<Vec<String>> {
        let mut seen = std::collections::BTreeSet::new();
        let faults = self.faults.take().into_iter().filter(|fault| seen.insert(fault.to_string()));
        all_or_faults(faults.map(Err::<(), _>)).map(|_| self.warnings.take())
    }
}
