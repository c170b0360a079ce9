//! `bmplake upload`: one pass over the outbox.

use std::io::{self, Write};

use anyhow::{Context, Result};
use bmplake_sinks::upload::Uploader;

use crate::config::Config;

pub(crate) fn run(config: &Config) -> Result<()> {
    let mut uploader = Uploader::new(&config.archive, &config.upload)?
        .context("nowhere to upload to: give --config a file with `url` under [upload]")?;
    Ok(writeln!(io::stdout(), "uploaded {} files", uploader.pass()?)?)
}
