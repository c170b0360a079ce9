//! CSV, quoted as in RFC 4180. NULL is an empty field, and a list or struct is JSON.

use std::io::{self, Write};

use bmplake_tables::spelling::{escape, json_text};
use serde_json::Value;

pub fn write<E: From<io::Error>>(
    columns: &[String],
    rows: impl Iterator<Item = Result<Vec<Value>, E>>,
    out: &mut impl Write,
) -> Result<(), E> {
    write_line(&columns.iter().map(|name| name.as_str().into()).collect::<Vec<_>>(), out)?;
    for row in rows {
        write_line(&row?, out)?;
    }
    Ok(())
}

pub fn write_line(values: &[Value], out: &mut impl Write) -> io::Result<()> {
    for (position, value) in values.iter().enumerate() {
        if position > 0 {
            out.write_all(b",")?;
        }
        match value {
            // Readers skip a blank line.
            Value::Null if values.len() == 1 => write_field("", out)?,
            Value::Null => {}
            // A spreadsheet would run it as a formula.
            Value::String(text) if text.trim_start().starts_with(['=', '+', '-', '@']) => {
                write_field(&format!("'{}", escape(text)), out)?;
            }
            Value::String(text) => write_field(&escape(text), out)?,
            other => write_field(&json_text(other), out)?,
        }
    }
    out.write_all(b"\n")
}

fn write_field(text: &str, out: &mut impl Write) -> io::Result<()> {
    if text.is_empty() || text.contains([',', ';', '"']) {
        write!(out, "\"{}\"", text.replace('"', "\"\""))
    } else {
        out.write_all(text.as_bytes())
    }
}
