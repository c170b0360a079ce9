//! `bmplake import`: raw BMP, captures and MRT into the archive.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read, Seek, Write};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use bmplake_collector::DEFAULT_LISTENER;
use bmplake_formats::{Event, Format};
use bmplake_ingest::{Import, Importer, NewSession};
use bmplake_query::output::escape_lines;
use bmplake_session::Options;
use clap::builder::NonEmptyStringValueParser;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use sha2::{Digest, Sha256};

use crate::config::Config;

/// For each file. A capture with a short snapshot length has a hole in every packet.
const MAX_WARNINGS: u64 = 50;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Raw BMP, pcap, pcapng or MRT, plain or compressed with gzip, bzip2 or zstd; - is standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// The router to file it under [default: a capture's source addresses, or else the file's name]
    #[arg(long, value_name = "NAME", value_parser = NonEmptyStringValueParser::new())]
    router: Option<String>,
}

pub(crate) fn run(args: Args, config: &Config) -> Result<()> {
    let style = ProgressStyle::with_template("{msg} {wide_bar} {bytes}/{total_bytes}, {eta} left")?;
    let mut failures = 0;
    for path in &args.files {
        let bar = ProgressBar::no_length().with_style(style.clone()).with_finish(ProgressFinish::AndClear);
        let mut job = FileImport { path, router: args.router.as_deref(), config, bar, warnings: 0 };
        let outcome = job.import();
        job.bar.finish_and_clear();
        match outcome {
            // A closed output must not keep the other files out.
            Ok(summary) => drop(writeln!(io::stdout(), "{}", job.line(&summary))),
            Err(error) => {
                failures += 1;
                let _ = writeln!(io::stderr(), "error: {}", job.line(&format!("{error:#}")));
            }
        }
    }
    if failures < args.files.len()
        && let Err(error) = bmplake_catalog::Catalog::mend_all(&config.archive, || true)
    {
        tracing::warn!("cannot mend the catalog: {error}");
    }
    ensure!(failures == 0, "{failures} of {} files were not imported", args.files.len());
    Ok(())
}

struct FileImport<'a> {
    path: &'a Path,
    router: Option<&'a str>,
    config: &'a Config,
    bar: ProgressBar,
    warnings: u64,
}

/// What a first pass over a file finds.
struct FileScan {
    format: Format,
    identity: [u8; 32],
    length: u64,
    /// A copy of what cannot be read twice.
    spool: Option<File>,
}

impl FileImport<'_> {
    fn import(&mut self) -> Result<String> {
        let archive = &self.config.archive;
        let unwritable = || format!("cannot write to {}", archive.display());
        let FileScan { format, identity, length, spool } = self.scan()?;
        let import = Import::begin(archive, identity, &self.config.store).with_context(unwritable)?;
        bmplake_query::install_views(archive).with_context(unwritable)?;
        let mut importer = match import {
            Import::New(importer) => importer,
            Import::Completed => return Ok("completed an interrupted import".into()),
            Import::Known => return Ok("already imported".into()),
        };
        let content: Box<dyn Read> = match spool {
            Some(spool) => Box::new(spool),
            None => Box::new(bmplake_formats::open(self.path)?),
        };
        self.bar.reset();
        self.bar.set_length(length);
        self.bar.set_message("importing");
        // A file that is still being written is read only as far as it was hashed.
        let mut content = BufReader::with_capacity(1 << 16, self.bar.wrap_read(content.take(length)));
        let sessions = self.convert(format, &mut content, &mut importer)?;
        if self.warnings > MAX_WARNINGS {
            self.say(&format!("{} more warnings", self.warnings - MAX_WARNINGS));
        }
        if sessions == 0 {
            bail!(
                "this {format} file holds no {}",
                if format == Format::Mrt { "routes or peers" } else { "BMP" }
            );
        }
        let counts = importer.publish(&self.path.to_string_lossy()).with_context(unwritable)?;
        Ok(format!(
            "{format}, {sessions} sessions, {} messages, {} routes, {} errors",
            counts.messages, counts.routes, counts.errors
        ))
    }

    fn scan(&mut self) -> Result<FileScan> {
        let (mut content, mut head) = (bmplake_formats::open(self.path)?, Vec::new());
        let mut failure = content.by_ref().take(Format::HEAD_BYTES).read_to_end(&mut head).err();
        let format = match Format::detect(&head) {
            Ok(format) => format,
            Err(foreign) => {
                return Err(
                    failure.map_or(foreign.into(), |error| anyhow::anyhow!("cannot read it: {error}"))
                );
            }
        };
        let mut spool = None;
        if self.path == "-" || !self.path.is_file() {
            let archive = &self.config.archive;
            let file = fs::create_dir_all(archive).and_then(|()| tempfile::tempfile_in(archive));
            spool = Some(file.with_context(|| format!("cannot write to {}", archive.display()))?);
        }
        self.bar.set_message("reading");
        let (mut hash, mut length) = (Sha256::new(), 0);
        let mut take = |bytes: &[u8]| {
            hash.update(bytes);
            length += bytes.len() as u64;
            self.bar.set_position(length);
            spool
                .as_mut()
                .map_or(Ok(()), |spool| spool.write_all(bytes))
                .context("cannot copy it to the archive")
        };
        take(&head)?;
        while failure.is_none() {
            match content.fill_buf() {
                Ok([]) => break,
                Ok(bytes) => {
                    let taken = bytes.len();
                    take(bytes)?;
                    content.consume(taken);
                }
                Err(error) => failure = Some(error),
            }
        }
        match failure {
            Some(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                self.warn(&format!(
                    "the compressed stream is cut after {length} bytes; what came before is kept"
                ));
            }
            // A failed checksum casts doubt on all that came before.
            Some(error) => bail!("cannot read it after {length} bytes: {error}"),
            None => {}
        }
        spool.as_mut().map(File::rewind).transpose()?;
        let identity = Sha256::new_with_prefix(hash.finalize()).chain_update(self.router.unwrap_or_default());
        Ok(FileScan { format, identity: identity.finalize().into(), length, spool })
    }

    /// Returns the number of sessions.
    fn convert(&mut self, format: Format, content: &mut dyn BufRead, importer: &mut Importer) -> Result<u64> {
        let mut sessions = 0;
        format.read(content, jiff::Timestamp::now().as_microsecond(), &mut |event| {
            match event {
                Event::Start { session, at, source } => {
                    sessions += 1;
                    importer.start(session, self.identify(format, source), at);
                }
                Event::Bytes { session, at, bytes } => importer.feed(session, bytes, at)?,
                Event::End { session, at, reason } => {
                    importer.end(session, reason, at)?.inspect(|warning| self.warn(warning));
                }
                Event::Warning(warning) => self.warn(&warning),
            }
            Ok(())
        })?;
        Ok(sessions)
    }

    fn identify(&self, format: Format, source: Option<SocketAddr>) -> NewSession {
        let settings = &self.config.collector;
        let mut new = match source {
            Some(source) => settings.identify(source, &DEFAULT_LISTENER),
            None => NewSession {
                router: self.default_router().into(),
                prefer_sys_name: settings.use_sys_name,
                source: None,
                collector: settings.name.clone(),
                // MRT's messages are our own, so no router's quirks apply to them.
                options: match format {
                    Format::Mrt => Options { limits: settings.decoding.limits, ..Options::default() },
                    _ => settings.decoding.clone(),
                },
            },
        };
        if let Some(router) = self.router {
            (new.router, new.prefer_sys_name) = (router.into(), false);
        }
        if let Some(own) =
            settings.decoding_of(|name| name.as_bytes() == new.router).filter(|_| format != Format::Mrt)
        {
            new.options = own.clone();
        }
        new
    }

    /// The file's name, without the extensions that only tell its format.
    fn default_router(&self) -> String {
        let name = self.path.file_name().filter(|_| self.path != "-").unwrap_or("stdin".as_ref());
        let name = name.to_string_lossy();
        let strip =
            |name, extension| str::strip_suffix(name, extension).filter(|it| !it.is_empty()).unwrap_or(name);
        [".gz", ".bz2", ".zst", ".bmp", ".mrt"].into_iter().fold(&*name, strip).into()
    }

    fn warn(&mut self, warning: &str) {
        self.warnings += 1;
        if self.warnings <= MAX_WARNINGS {
            self.say(warning);
        }
    }

    fn say(&self, warning: &str) {
        let _ = self.bar.suspend(|| writeln!(io::stderr(), "warning: {}", self.line(warning)));
    }

    fn line(&self, text: &str) -> String {
        escape_lines(&format!("{}: {text}", self.path.display())).to_string()
    }
}
