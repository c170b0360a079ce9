//! The `bmplake` program: flags, configuration and output.
//!
//! It exits with 0 when the work is done, 1 when it failed, and 2 when the command line is wrong.

mod background;
mod commands;
mod config;
mod http;
mod logging;
mod memory;
mod output;
mod panics;
mod peer_metrics;
mod rpki;

use std::io::{self, Write};
use std::process::ExitCode;

use bmplake_query::output::escape_lines;
use clap::{CommandFactory, Parser};

use crate::config::Global;

/// A BGP Monitoring Protocol collector that archives to Parquet
#[derive(Parser)]
#[command(name = "bmplake", version)]
struct Cli {
    #[command(flatten)]
    global: Global,
    #[command(subcommand)]
    command: commands::Command,
}

fn main() -> ExitCode {
    panics::end_the_process();
    memory::keep_freed_contexts();
    let Cli { global, command } = Cli::parse();
    match command.run(&global, Cli::command) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if reader_left(&error) => ExitCode::SUCCESS,
        Err(error) => {
            let _ = writeln!(io::stderr(), "error: {}", escape_lines(&format!("{error:#}")));
            ExitCode::FAILURE
        }
    }
}

/// Whether our output was closed, as by `| head`. Every other failed write carries a context.
fn reader_left(error: &anyhow::Error) -> bool {
    let outermost = error.chain().next().and_then(|error| error.downcast_ref::<io::Error>());
    outermost.is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}
