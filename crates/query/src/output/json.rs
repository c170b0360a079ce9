//! One array of objects, an object to a line.

use std::io::{self, Write};

use bmplake_tables::spelling::json_text;
use serde_json::Value;

pub fn write<E: From<io::Error>>(
    columns: &[String],
    rows: impl Iterator<Item = Result<Vec<Value>, E>>,
    out: &mut impl Write,
) -> Result<(), E> {
    let (mut empty, names) =
        (true, Vec::from_iter(columns.iter().map(|name| json_text(&name.as_str().into()))));
    for row in rows {
        let row = row?;
        let mut lead = if std::mem::take(&mut empty) { "[{" } else { ",\n{" };
        for (name, value) in names.iter().zip(&row) {
            write!(out, "{}{name}:{}", std::mem::replace(&mut lead, ","), json_text(value))?;
        }
        out.write_all(b"}")?;
    }
    Ok(writeln!(out, "{}", if empty { "[]" } else { "]" })?)
}
