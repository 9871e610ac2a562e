//! Where a sweep keeps its finished points, and for how long.

use std::{
    collections::BTreeMap,
    fs::{self, File},
    io::Write,
    path::{Path, PathBuf},
    sync::Mutex,
};

use super::saved::{self, Header};
use crate::{
    cli::{files, messages},
    error::{Error, Result},
    study::{Point, Status},
};

/// Takes each point as it is finished.
pub(super) struct Journal {
    path: PathBuf,
    file: Mutex<File>,
    /// Whether the user named it, so that it outlasts the sweep.
    kept: bool,
}

impl Journal {
    /// Opens the file that is named, or else one beside the output, if that is an ordinary file. The
    /// points that are saved there join those that are `finished`.
    pub fn open(
        named: Option<&Path>,
        output: Option<&Path>,
        inputs: &[PathBuf],
        header: &Header,
        finished: &mut BTreeMap<u64, Point>,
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
        files::check_writable(&path, inputs)?;
        let is_output = output.is_some_and(|output| files::is_same_place(output, &path));
        if is_output || path.metadata().is_ok_and(|metadata| !metadata.is_file()) {
            return Err(Error::usage(format!(
                "{}: a journal needs an ordinary file of its own",
                path.display()
            )));
        }
        if path.metadata().is_ok_and(|metadata| metadata.len() > 0) {
            let points = header.recover(&path)?;
            if !points.is_empty() {
                messages::note(format_args!(
                    "resuming from {}; points finished: {}",
                    path.display(),
                    points.len()
                ));
            }
            finished.extend(points);
        }
        // Written afresh, it loses any line that was cut short.
        files::write(Some(&path), &header.text_with(finished))?;
        let file = File::options().append(true).open(&path);
        let file = Mutex::new(file.map_err(|source| Error::file(&path, source))?);
        Ok(Some(Journal { path, file, kept: named.is_some() }))
    }

    pub fn add(&self, index: u64, point: &Point) -> Result<()> {
        let line = saved::line(&(index, point));
        let mut file = self.file.lock().expect("writing does not panic");
        file.write_all(line.as_bytes()).map_err(|source| Error::file(&self.path, source))
    }

    pub fn close(&self, status: &Result<Status>) {
        match status {
            Err(Error::Interrupted) | Ok(Status::Cancelled) => messages::note(format_args!(
                "the finished points are in {}; run the same command to resume",
                self.path.display()
            )),
            // The results are written, and a journal left behind does no harm.
            Ok(_) if !self.kept => drop(fs::remove_file(&self.path)),
            _ => {}
        }
    }
}
