//! An RPKI validator's export, as JSON or CSV, however it was saved.

mod csv;
mod fields;
mod json;
#[cfg(test)]
mod tests;
mod text;

use std::io::{BufRead, BufReader, Cursor, Read};

use anyhow::Result;
use bmplake_tables::roas::Roa;

#[derive(Debug, PartialEq, Eq)]
pub struct RoaFile {
    /// In order, each once.
    pub roas: Vec<Roa>,
    /// When the validator made it, in Unix microseconds, if it says.
    pub generated_at: Option<i64>,
}

/// One bad line fails it all, since a missing ROA can make a good route invalid.
pub fn read(input: impl Read) -> Result<RoaFile> {
    let mut text = text::Text::new(input)?;
    let mut head = Vec::new();
    text.by_ref().take(4096).read_to_end(&mut head)?;
    let is_json = matches!(head.trim_ascii_start().first(), Some(b'{' | b'['));
    let mut text = BufReader::new(Cursor::new(head).chain(text));
    let (mut roas, generated_at) = if is_json {
        json::read(text)?
    } else if text.fill_buf()?.is_empty() {
        (Vec::new(), None)
    } else {
        (csv::read(text)?, None)
    };
    roas.sort_unstable();
    roas.dedup();
    roas.shrink_to_fit();
    Ok(RoaFile { roas, generated_at })
}
