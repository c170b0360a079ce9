//! The commands, one to a file.

mod replay;

use anyhow::Result;

use crate::Global;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Send raw BMP files to a station, each as one session
    Replay(replay::Args),
}

impl Command {
    pub(crate) fn run(self, global: &Global) -> Result<()> {
        match self {
            Self::Replay(args) => replay::run(args),
        }
    }
}
