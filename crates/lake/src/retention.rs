//! The lake's marker of the first day that its retention has kept. It is named as an archive's is.

use std::io;

use bmplake_catalog::retention::{DIRECTORY, day_of_marker, marker};
use jiff::civil::Date;

use crate::store::Store;

pub fn kept_from(store: &dyn Store) -> io::Result<Option<Date>> {
    Ok(store.list(DIRECTORY, "")?.iter().filter_map(|item| day_of_marker(&item.name)).max())
}

/// From here on, questions refuse earlier times.
pub fn mark(store: &dyn Store, first: Date) -> io::Result<()> {
    let (earlier, key) = (kept_from(store)?, |day| format!("{DIRECTORY}/{}", marker(day)));
    if earlier < Some(first) {
        store.write(&key(first), Default::default())?;
        earlier.map_or(Ok(()), |earlier| store.remove(&key(earlier)))?;
    }
    Ok(())
}
