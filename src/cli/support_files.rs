//! `qsim schema` and `qsim completions`: files for editors and shells.

use clap::CommandFactory;

use super::{Arguments, files};
use crate::{error::Result, study::Status};

/// Print a JSON Schema of the model file, for editors
#[derive(clap::Args)]
#[command(after_help = "Example:
  qsim schema > qsim.schema.json
Then start a model with the line `#:schema qsim.schema.json`.")]
pub(super) struct Schema {}

/// Print a script that completes qsim's commands and flags in a shell
#[derive(clap::Args)]
#[command(after_help = "Example:\n  source <(qsim completions bash)")]
pub(super) struct Completions {
    #[arg(ignore_case = true)]
    shell: clap_complete::Shell,
}

impl Schema {
    pub fn run(self) -> Result<Status> {
        files::write(None, &crate::model::schema()).map(|()| Status::Done)
    }
}

impl Completions {
    pub fn run(self) -> Result<Status> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Arguments::command(), "qsim", &mut script);
        files::write(None, &String::from_utf8_lossy(&script)).map(|()| Status::Done)
    }
}
