//! `qsim merge`.

use std::path::PathBuf;

use super::{Status, sweep::Layout};
use crate::{error::Result, sweep};

/// Join the shards of a sweep into the result of the unsplit run
#[derive(clap::Args)]
#[command(after_help = "Example:\n  qsim merge shards/*.shard -o results.csv")]
pub(super) struct Merge {
    /// Every file that `qsim sweep --shard` wrote, in any order
    #[arg(required = true, value_name = "SHARD")]
    shards: Vec<PathBuf>,

    #[command(flatten)]
    layout: Layout,
}

impl Merge {
    pub fn run(self) -> Result<Status> {
        let sweep = sweep::merge(&self.shards)?;
        let inputs = [self.shards, sweep.file.inputs(&[])].concat();
        self.layout.write(&self.layout.prepare(&inputs)?, sweep)
    }
}
