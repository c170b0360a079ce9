//! `bmplake compact`, `rebuild` and `verify`.

use std::io::{self, Write};
use std::net::IpAddr;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use bmplake_catalog::router_value;
use bmplake_collector::Settings;
use bmplake_query::output::escape_lines;
use bmplake_session::Options;
use bmplake_upkeep::{Access, Decoding, Depth, Event, Removed, Settings as RunSettings, Upkeep};
use indicatif::{ProgressBar, ProgressStyle};

use crate::background::Policy;
use crate::config::Config;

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
    /// As the collector runs it, with the settings that it has in force
    #[arg(long, hide = true, value_parser = Policy::from_json)]
    background: Option<Policy>,
    /// Merge only the full tiers of the routers that standard input lists, and swap no directory
    #[arg(long, hide = true, requires = "background")]
    tiers: bool,
}

#[derive(clap::Args)]
pub(crate) struct VerifyArgs {
    #[command(flatten)]
    scope: Args,
    /// Do without the files and rows that are lost: questions answer again, and they are no longer named
    #[arg(long)]
    accept_loss: bool,
}

/// How long a command waits for a query that still reads replaced files.
const PATIENCE: Duration = Duration::from_secs(5);
/// The collector's own upkeep has time, and outlasts the page's queries.
const BACKGROUND_PATIENCE: Duration = Duration::from_secs(60);

impl Args {
    fn settings(&self, access: Access) -> RunSettings<'_> {
        RunSettings { router: self.router.as_deref(), access, threads: cores(), patience: PATIENCE }
    }
}

pub(crate) fn compact(CompactArgs { scope, background, tiers }: CompactArgs, config: &Config) -> Result<()> {
    let mut settings = scope.settings(Access::Write);
    if background.is_some() {
        crate::background::lower_priority()?;
        (settings.threads, settings.patience) = (settings.threads.div_ceil(4), BACKGROUND_PATIENCE);
    }
    if tiers {
        let routers = serde_json::from_reader(io::stdin().lock())?;
        return run(
            &config.archive,
            RunSettings { access: Access::Merge, patience: Duration::ZERO, ..settings },
            |upkeep| {
                upkeep.narrow_to(&routers);
                upkeep.resume()?;
                Ok(format!("merged {} files", upkeep.compact(Depth::Tiers)?))
            },
        );
    }
    let (is_whole, policy) = (scope.router.is_none(), background.unwrap_or(Policy::of(config)));
    run(&config.archive, settings, |upkeep| {
        let copies = upkeep.resume()?;
        let removed = if is_whole { upkeep.retain(policy.retention, now())? } else { Removed::default() };
        let mut summary = format!("merged {} files", copies + compact_and_index(upkeep, policy, is_whole)?);
        summary.extend(removed.raw_before.map(|day| format!("; removed the raw bytes before {day}")));
        summary.extend(removed.rows_before.map(|day| format!("; removed the days before {day}")));
        Ok(summary)
    })
}

/// Returns how many files were merged.
fn compact_and_index(upkeep: &Upkeep, policy: Policy, is_whole: bool) -> Result<usize> {
    let merged = upkeep.compact(Depth::Whole)?;
    upkeep.snapshot()?;
    if is_whole {
        upkeep.index(policy.prefix_index.then(now))?;
    }
    upkeep.finish()?;
    Ok(merged)
}

fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

fn now() -> i64 {
    jiff::Timestamp::now().as_microsecond()
}

struct ConfiguredDecoding<'a>(&'a Settings);

impl Decoding for ConfiguredDecoding<'_> {
    fn options(&self, router: &str, source: Option<IpAddr>) -> Options {
        let by_address = source.and_then(|address| Some(&self.0.routers.get(&address)?.decoding));
        let by_name = || self.0.decoding_of(|name| router_value(name.as_bytes()) == router);
        by_address.or_else(by_name).unwrap_or(&self.0.decoding).clone()
    }
}

pub(crate) fn rebuild(args: Args, config: &Config) -> Result<()> {
    let is_whole = args.router.is_none();
    run(&config.archive, args.settings(Access::Write), |upkeep| {
        upkeep.resume()?;
        let sessions = upkeep.rebuild(&ConfiguredDecoding(&config.collector))?;
        compact_and_index(upkeep, Policy::of(config), is_whole)?;
        Ok(format!("rebuilt {sessions} sessions"))
    })
}

pub(crate) fn verify(VerifyArgs { scope, accept_loss }: VerifyArgs, archive: &Path) -> Result<()> {
    let is_whole = scope.router.is_none();
    run(archive, scope.settings(if accept_loss { Access::Write } else { Access::Read }), |upkeep| {
        let accepted = accept_loss.then(|| upkeep.accept_losses()).transpose()?;
        upkeep.verify()?;
        if is_whole {
            upkeep.verify_index()?;
            upkeep.verify_roas()?;
        }
        Ok(accepted.map_or("no damage found".into(), |files| format!("accepted the loss of {files} files")))
    })
}

/// Shows the work's progress and failures, and its summary if there were none.
fn run(
    archive: &Path,
    settings: RunSettings,
    work: impl FnOnce(&mut Upkeep) -> Result<String>,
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
    let mut upkeep = Upkeep::open(archive, settings, &observer)?;
    // The views in the archive must be able to read what upkeep writes.
    if settings.access == Access::Write && archive.join("views.sql").exists() {
        bmplake_query::install_views(archive).context("cannot write views.sql")?;
    }
    let mut summary = work(&mut upkeep)?;
    if upkeep.is_held_up() {
        summary += "; a running query still reads replaced files, which the next run removes";
    }
    bar.finish_and_clear();
    let failures = failures.load(Relaxed);
    ensure!(failures == 0, "problems, as named above: {failures}");
    Ok(writeln!(io::stdout(), "{summary}")?)
}
