//! `bmplake export`: a session's bytes, or MRT.

use std::fs::{self, Permissions};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use bmplake_formats::{bmp, mrt};
use bmplake_query::export::{self, Filter, Session};
use bmplake_query::{Database, Scope};
use jiff::Timestamp;

use super::questions::time;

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
    #[arg(long, value_name = "TIME", value_parser = time, allow_hyphen_values = true)]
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
}

pub(crate) fn run(args: Args, archive: &Path) -> Result<()> {
    let is_narrowed =
        args.since.is_some() || args.instance.is_some() || args.view.is_some() || args.vrf.is_some();
    ensure!(
        args.format == Format::Mrt || !is_narrowed,
        "a BMP session is exported whole: --since, --instance, --view and --vrf are for MRT"
    );
    ensure!(args.since.zip(args.at).is_none_or(|(since, at)| since <= at), "--since is later than --at");
    let database = Database::open(archive)?;
    args.session
        .iter()
        .filter(|_| args.format == Format::Mrt)
        .try_for_each(|id| database.check_session(id))?;
    database.check_scope(&Scope {
        router: args.router.clone(),
        instance: args.instance.clone(),
        ..Scope::default()
    })?;
    let Args { router, session, instance, view, vrf, .. } = args;
    let filter = Filter { router, session, instance, view, vrf };
    let write = |out: &mut dyn Write| -> Result<String> {
        let out = &mut BufWriter::new(out);
        let summary = match (args.format, args.since) {
            (Format::Bmp, _) => write_session(&database, &filter, args.at, out)?,
            (Format::Mrt, None) => {
                let rows = export::table(&database, &filter, args.at)?;
                mrt::write_table(rows.map(|row| Ok(row?)), args.at, out)?
            }
            (Format::Mrt, Some(since)) => {
                let rows = export::updates(&database, &filter, since, args.at)?;
                mrt::write_updates(rows.map(|row| Ok(row?)), out)?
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
fn write_session(
    database: &Database,
    filter: &Filter,
    at: Option<Timestamp>,
    out: &mut dyn Write,
) -> Result<String> {
    let (session, candidates) = export::newest_session(database, filter, at)?;
    let Session { session_id, started, .. } = &session;
    let written = bmp::write(session_id, export::messages(database, &session)?.map(|row| Ok(row?)), out)?;
    let choice = if candidates > 1 { format!(", the newest of {candidates}") } else { String::new() };
    Ok(format!("{written} messages of session {session_id}, begun {started}{choice}"))
}
