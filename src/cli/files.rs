//! Files that are written whole or not at all, and never over an input.

use std::{
    fs,
    io::{self, Write},
    path::Path,
};

use crate::error::{Error, Result};

/// Fails if the file is an input, or plainly cannot be made.
pub(super) fn check_writable(file: &Path, inputs: &[impl AsRef<Path>]) -> Result<()> {
    if inputs.iter().any(|input| is_same_place(input.as_ref(), file)) {
        return Err(Error::usage(format!(
            "{}: this is an input, and will not be overwritten",
            file.display()
        )));
    }
    if file.is_dir() {
        return Err(Error::file(file, io::ErrorKind::IsADirectory.into()));
    }
    fs::metadata(folder(file)).map(drop).map_err(|source| Error::file(file, source))
}

/// Whether two paths name one file, which need not exist yet.
pub(super) fn is_same_place(one: &Path, other: &Path) -> bool {
    let is_same = |one, other| same_file::is_same_file(one, other).unwrap_or(false);
    is_same(one, other)
        || (one.file_name() == other.file_name() && is_same(folder(one), folder(other)))
}

/// Writes a file whole or not at all, or else to standard output.
pub(super) fn write(file: Option<&Path>, text: &str) -> Result<()> {
    let written = match file {
        None => io::stdout().write_all(text.as_bytes()).and_then(|()| io::stdout().flush()),
        // A device or a pipe cannot be replaced.
        Some(file) if file.metadata().is_ok_and(|metadata| !metadata.is_file()) => {
            fs::write(file, text)
        }
        Some(file) => replace(&file.canonicalize().unwrap_or(file.to_owned()), text),
    };
    match written {
        // The reader has seen all that it wants.
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        other => other
            .map_err(|source| Error::file(file.unwrap_or(Path::new("standard output")), source)),
    }
}

/// Writes a file whole or not at all, and never over another.
pub(super) fn create(file: &Path, text: &str) -> Result<()> {
    let created = draft(file, text).and_then(|draft| Ok(draft.persist_noclobber(file)?));
    created.map(drop).map_err(|source| Error::file(file, source))
}

fn replace(file: &Path, text: &str) -> io::Result<()> {
    let draft = draft(file, text)?;
    // A private file stays private.
    if let Ok(old) = file.metadata() {
        draft.as_file().set_permissions(old.permissions())?;
    }
    draft.persist(file).map(drop).map_err(|error| error.error)
}

fn draft(file: &Path, text: &str) -> io::Result<tempfile::NamedTempFile> {
    // Made as any new file is, so that it has the usual permissions.
    let mut draft = tempfile::Builder::new()
        .prefix(".qsim")
        .make_in(folder(file), |path| fs::File::create_new(path))?;
    draft.write_all(text.as_bytes())?;
    draft.as_file().sync_all()?;
    Ok(draft)
}

fn folder(file: &Path) -> &Path {
    file.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
