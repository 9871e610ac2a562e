//! The cases of a model file that a request is about.

use std::path::{Path, PathBuf};

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use crate::{
    analytic,
    error::Result,
    model::{Case, ModelFile},
    progress::Progress,
};

/// Some cases of a model file. All are built and checked before any is run, so that a fault in the
/// last does not wait for the first.
#[derive(Debug, Clone)]
pub struct Cases {
    pub(crate) file: ModelFile,
    /// Never empty.
    pub(crate) cases: Vec<Case>,
}

impl Cases {
    /// Every case of the file at this path.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Cases::all(ModelFile::load(path)?)
    }

    /// Every case of a file.
    pub fn all(file: ModelFile) -> Result<Self> {
        Cases::named(file, &[] as &[&str])
    }

    /// The cases with these names, in this order, or every case if there are no names.
    pub fn named(file: ModelFile, names: &[impl AsRef<str>]) -> Result<Self> {
        let cases =
            chosen(&file, names).iter().map(|name| file.case(name)).collect::<Result<_>>()?;
        Ok(Cases { file, cases })
    }

    /// What the file says that is probably not what was meant.
    pub fn warnings(&self) -> Vec<String> {
        reading_warnings(&self.file, &self.cases)
    }

    /// For each case, a sentence on when it collapses. Empty if none of them can.
    pub(super) fn collapses(&self, progress: &Progress) -> Vec<String> {
        let found: Vec<_> =
            self.cases.iter().map(|case| analytic::collapse(&case.model, progress)).collect();
        let any = found.iter().any(Option::is_some);
        let safe = || "Theory finds no load at which it can collapse.".to_owned();
        found
            .into_iter()
            .filter(|_| any)
            .map(|one| one.map_or_else(safe, |collapse| collapse.sentence))
            .collect()
    }

    /// The model file and its data files.
    pub(crate) fn inputs(&self) -> Vec<PathBuf> {
        self.file.inputs(&self.cases)
    }
}

pub(super) fn chosen(file: &ModelFile, names: &[impl AsRef<str>]) -> Vec<String> {
    match names {
        [] => file.case_names().map(str::to_owned).collect(),
        names => names.iter().map(|name| name.as_ref().to_owned()).collect(),
    }
}

/// Each once, however many cases it is true of.
pub(super) fn reading_warnings<'a>(
    file: &ModelFile,
    cases: impl IntoIterator<Item = &'a Case>,
) -> Vec<String> {
    let encoding = file.doubt.iter().map(|doubt| format!("{}: {doubt}", file.name()));
    let of_cases = cases.into_iter().flat_map(|case| case.model.notes.warnings.iter().cloned());
    encoding.chain(of_cases).collect::<IndexSet<_, FxBuildHasher>>().into_iter().collect()
}
