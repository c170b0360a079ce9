//! Writes an archive's content in the formats of other tools.

pub(crate) mod bmp;
pub(crate) mod mrt;
mod route;

use anyhow::{Context, Result};
use bmplake_query::{Database, literal};
use serde::de::DeserializeOwned;

/// The conditions that are given, as SQL.
pub(crate) fn equalities<'a>(pairs: impl IntoIterator<Item = (&'a str, &'a Option<String>)>) -> String {
    let given = pairs
        .into_iter()
        .filter_map(|(column, value)| Some(format!(" AND {column} = {}", literal(value.as_ref()?))));
    given.fold("true".to_owned(), |all, condition| all + &condition)
}

/// Each row, with its columns as fields.
fn rows<T: DeserializeOwned>(
    database: &Database,
    sql: &str,
) -> Result<impl Iterator<Item = Result<T>> + use<T>> {
    let rows = database.query(sql)?;
    let columns = rows.columns().to_vec();
    Ok(rows.map(move |row| Ok(serde_json::from_value(columns.iter().cloned().zip(row?).collect())?)))
}

fn unhex(text: &str) -> Result<Vec<u8>> {
    let bytes = (0..text.len()).step_by(2).map(|at| u8::from_str_radix(text.get(at..at + 2)?, 16).ok());
    bytes.collect::<Option<_>>().context("DuckDB's answer is not in hex")
}
