//! Rows carry their bytes as hex.

use anyhow::{Context, Result};

pub(crate) fn unhex(text: &str) -> Result<Vec<u8>> {
    let bytes = (0..text.len()).step_by(2).map(|at| u8::from_str_radix(text.get(at..at + 2)?, 16).ok());
    bytes.collect::<Option<_>>().context("a row's bytes are not in hex")
}
