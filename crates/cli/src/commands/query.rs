//! `bmplake query`: SQL over the archive.

use std::io::{self, IsTerminal, Read, Write};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use bmplake_query::output::escape_lines;
use bmplake_query::{Database, Location, returns_rows};

use crate::output::{self, Format};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// One or more statements; the last one's rows are printed [default: standard input, or a shell]
    // A script may begin with a comment.
    #[arg(allow_hyphen_values = true, value_parser = not_a_flag)]
    sql: Option<String>,
    /// How to print the rows
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    format: Format,
}

/// To SQL, a mistyped flag would be a comment.
fn not_a_flag(text: &str) -> Result<String> {
    ensure!(!text.starts_with('-') || text.contains('\n'), "it is neither a known flag nor a statement");
    Ok(text.to_owned())
}

pub(crate) fn run(args: Args, archive: &Location) -> Result<()> {
    let database = Database::open(archive)?.with_notes(|text| drop(output::terminal::note(text)));
    let sql = match args.sql {
        Some(sql) => sql,
        None if io::stdin().is_terminal() => return shell(&database),
        None => read_script().context("cannot read SQL from standard input")?,
    };
    ensure!(!sql.trim().is_empty(), "there is no SQL to run");
    if returns_rows(&sql) {
        return output::print_query(&database, &sql, args.format);
    }
    let text = escape_lines(&database.execute(&sql)?);
    if args.format == Format::Table {
        return Ok(io::stdout().write_all(text.as_bytes())?);
    }
    // What a program reads stays well formed.
    io::stderr().write_all(text.as_bytes())?;
    if args.format == Format::Csv { Ok(()) } else { output::print(&[], std::iter::empty(), args.format) }
}

fn read_script() -> Result<String> {
    let mut bytes = Vec::new();
    io::stdin().read_to_end(&mut bytes)?;
    let text = String::from_utf8(bytes).ok().filter(|text| !text.contains('\0'));
    Ok(text
        .context("it is not UTF-8 text")?
        .trim_start_matches('\u{feff}')
        .replace("\r\n", "\n")
        .replace('\r', "\n"))
}

fn shell(database: &Database) -> Result<()> {
    // Ctrl-C is meant for the shell's running query, but reaches both processes.
    signal_hook::flag::register(signal_hook::consts::SIGINT, Arc::default())?;
    let status = database.shell()?;
    // It also exits with 1 when a statement failed, which the user has seen.
    ensure!(matches!(status.code(), Some(0 | 1)), "DuckDB's shell ended with {status}");
    Ok(())
}
