//! The commands, one to a file.

mod query;
mod replay;

use anyhow::Result;

use crate::Global;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Run SQL over the archive with DuckDB, or open its shell
    Query(query::Args),
    /// Send raw BMP files to a station, each as one session
    Replay(replay::Args),
}

impl Command {
    pub(crate) fn run(self, global: &Global) -> Result<()> {
        match self {
            Self::Query(args) => query::run(args, global.archive.as_deref().unwrap_or("archive".as_ref())),
            Self::Replay(args) => replay::run(args),
        }
    }
}
