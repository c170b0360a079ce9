//! The marker `retention/kept-from=<day>`, before which no table can be asked for.

use std::fs::{self, File};
use std::path::Path;

use bmplake_tables::{At, Result};
use jiff::civil::Date;

use crate::file_system::FileSystem;
use crate::listing;

const DIRECTORY: &str = "retention";
const MARKER: &str = "kept-from=";

/// The first day that retention has kept, if it has removed any.
pub fn kept_from(root: &Path) -> Result<Option<Date>> {
    let items = listing::items(&root.join(DIRECTORY))?;
    Ok(items.iter().filter_map(|item| item.name.strip_prefix(MARKER)?.parse().ok()).max())
}

/// From here on, queries refuse earlier times.
pub fn mark(root: &Path, first: Date) -> Result<()> {
    let (directory, earlier) = (root.join(DIRECTORY), kept_from(root)?);
    if earlier >= Some(first) {
        return Ok(());
    }
    let write = || {
        fs::create_dir_all(&directory)?;
        File::create(directory.join(format!("{MARKER}{first}")))?;
        FileSystem::open(&directory)?.sync([root.into()])?;
        earlier.map_or(Ok(()), |earlier| fs::remove_file(directory.join(format!("{MARKER}{earlier}"))))
    };
    write().at("write in", &directory)
}
