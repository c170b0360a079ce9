//! Values as text and as JSON, the same in every answer and every stream.

mod escape;
mod values;

pub use escape::{escape, escape_lines, json_text};
pub use values::{column_names, row_to_json, to_json, to_text};
