//! `bmplake publish`: all that the archive has, to a Delta lake.

use std::io::{self, Write};
use std::{fs, path};

use anyhow::{Context, Result};
use bmplake_lake::store::Url;
use bmplake_sinks::upload::{Format, Settings, Uploader};

use crate::config::Config;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The lake: a directory, or s3://bucket/prefix
    #[arg(value_name = "URL", value_parser = url)]
    lake: Url,
}

fn url(text: &str) -> Result<Url, String> {
    if text.contains(":/") {
        text.parse()
    } else {
        path::absolute(text).map(Url::Directory).map_err(|error| error.to_string())
    }
}

pub(crate) fn run(Args { lake }: Args, config: &Config) -> Result<()> {
    bmplake_query::Engine::open(&*config.archive)?;
    let mut settings = Settings { format: Format::Delta, ..config.upload.clone() };
    if matches!(lake, Url::Bucket { .. }) {
        settings.access = config.lake_access()?;
    }
    // The configured retention is that of the configured lake.
    if settings.url.replace(lake.clone()).as_ref() != Some(&lake) {
        settings.keeping = Settings::default().keeping;
    }
    if let Url::Directory(path) = &lake
        && !path.exists()
    {
        fs::create_dir(path).with_context(|| format!("cannot create {}", path.display()))?;
    }
    let uploader = Uploader::new(&config.archive, &settings)?.context("nowhere to publish to")?;
    Ok(writeln!(io::stdout(), "published {} files", uploader.without_outbox().pass()?)?)
}
