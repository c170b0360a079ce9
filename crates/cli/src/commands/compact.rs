//! `bmplake compact` and `bmplake verify`: upkeep by hand.

use std::io::{self, Write};
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use anyhow::{Result, ensure};
use bmplake_archive::upkeep::{Event, Upkeep};
use indicatif::{ProgressBar, ProgressStyle};

use crate::output::escape_lines;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Only this router
    #[arg(long, value_name = "NAME")]
    router: Option<String>,
}

pub(crate) fn compact(args: Args, archive: &Path) -> Result<()> {
    run(args, archive, |upkeep| {
        let merged = upkeep.compact()?;
        upkeep.snapshot()?;
        Ok(format!("merged {merged} files"))
    })
}

pub(crate) fn verify(args: Args, archive: &Path) -> Result<()> {
    run(args, archive, |upkeep| Ok(upkeep.verify().map(|()| "no damage found".into())?))
}

/// Shows the work's progress and failures, and its summary if there were none.
fn run(args: Args, archive: &Path, work: impl FnOnce(&Upkeep) -> Result<String>) -> Result<()> {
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
        Event::Stepped => bar.inc(1),
        Event::Failed(error) => {
            failures.fetch_add(1, Relaxed);
            say(&error.to_string());
        }
    };
    let threads = std::thread::available_parallelism().map_or(1, usize::from);
    let upkeep = Upkeep::open(archive, args.router.as_deref(), threads, &observer)?;
    let summary = work(&upkeep)?;
    bar.finish_and_clear();
    let failures = failures.load(Relaxed);
    ensure!(failures == 0, "problems, as named above: {failures}");
    Ok(writeln!(io::stdout(), "{summary}")?)
}
