//! The `bmplake` program: flags, configuration and output.
//!
//! It exits with 0 when the work is done, 1 when it failed, and 2 when the command line is wrong.

mod background;
mod commands;
mod config;
mod logging;
mod output;
mod panics;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use bmplake_query::output::escape_lines;
use clap::Parser;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// A BGP Monitoring Protocol collector that archives to Parquet
#[derive(Parser)]
#[command(name = "bmplake", version)]
struct Cli {
    #[command(flatten)]
    global: Global,
    #[command(subcommand)]
    command: commands::Command,
}

/// The flags that every command takes. A flag beats the configuration file, which beats the default.
#[derive(clap::Args)]
#[command(next_help_heading = "Global options")]
struct Global {
    /// The archive's directory [default: ./archive]
    #[arg(long, global = true, value_name = "DIR")]
    archive: Option<PathBuf>,
    /// A TOML configuration file
    #[arg(long, global = true, value_name = "FILE")]
    config: Option<PathBuf>,
    /// How the log on standard error is written [default: text]
    #[arg(long, global = true, value_name = "text|json")]
    log_format: Option<logging::LogFormat>,
}

fn main() -> ExitCode {
    panics::end_the_process();
    let Cli { global, command } = Cli::parse();
    match command.run(&global) {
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
