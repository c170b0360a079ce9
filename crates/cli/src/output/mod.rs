//! Prints rows on standard output, in the format that the user chose.

pub(crate) mod change_line;
mod table;
pub(crate) mod terminal;
pub(crate) mod traffic;

use std::io::{self, BufWriter, IsTerminal, StdoutLock, Write};

use anyhow::{Result, ensure};
use arrow_schema::Field;
use bmplake_query::Database;
use bmplake_query::output::{arrow, column_names, csv, json, row_to_json};
use serde_json::Value;

#[derive(Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Format {
    /// Aligned columns, for reading
    #[default]
    Table,
    /// A header, then a line for each row
    Csv,
    /// One array of objects
    Json,
    /// An Arrow IPC stream, for Polars and pyarrow
    Arrow,
}

/// The rows of a script's last statement.
pub(crate) fn print_query(database: &Database, sql: &str, format: Format) -> Result<()> {
    if format == Format::Arrow {
        return to_stdout(format, |out| Ok(database.query_arrow(sql, out)?));
    }
    let rows = database.query(sql)?;
    let columns = rows.columns().to_vec();
    print_json(&columns, rows.map(|row| Ok(row?)), format)
}

pub(crate) fn print(
    fields: &[Field],
    rows: impl Iterator<Item = Result<Vec<bmplake_tables::Value>>>,
    format: Format,
) -> Result<()> {
    match format {
        Format::Arrow => to_stdout(format, |out| arrow::write(fields, rows, out)),
        _ => print_json(&column_names(fields), rows.map(|row| Ok(row_to_json(row?, fields))), format),
    }
}

fn print_json(
    columns: &[String],
    rows: impl Iterator<Item = Result<Vec<Value>>>,
    format: Format,
) -> Result<()> {
    to_stdout(format, |out| match format {
        Format::Csv => csv::write(columns, rows, out),
        Format::Json => json::write(columns, rows, out),
        _ => table::write(columns, rows, out),
    })
}

fn to_stdout(format: Format, write: impl FnOnce(&mut BufWriter<StdoutLock>) -> Result<()>) -> Result<()> {
    ensure!(
        format != Format::Arrow || !io::stdout().is_terminal(),
        "Arrow is not text: send it to a file or a pipe"
    );
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    write(&mut out)?;
    Ok(out.flush()?)
}
