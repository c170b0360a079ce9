//! Writes rows so that a router's text stays text, in a terminal and in a spreadsheet.

pub mod csv;
mod escape;
pub mod json;

pub use escape::{escape, escape_lines};
