//! Writes rows so that a router's text stays text, in a terminal and in a spreadsheet.

pub mod arrow;
pub mod csv;
pub mod json;

pub use bmplake_tables::spelling::{column_names, escape, escape_lines, row_to_json, to_text};
