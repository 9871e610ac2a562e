//! `qsim init`.

use std::{
    fs,
    path::{Path, PathBuf},
};

use super::{files, messages};
use crate::{
    error::{Error, Result, unknown},
    model::ModelFile,
    study::Status,
};

/// The name and the text of each example file.
const FILES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/examples.rs"));

/// List the shipped examples, or write one to start from
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  qsim init\n  qsim init pdp10 -o mine.toml")]
pub(super) struct Init {
    /// The example to write, with any data file of its own [default: list them]
    name: Option<String>,

    /// Write the model to this file, which must not exist [default: NAME.toml]
    #[arg(short, long, value_name = "FILE", requires = "name")]
    output: Option<PathBuf>,
}

impl Init {
    pub fn run(self) -> Result<Status> {
        match &self.name {
            Some(name) => write(name.strip_suffix(".toml").unwrap_or(name), self.output)?,
            None => files::write(None, &listing()?)?,
        }
        Ok(Status::Done)
    }
}

fn examples() -> impl Iterator<Item = (&'static str, &'static str)> {
    FILES.iter().filter_map(|&(file, text)| Some((file.strip_suffix(".toml")?, text)))
}

fn listing() -> Result<String> {
    let width = examples().map(|(name, _)| name.len()).max().unwrap_or(0);
    let lines = examples().map(|(name, text)| {
        Ok(format!("{name:width$}  {}\n", ModelFile::parse(text)?.title().unwrap_or_default()))
    });
    lines.collect()
}

fn write(name: &str, path: Option<PathBuf>) -> Result<()> {
    let (name, text) =
        examples().find(|example| example.0.eq_ignore_ascii_case(name)).ok_or_else(|| {
            Error::usage(unknown("example", name, examples().map(|example| example.0)))
        })?;
    let path = path.unwrap_or_else(|| format!("{name}.toml").into());
    // The commands in its comments are to work on the copy.
    let model = text.replace(&format!("configs/{name}.toml"), &path.to_string_lossy());
    let data = FILES
        .iter()
        .filter(|(file, _)| !file.ends_with(".toml") && text.contains(file))
        .map(|&(file, text)| (path.with_file_name(file), text))
        .filter(|(path, text)| !fs::read(path).is_ok_and(|held| held == text.as_bytes()));
    let files: Vec<_> = [(path.clone(), model.as_str())].into_iter().chain(data).collect();
    files.iter().try_for_each(|(path, _)| check_absent(path))?;
    for (path, text) in files {
        files::create(&path, text)?;
        messages::note(format_args!("wrote {}", path.display()));
    }
    Ok(())
}

fn check_absent(path: &Path) -> Result<()> {
    if path.symlink_metadata().is_ok() {
        return Err(Error::usage(format!(
            "{}: this exists, and will not be overwritten",
            path.display()
        )));
    }
    Ok(())
}
