//! `qsim merge`.

use std::path::PathBuf;

use super::{
    progress::Display,
    sweep::{self, Layout},
};
use crate::{error::Result, study::Status};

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
        let points = sweep::merge(&self.shards)?;
        let inputs = [self.shards, points.file.inputs(&[])].concat();
        let model = points.last.as_ref().map(|(_, case)| &case.model);
        let output = self.layout.prepare(&inputs, points.mode, model)?;
        output.finish(points, Display::start())
    }
}
