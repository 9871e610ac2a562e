//! Which methods apply to a model.

use super::{
    cases::Cases,
    outcome::{Outcome, Status},
};
use crate::{
    analytic::{self, Accuracy},
    error::Result,
};

pub(crate) struct Survey {
    pub cases: Cases,
    /// For each case: those that apply, the default first, and then the others.
    pub methods: Vec<Vec<Applicability>>,
}

pub(crate) struct Applicability {
    pub method: &'static str,
    pub accuracy: Result<Accuracy, String>,
    pub by_name: Option<String>,
}

impl Survey {
    /// Fails if a case is unstable.
    pub fn new(cases: Cases) -> Result<Self> {
        let methods = cases.cases.iter().map(|case| {
            // A model that never repeats itself is only ever followed over time.
            let stable =
                case.model.check_has_long_run().map_or(Ok(()), |()| case.model.check_stable());
            stable.map_err(|error| cases.file.in_case(&case.name, error))?;
            let methods = analytic::survey(&case.model).into_iter();
            Ok(methods
                .map(|one| Applicability {
                    method: one.method,
                    accuracy: one.accuracy,
                    by_name: one.by_name,
                })
                .collect())
        });
        Ok(Survey { methods: methods.collect::<Result<_>>()?, cases })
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
