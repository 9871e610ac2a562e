//! The requests of `qsim::study`, for the Python package. That package gives them their signatures.

mod requests;
mod waiting;

use std::{ffi::OsString, path::PathBuf};

use pyo3::{create_exception, exceptions::PyException, prelude::*};
use qsim::ModelFile;

create_exception!(qsim, Error, PyException, "Why there is no answer.");
create_exception!(qsim, InputError, Error, "The model, a data file or an argument is wrong.");
create_exception!(qsim, UnstableError, Error, "The model has no steady state.");
create_exception!(qsim, DeadlockError, Error, "Jobs wait for each other in a cycle.");
create_exception!(qsim, NoMethodError, Error, "No analytic method applies; it can be simulated.");

fn exception(error: qsim::Error) -> PyErr {
    let (message, mut cause) = (error.to_string(), &error);
    while let qsim::Error::During { error, .. } = cause {
        cause = error;
    }
    match cause {
        qsim::Error::Input(_) | qsim::Error::File { .. } => InputError::new_err(message),
        qsim::Error::Unstable { .. } => UnstableError::new_err(message),
        qsim::Error::Deadlock { .. } => DeadlockError::new_err(message),
        qsim::Error::NoMethod { .. } => NoMethodError::new_err(message),
        _ => Error::new_err(message),
    }
}

/// A model file that has been parsed.
#[pyclass(frozen, module = "qsim._native")]
struct File(ModelFile);

#[pymethods]
impl File {
    #[staticmethod]
    fn load(path: PathBuf) -> PyResult<File> {
        ModelFile::load(path).map(File).map_err(exception)
    }

    #[staticmethod]
    fn parse(text: &str) -> PyResult<File> {
        ModelFile::parse(text).map(File).map_err(exception)
    }

    fn with_values(&self, values: Vec<(String, String)>) -> PyResult<File> {
        let mut file = self.0.clone();
        values.iter().try_for_each(|(name, value)| file.set(name, value)).map_err(exception)?;
        Ok(File(file))
    }

    fn cases(&self) -> Vec<&str> {
        self.0.case_names().collect()
    }
}

/// The whole of the `qsim` command. It returns the exit code.
#[pyfunction]
fn main(python: Python<'_>, arguments: Vec<OsString>) -> u8 {
    python.detach(|| qsim::main_with(arguments))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{
        DeadlockError, Error, File, InputError, NoMethodError, UnstableError, main,
        requests::{Outcome, run},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
