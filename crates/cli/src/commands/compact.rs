//! `bmplake compact`, `rebuild` and `verify`.

use std::io::{self, Write};
use std::net::IpAddr;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use anyhow::{Result, ensure};
use bmplake_archive::upkeep::{Decoding, Event, Upkeep};
use bmplake_collector::Settings;
use bmplake_session::Options;
use indicatif::{ProgressBar, ProgressStyle};

use crate::config::Config;
use crate::output::escape_lines;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Only this router
    #[arg(long, value_name = "NAME")]
    router: Option<String>,
}

#[derive(clap::Args)]
pub(crate) struct CompactArgs {
    #[command(flatten)]
    scope: Args,
    /// As the collector runs it
    #[arg(long, hide = true)]
    background: bool,
}

pub(crate) fn compact(CompactArgs { scope, background }: CompactArgs, config: &Config) -> Result<()> {
    if background {
        crate::background::step_back()?;
    }
    let is_whole = scope.router.is_none();
    run(scope, &config.archive, background, |upkeep| {
        if is_whole {
            upkeep.retain(config.retention, now())?;
        }
        Ok(format!("merged {} files", tidy(upkeep, config, is_whole)?))
    })
}

/// Returns how many files were merged.
fn tidy(upkeep: &Upkeep, config: &Config, is_whole: bool) -> Result<usize> {
    let merged = upkeep.compact()?;
    upkeep.snapshot()?;
    if is_whole {
        upkeep.index(config.prefix_index.then(now))?;
    }
    Ok(merged)
}

fn now() -> i64 {
    jiff::Timestamp::now().as_microsecond()
}

struct Today<'a>(&'a Settings);

impl Decoding for Today<'_> {
    fn options(&self, source: Option<IpAddr>) -> Options {
        source
            .and_then(|address| self.0.routers.get(&address))
            .map_or(&self.0.decoding, |router| &router.decoding)
            .clone()
    }

    fn listener_instances(&self) -> Vec<&str> {
        self.0.listeners.iter().filter_map(|listener| listener.instance.as_deref()).collect()
    }
}

pub(crate) fn rebuild(args: Args, config: &Config) -> Result<()> {
    let is_whole = args.router.is_none();
    run(args, &config.archive, false, |upkeep| {
        let sessions = upkeep.rebuild(&Today(&config.collector))?;
        tidy(upkeep, config, is_whole)?;
        Ok(format!("rebuilt {sessions} sessions"))
    })
}

pub(crate) fn verify(args: Args, archive: &Path) -> Result<()> {
    let is_whole = args.router.is_none();
    run(args, archive, false, |upkeep| {
        upkeep.verify()?;
        if is_whole {
            upkeep.verify_index()?;
        }
        Ok("no damage found".into())
    })
}

/// Shows the work's progress and failures, and its summary if there were none.
fn run(
    args: Args,
    archive: &Path,
    in_background: bool,
    work: impl FnOnce(&Upkeep) -> Result<String>,
) -> Result<()> {
    let style = ProgressStyle::with_template("{msg} {wide_bar} {pos}/{len}, {eta} left")?;
    let (bar, failures) = (ProgressBar::no_length().with_style(style), AtomicUsize::new(0));
    let say = |line: &str| drop(bar.suspend(|| writeln!(io::stderr(), "{}", escape_lines(line))));
    let observer = |event: Event| match event {
        Event::Waiting => say("waiting for other upkeep of this archive"),
        Event::Began { task, steps } => {
            bar.reset();
            bar.set_length(steps as u64);
            bar.set_message(task);
        }
        Event::Skipped(why) => say(why),
        Event::Stepped => bar.inc(1),
        Event::Failed(error) => {
            failures.fetch_add(1, Relaxed);
            say(&error.to_string());
        }
    };
    let threads = std::thread::available_parallelism().map_or(1, usize::from);
    let threads = if in_background { threads.div_ceil(4) } else { threads };
    let upkeep = Upkeep::open(archive, args.router.as_deref(), threads, &observer)?;
    let summary = work(&upkeep)?;
    bar.finish_and_clear();
    let failures = failures.load(Relaxed);
    ensure!(failures == 0, "problems, as named above: {failures}");
    Ok(writeln!(io::stdout(), "{summary}")?)
}
