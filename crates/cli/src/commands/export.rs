//! `bmplake export`: a session's bytes, or MRT.

use std::fs::{self, Permissions};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use bmplake_formats::{bmp, mrt};
use bmplake_query::export::{Chosen, Export};
use bmplake_query::{Answer, Engine, Location, Scope};
use jiff::Timestamp;

use super::questions::{since, time};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    /// A session's exact bytes, ready for `replay`
    Bmp,
    /// A table dump, or with --since the updates
    Mrt,
}

#[derive(clap::Args)]
pub(crate) struct Args {
    #[arg(long, ignore_case = true)]
    format: Format,
    /// The file to write, or - for standard output
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Only this router; for BMP, its newest session
    #[arg(long, value_name = "NAME")]
    router: Option<String>,
    /// Only this session
    #[arg(long, value_name = "ID")]
    session: Option<String>,
    /// The time of the table, the end of the updates, or a time by which the session had begun
    #[arg(long, visible_alias = "until", value_name = "TIME", value_parser = time, allow_hyphen_values = true)]
    at: Option<Timestamp>,
    /// For MRT: the updates from this time on, in place of a table
    #[arg(long, value_name = "TIME", value_parser = since, allow_hyphen_values = true)]
    since: Option<Timestamp>,
    /// For MRT: only this BGP instance
    #[arg(long, value_name = "NAME")]
    instance: Option<String>,
    /// For MRT: only this view
    #[arg(long, value_parser = Scope::VIEWS)]
    view: Option<String>,
    /// For MRT: only this table name
    #[arg(long, value_name = "NAME")]
    vrf: Option<String>,
    /// For MRT: only unicast routes, for readers that fail on other families
    #[arg(long)]
    unicast_only: bool,
}

pub(crate) fn run(args: Args, archive: &Location) -> Result<()> {
    let is_narrowed =
        args.since.is_some() || args.instance.is_some() || args.view.is_some() || args.vrf.is_some();
    ensure!(
        args.format == Format::Mrt || !is_narrowed,
        "a BMP session is exported whole: --since, --instance, --view and --vrf are for MRT"
    );
    ensure!(
        args.format == Format::Mrt || !args.unicast_only,
        "a BMP session is exported whole: --unicast-only is for MRT"
    );
    ensure!(args.since.zip(args.at).is_none_or(|(since, at)| since <= at), "--since is later than --at");
    let Args { router, session, instance, view, vrf, at, .. } = args;
    let scope = Scope { router, instance, peer: None, view, vrf, at };
    let export =
        Export { engine: Engine::open(archive)?, scope, session, is_unicast_only: args.unicast_only };
    let mrt_rows = |answer: Answer| answer.map(|values| mrt::Row::of(&values?));
    let write = |out: &mut dyn Write| -> Result<String> {
        let out = &mut BufWriter::new(out);
        let summary = match (args.format, args.since) {
            (Format::Bmp, _) => write_session(&export, out)?,
            (Format::Mrt, None) => mrt::write_table(mrt_rows(export.table(&mrt::Row::COLUMNS)?), at, out)?,
            (Format::Mrt, Some(since)) => {
                mrt::write_updates(mrt_rows(export.updates(since, &mrt::Row::COLUMNS)?), out)?
            }
        };
        out.flush()?;
        Ok(summary)
    };
    let (path, cannot) = (&args.output, || format!("cannot write {}", args.output.display()));
    let summary = if path == Path::new("-") {
        write(&mut io::stdout().lock())?
    } else if fs::symlink_metadata(path).is_ok_and(|present| !present.is_file()) {
        write(&mut fs::File::create(path).with_context(cannot)?)?
    } else {
        // A failed export leaves no half file, and spares an earlier one.
        let directory = path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new("."));
        let mut file = tempfile::Builder::new()
            .permissions(Permissions::from_mode(0o666))
            .tempfile_in(directory)
            .with_context(cannot)?;
        let summary = write(&mut file)?;
        file.persist(path).with_context(cannot)?;
        summary
    };
    tracing::info!("exported {summary}");
    Ok(())
}

/// Returns a summary.
fn write_session(export: &Export, out: &mut dyn Write) -> Result<String> {
    let session = export.newest_session()?;
    let Chosen { id, started_at, candidates, .. } = session;
    let written = bmp::write(&id.to_string(), export.messages(&session)?.map(|row| Ok(row?)), out)?;
    let choice = if candidates > 1 { format!(", the newest of {candidates}") } else { String::new() };
    Ok(format!("{written} messages of session {id}, begun {started_at}{choice}"))
}
