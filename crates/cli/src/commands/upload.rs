//! `bmplake upload`: one pass over the outbox.

use std::io::{self, Write};

use anyhow::{Context, Result};

use crate::config::Config;
use crate::upload::Uploader;

pub(crate) fn run(config: &Config) -> Result<()> {
    let mut uploader = Uploader::new(&config.archive, &config.upload)?
        .context("nowhere to upload to: give --config a file with `url` under [upload]")?;
    Ok(writeln!(io::stdout(), "uploaded {} files", uploader.pass()?)?)
}
