//! Files into the archive, each once.

mod claim;
mod importer;
mod together;

pub use importer::{Import, Importer};
pub use together::RouterImports;
