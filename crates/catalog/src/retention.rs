//! The marker `retention/kept-from=<day>`, before which no table can be asked for.

use std::fs::{self, File};
use std::path::Path;
use std::time::Duration;

use bmplake_tables::{At, Result};
use jiff::civil::Date;

use crate::file_system::FileSystem;
use crate::layout::date_at;
use crate::listing;

pub const DIRECTORY: &str = "retention";
const MARKER: &str = "kept-from=";

pub fn marker(first: Date) -> String {
    format!("{MARKER}{first}")
}

pub fn day_of_marker(name: &str) -> Option<Date> {
    name.strip_prefix(MARKER)?.parse().ok()
}

/// The first day that retention has kept, if it has removed any.
pub fn kept_from(root: &Path) -> Result<Option<Date>> {
    let items = listing::items(&root.join(DIRECTORY))?;
    Ok(items.iter().filter_map(|item| day_of_marker(&item.name)).max())
}

/// The first day that `age` keeps at `now`, in Unix microseconds.
pub fn first_day(age: Duration, now: i64) -> Date {
    date_at(now.saturating_sub(age.as_micros().try_into().unwrap_or(i64::MAX))).min(last_first_day(now))
}

/// Yesterday always stays, as it may not all be written yet.
pub fn last_first_day(now: i64) -> Date {
    date_at(now).yesterday().unwrap_or(Date::MIN)
}

/// From here on, queries refuse earlier times.
pub fn mark(root: &Path, first: Date) -> Result<()> {
    let (directory, earlier) = (root.join(DIRECTORY), kept_from(root)?);
    if earlier >= Some(first) {
        return Ok(());
    }
    let write = || {
        fs::create_dir_all(&directory)?;
        File::create(directory.join(marker(first)))?;
        FileSystem::open(&directory)?.sync([root.into()])?;
        earlier.map_or(Ok(()), |earlier| fs::remove_file(directory.join(marker(earlier))))
    };
    write().at("write in", &directory)
}
