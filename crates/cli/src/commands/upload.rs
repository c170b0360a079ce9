//! `bmplake upload`: one pass over the outbox.

use std::io::{self, Write};

use anyhow::{Context, Result};
use bmplake_sinks::upload::Uploader;

use crate::config::Config;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Upload to the directory from now on, although it lacks this archive's earlier uploads
    #[arg(long)]
    new_destination: bool,
}

pub(crate) fn run(args: Args, config: &Config) -> Result<()> {
    let mut uploader = Uploader::new(&config.archive, &config.upload)?
        .context("nowhere to upload to: give --config a file with `url` under [upload]")?;
    if args.new_destination {
        uploader.accept_new_destination();
    }
    Ok(writeln!(io::stdout(), "uploaded {} files", uploader.pass()?)?)
}
