//! Prints rows so that a router's text stays text, in a terminal and in a spreadsheet.

mod csv;
mod json;
mod table;

use std::borrow::Cow;
use std::io::{self, BufWriter, Write};

use anyhow::Result;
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

struct Rows<'a> {
    columns: Vec<String>,
    values: Box<dyn Iterator<Item = Result<Vec<Value>, bmplake_query::Error>> + 'a>,
}

pub(crate) fn print(rows: bmplake_query::Rows, format: Format) -> Result<()> {
    write(rows, format, io::stdout().lock()).map(drop)
}

/// Returns the number of rows.
pub(crate) fn write(rows: bmplake_query::Rows, format: Format, out: impl Write) -> Result<u64> {
    let mut count = 0;
    let columns = rows.columns().to_vec();
    write_rows(Rows { columns, values: Box::new(rows.inspect(|_| count += 1)) }, format, out)?;
    Ok(count)
}

/// As [`print`], for rows that come from no query.
pub(crate) fn print_values(columns: &[&str], rows: Vec<Vec<Value>>, format: Format) -> Result<()> {
    let columns = columns.iter().map(|&name| name.to_owned()).collect();
    write_rows(Rows { columns, values: Box::new(rows.into_iter().map(Ok)) }, format, io::stdout().lock())
}

fn write_rows(rows: Rows, format: Format, out: impl Write) -> Result<()> {
    let mut out = BufWriter::new(out);
    match format {
        Format::Table => table::write(rows, &mut out),
        Format::Csv => csv::write(rows, &mut out),
        Format::Json => json::write(rows, &mut out),
    }?;
    Ok(out.flush()?)
}

/// Whether a terminal would obey the character, or reorder the line for it.
fn is_control(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Spells control characters out, as `\n` or `\u{1b}`.
fn escape(text: &str) -> Cow<'_, str> {
    if !text.contains(is_control) {
        return text.into();
    }
    let mut escaped = String::new();
    for character in text.chars() {
        if is_control(character) {
            escaped.extend(character.escape_default());
        } else {
            escaped.push(character);
        }
    }
    escaped.into()
}

/// Spells control characters out, but keeps the line breaks.
pub(crate) fn escape_lines(text: &str) -> String {
    text.split('\n').map(escape).collect::<Vec<_>>().join("\n")
}
