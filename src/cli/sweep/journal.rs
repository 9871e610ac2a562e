//! Where a sweep keeps its finished points, and for how long.

use std::{
    fs,
    path::{Path, PathBuf},
};

use crate::{
    cli::{Status, output},
    error::{Error, Result},
    sweep::{Header, Journal, Runner},
};

pub(super) struct Place {
    path: PathBuf,
    /// Whether the user named it, so that it outlasts the sweep.
    kept: bool,
}

impl Place {
    /// The file that is named, or else one beside the output, if that is an ordinary file.
    pub fn choose(
        named: Option<&Path>,
        output: Option<&Path>,
        inputs: &[PathBuf],
    ) -> Result<Option<Self>> {
        let is_ordinary =
            |file: &Path| file.symlink_metadata().map_or(true, |metadata| metadata.is_file());
        let path = match (named, output) {
            (Some(named), _) => named.to_owned(),
            (None, Some(output)) if is_ordinary(output) => {
                let mut name = output.as_os_str().to_owned();
                name.push(".journal");
                name.into()
            }
            _ => return Ok(None),
        };
        output::check_writable(&path, inputs)?;
        let is_output = output.is_some_and(|output| output::is_same_place(output, &path));
        if is_output || path.metadata().is_ok_and(|metadata| !metadata.is_file()) {
            return Err(Error::usage(format!(
                "{}: a journal needs an ordinary file of its own",
                path.display()
            )));
        }
        Ok(Some(Place { path, kept: named.is_some() }))
    }

    /// Gives the runner the points that are saved here, and has it save the rest.
    pub fn resume(&self, header: &Header, runner: &mut Runner<'_>) -> Result<()> {
        let path = &self.path;
        if path.metadata().is_ok_and(|metadata| metadata.len() > 0) {
            let points = header.recover(path)?;
            if !points.is_empty() {
                output::note(format_args!(
                    "resuming from {}; points finished: {}",
                    path.display(),
                    points.len()
                ));
            }
            runner.finished.extend(points);
        }
        // Written afresh, it loses any line that was cut short.
        output::write(Some(path), &header.text_with(&runner.finished))?;
        runner.journal = Some(Journal::open(path)?);
        Ok(())
    }

    pub fn close(&self, status: &Result<Status>) {
        match status {
            Err(Error::Interrupted) => output::note(format_args!(
                "the finished points are in {}; run the same command to resume",
                self.path.display()
            )),
            // The results are written, and a journal left behind does no harm.
            Ok(_) if !self.kept => drop(fs::remove_file(&self.path)),
            _ => {}
        }
    }
}
