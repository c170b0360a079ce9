//! The flags that every command takes.

use std::path::PathBuf;

use crate::logging::LogFormat;

/// The flags that every command takes. A flag beats the configuration file, which beats the default.
#[derive(clap::Args)]
#[command(next_help_heading = "Global options")]
pub(crate) struct Global {
    /// The archive's directory, or to read a lake its directory or s3://bucket/prefix [default: ./archive]
    #[arg(long, global = true, value_name = "DIR")]
    pub(crate) archive: Option<PathBuf>,
    /// A TOML configuration file
    #[arg(long, global = true, value_name = "FILE")]
    pub(crate) config: Option<PathBuf>,
    /// How the log on standard error is written [default: text]
    #[arg(long, global = true, value_name = "text|json")]
    pub(crate) log_format: Option<LogFormat>,
}
