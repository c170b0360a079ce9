//! The commands, one to a file.

mod answer;
mod collect;
mod compact;
mod demo;
mod export;
mod feed;
mod import;
mod manual;
mod publish;
mod query;
mod questions;
mod replay;
mod serve;
mod status;
mod upload;
mod watch;

use anyhow::Result;
use bmplake_query::Location;

use crate::config::{Config, Global};
use crate::output::traffic::note_traffic;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Take routers' BMP sessions into the archive
    Collect(collect::Args),
    /// Show a running collector's sessions and their rates
    Status(status::Args),
    /// Print route changes and peer events as a running collector reads them
    Watch(watch::Args),
    #[cfg(feature = "kafka")]
    #[command(hide = true)]
    FeedKafka,
    /// Merge small files, make table snapshots and apply retention, also beside a running collector
    Compact(compact::CompactArgs),
    /// Decode the raw bytes again under today's configuration
    Rebuild(compact::Args),
    /// Read every file, and name any damage
    Verify(compact::VerifyArgs),
    /// Send what is not uploaded yet to the bucket or directory that is configured
    Upload(upload::Args),
    /// Put all that the archive has into a Delta lake, or bring that up to date
    Publish(publish::Args),
    /// Run SQL over the archive with DuckDB, or open its shell
    Query(query::Args),
    #[command(flatten)]
    Question(questions::Command),
    /// Write a session's exact bytes, or routes as MRT
    Export(export::Args),
    /// Add raw BMP, packet captures or MRT files to the archive
    Import(import::Args),
    /// Serve a read-only looking glass with a time slider
    Serve(serve::Args),
    /// Send raw BMP files to a station, each as one session
    Replay(replay::Args),
    /// Try bmplake without a router, on six hours of a made-up network
    Demo(demo::Args),
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
    /// Write the manual pages into a directory
    Man { directory: std::path::PathBuf },
}

/// Runs a command on one version of the data.
fn once(config: &Config, run: impl FnOnce(&Location) -> Result<()>) -> Result<()> {
    let location = config.location()?.held();
    run(&location)?;
    Ok(note_traffic(&location)?)
}

impl Command {
    fn needs_own_archive(&self) -> bool {
        matches!(
            self,
            Self::Collect(_)
                | Self::Compact(_)
                | Self::Rebuild(_)
                | Self::Verify(_)
                | Self::Upload(_)
                | Self::Publish(_)
                | Self::Import(_)
        )
    }

    /// `definition` gives the whole command line, for the commands that describe it.
    pub(crate) fn run(self, global: &Global, definition: fn() -> clap::Command) -> Result<()> {
        let config = Config::load(global)?;
        crate::logging::start(config.log_format);
        if self.needs_own_archive() {
            config.refuse_lake()?;
        }
        match self {
            Self::Collect(args) => collect::run(args, config, global),
            Self::Status(args) => status::run(args, &config),
            Self::Watch(args) => watch::run(args, &config),
            #[cfg(feature = "kafka")]
            Self::FeedKafka => feed::run(&config.archive),
            Self::Compact(args) => compact::compact(args, &config),
            Self::Rebuild(args) => compact::rebuild(args, &config),
            Self::Verify(args) => compact::verify(args, &config.archive),
            Self::Upload(args) => upload::run(args, &config),
            Self::Publish(args) => publish::run(args, &config),
            Self::Query(args) => query::run(args, &config.location()?),
            Self::Question(command) => once(&config, |location| questions::run(command, location)),
            Self::Export(args) => once(&config, |location| export::run(args, location)),
            Self::Import(args) => import::run(args, &config),
            Self::Serve(args) => serve::run(args, &config.location()?),
            Self::Replay(args) => replay::run(args),
            // Only the flag counts: the archive in a configuration file is a real one.
            Self::Demo(args) => demo::run(args, global.archive.as_deref()),
            Self::Completions { shell } => manual::completions(definition(), shell),
            Self::Man { directory } => manual::man(definition(), &directory),
        }
    }
}
