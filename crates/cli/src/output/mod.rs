//! Prints rows on standard output, in the format that the user chose.

mod table;

use std::io::{self, BufWriter, Write};

use anyhow::Result;
use bmplake_query::Rows;
use bmplake_query::output::{csv, json};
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
}

pub(crate) fn print(rows: Rows, format: Format) -> Result<()> {
    let columns = rows.columns().to_vec();
    write(&columns, rows.map(|row| Ok(row?)), format)
}

/// As [`print`], for rows that come from no query.
pub(crate) fn print_values(columns: &[&str], rows: Vec<Vec<Value>>, format: Format) -> Result<()> {
    let columns: Vec<_> = columns.iter().map(|&name| name.to_owned()).collect();
    write(&columns, rows.into_iter().map(Ok), format)
}

fn write(columns: &[String], rows: impl Iterator<Item = Result<Vec<Value>>>, format: Format) -> Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    match format {
        Format::Table => table::write(columns, rows, &mut out),
        Format::Csv => csv::write(columns, rows, &mut out),
        Format::Json => json::write(columns, rows, &mut out),
    }?;
    Ok(out.flush()?)
}
