//! `bmplake import`: raw BMP, OpenBMP frames, captures and MRT into the archive.

mod naming;
mod report;
mod scan;

use std::io;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use bmplake_catalog::{Catalog, Router};
use bmplake_formats::{Event, Format, Sink, mrt};
use bmplake_ingest::{Import, Importer, RouterImports};
use clap::builder::NonEmptyStringValueParser;

use crate::config::Config;
use naming::Naming;
use report::Report;
use scan::ScannedFile;

const UPDATES_ALONE: &str = "it starts with updates, so its table starts empty and does not continue this \
    router's earlier imports; give a dump and its updates in one command";

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Raw BMP, OpenBMP frames, pcap, pcapng or MRT, plain or compressed with gzip, bzip2 or zstd; - is standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// The router to file it under; its MRT files make one history [default: the addresses in a capture or in
    /// OpenBMP frames, or else the file's name]
    #[arg(long, value_name = "NAME", value_parser = NonEmptyStringValueParser::new())]
    router: Option<String>,
}

pub(crate) fn run(args: Args, config: &Config) -> Result<()> {
    let job = Job { archive: &config.archive, naming: Naming { config, router: args.router.as_deref() } };
    let (mut failures, mut history) = (0, Vec::new());
    for path in &args.files {
        let mut report = Report::new(path.display().to_string());
        let outcome = match ScannedFile::scan(path, job.naming.router, job.archive, &mut report) {
            Ok(file) if file.format == Format::Mrt && args.router.is_some() => {
                report.bar.finish_and_clear();
                history.push((file, report));
                continue;
            }
            scanned => scanned.and_then(|file| job.import_file(file, &mut report)),
        };
        failures += usize::from(!report.finish(outcome));
    }
    if let Some(router) = job.naming.router.filter(|_| !history.is_empty()) {
        failures += job.import_history(router, history)?;
    }
    if failures < args.files.len()
        && let Err(error) = Catalog::mend_all(&config.archive, || true)
    {
        tracing::warn!("cannot mend the catalog: {error}");
    }
    ensure!(failures == 0, "{failures} of {} files were not imported", args.files.len());
    Ok(())
}

struct Job<'a> {
    archive: &'a Path,
    naming: Naming<'a>,
}

impl Job<'_> {
    fn unwritable(&self) -> String {
        format!("cannot write to {}", self.archive.display())
    }

    fn import_file(&self, file: ScannedFile, report: &mut Report) -> Result<String> {
        let import = Import::begin(self.archive, file.identity, &self.naming.config.store);
        let (path, format, bar) = (file.path, file.format, report.bar.clone());
        self.import(import, (path, format, file.length), report, |sink| {
            format.read(&mut file.open(&bar)?, jiff::Timestamp::now().as_microsecond(), sink)
        })
    }

    /// Imports those of a router's MRT files that are new, as one. Returns how many failed.
    fn import_history(&self, router: &str, files: Vec<(ScannedFile, Report)>) -> Result<usize> {
        let imports = RouterImports::lock(self.archive, router).with_context(|| self.unwritable())?;
        let (mut new, mut failures) = (Vec::<(ScannedFile, Report)>::new(), 0);
        for (file, mut report) in files {
            let known = match new.iter().any(|(other, _)| other.identity == file.identity) {
                true => Ok(Some(Import::Known)),
                false => imports.find(file.identity),
            };
            match known.transpose() {
                None => new.push((file, report)),
                Some(import) => {
                    let outcome = self.import(import, (file.path, Format::Mrt, 0), &mut report, |_| Ok(()));
                    failures += usize::from(!report.finish(outcome));
                }
            }
        }
        new.sort_by_key(|(file, _)| (file.mrt_start, file.path));
        let (count, Some((first, _))) = (new.len(), new.first()) else { return Ok(failures) };
        let (path, length) = (first.path, new.iter().map(|(file, _)| file.length).sum());
        let others = if count > 1 { format!(" and {} more", count - 1) } else { String::new() };
        let mut report = Report::new(format!("{}{others}", path.display()));
        if new.iter().all(|(file, _)| file.mrt_start.is_some_and(|start| start.is_update))
            && Catalog::unpinned(self.archive).routers().is_ok_and(|all| all.contains(&Router::named(router)))
        {
            report.warn(UPDATES_ALONE);
        }
        let identities: Vec<_> = new.iter().map(|(file, _)| file.identity).collect();
        let mut inputs = Vec::new();
        for (file, own) in new {
            let (label, bar) =
                (if count > 1 { format!("{}: ", own.name) } else { String::new() }, report.bar.clone());
            inputs.extend(file.mrt_start.map(|start| mrt::Input {
                label,
                start,
                open: Box::new(move || file.open(&bar)),
            }));
            report.absorb(own);
        }
        let import = imports.begin(&identities, &self.naming.config.store);
        let outcome = self.import(import, (path, Format::Mrt, length), &mut report, |sink| {
            mrt::read_together(inputs, sink)
        });
        Ok(failures + if report.finish(outcome) { 0 } else { count })
    }

    /// Returns the summary.
    fn import(
        &self,
        import: io::Result<Import>,
        (path, format, length): (&Path, Format, u64),
        report: &mut Report,
        read: impl FnOnce(Sink) -> io::Result<()>,
    ) -> Result<String> {
        let import = import.with_context(|| self.unwritable())?;
        bmplake_query::install_views(self.archive).with_context(|| self.unwritable())?;
        let mut importer = match import {
            Import::New(importer) => importer,
            Import::Completed => return Ok("completed an interrupted import".into()),
            Import::Known => {
                report.forget_counts();
                return Ok("already imported".into());
            }
        };
        report.bar.reset();
        report.bar.set_length(length);
        report.bar.set_message("importing");
        let mut sessions = 0;
        read(&mut |event| {
            sessions += u64::from(matches!(event, Event::Start { .. }));
            self.take(event, (path, format), &mut importer, report)
        })?;
        let content = if format == Format::Mrt { "routes or peers" } else { "BMP" };
        ensure!(sessions > 0, "this {format} file holds no {content}");
        report.leave_out(importer.left_out_bytes(), "bytes after a framing error");
        let counts = importer.publish(&report.name).with_context(|| self.unwritable())?;
        Ok(format!(
            "{format}, {sessions} sessions, {} messages, {} routes, {} errors",
            counts.messages, counts.routes, counts.errors
        ))
    }

    fn take(
        &self,
        event: Event,
        (path, format): (&Path, Format),
        importer: &mut Importer,
        report: &mut Report,
    ) -> io::Result<()> {
        match event {
            Event::Start { session, at, source } => {
                importer.start(session, self.naming.identify(path, format, source), at)
            }
            Event::Bytes { session, at, bytes } => importer.feed(session, bytes, at)?,
            Event::End { session, at, reason } => {
                importer.end(session, reason, at)?.inspect(|warning| report.warn(warning));
            }
            Event::Warning(warning) => report.warn(&warning),
            Event::LeftOut { count, what, is_loss } => {
                report.leave_out(count, what);
                if is_loss {
                    report.warn(&format!("left out {count} {what}"));
                }
            }
        }
        Ok(())
    }
}
