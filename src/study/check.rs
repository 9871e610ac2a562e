//! Which methods apply to a model.

use super::{
    cases::Cases,
    outcome::{Outcome, Status},
};
use crate::{
    analytic::{self, Applicability},
    error::Result,
    progress::Progress,
};

/// What some cases are, which methods apply to each, and why the others do not.
pub struct Survey {
    pub(crate) cases: Cases,
    /// For each case: those that apply, the default first, and then the others.
    pub(crate) methods: Vec<Vec<Applicability>>,
    /// For each case, how it can collapse; empty if none can.
    pub(crate) collapses: Vec<String>,
}

impl Survey {
    /// Fails if a case is unstable.
    pub fn new(cases: Cases) -> Result<Self> {
        let methods = cases.cases.iter().map(|case| {
            // A model that never repeats itself is only ever followed over time.
            let stable =
                case.model.check_has_long_run().map_or(Ok(()), |()| case.model.check_stable());
            stable.map_err(|error| cases.file.in_case(&case.name, error))?;
            Ok(analytic::survey(&case.model))
        });
        Ok(Survey {
            methods: methods.collect::<Result<_>>()?,
            collapses: cases.collapses(&Progress::default()),
            cases,
        })
    }
}

impl Outcome for Survey {
    fn status(&self) -> Status {
        Status::Done
    }

    fn warnings(&self) -> Vec<String> {
        self.cases.warnings()
    }
}
