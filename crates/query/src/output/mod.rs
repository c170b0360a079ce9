//! Writes rows so that a router's text stays text, in a terminal and in a spreadsheet.

pub mod arrow;
pub mod csv;
mod escape;
pub mod json;
mod spelling;

pub use escape::{escape, escape_lines};
pub use spelling::{column_names, row_to_json, to_text};
