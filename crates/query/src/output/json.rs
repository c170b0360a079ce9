//! One array of objects, an object to a line.

use std::io::{self, Write};

use serde_json::Value;

use super::escape::is_control;

pub fn write<E: From<io::Error>>(
    columns: &[String],
    rows: impl Iterator<Item = Result<Vec<Value>, E>>,
    out: &mut impl Write,
) -> Result<(), E> {
    let (mut empty, names) = (true, Vec::from_iter(columns.iter().map(|name| text(&name.as_str().into()))));
    for row in rows {
        let row = row?;
        let mut lead = if std::mem::take(&mut empty) { "[{" } else { ",\n{" };
        for (name, value) in names.iter().zip(&row) {
            write!(out, "{}{name}:{}", std::mem::replace(&mut lead, ","), text(value))?;
        }
        out.write_all(b"}")?;
    }
    Ok(writeln!(out, "{}", if empty { "[]" } else { "]" })?)
}

/// JSON itself requires escapes only below U+0020.
pub(super) fn text(value: &Value) -> String {
    let mut json = value.to_string();
    while let Some(control) = json.chars().find(|&character| is_control(character)) {
        json = json.replace(control, &format!("\\u{:04x}", u32::from(control)));
    }
    json
}
