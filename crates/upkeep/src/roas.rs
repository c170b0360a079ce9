//! Retention and verification of the table `roas`.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use bmplake_catalog::roas::{Update, days, directory, list, oldest_needed_from};
use bmplake_tables::read::Source;
use bmplake_tables::roas::{END_OF_DATA, columns, schema};
use bmplake_tables::{At, Result};
use jiff::civil::Date;

pub(crate) fn add_sizes(root: &Path, sizes: &mut BTreeMap<Date, u64>) -> Result<()> {
    for day in days(root)? {
        let files = list(root, day)?.into_iter().flat_map(|update| fs::metadata(root.join(update.path)));
        *sizes.entry(day).or_default() += files.map(|file| file.len()).sum::<u64>();
    }
    Ok(())
}

/// Removes the days whose updates have all expired before `first`.
pub(crate) fn keep_from(root: &Path, first: Date) -> Result<()> {
    let oldest = oldest_needed_from(first);
    for day in days(root)?.into_iter().filter(|day| *day < oldest) {
        // Newest first, so that a crash leaves no gap in a series.
        for path in list(root, day)?.iter().rev().map(|update| root.join(&update.path)) {
            fs::remove_file(&path).at("remove", &path)?;
        }
        // This fails if it has somebody else's files, which stay.
        let _ = fs::remove_dir(root.join(directory(day)));
    }
    Ok(())
}

/// A day's damage, each in words.
pub(crate) fn check(root: &Path, day: Date) -> Result<Vec<String>> {
    let (mut damage, mut next) = (Vec::new(), BTreeMap::new());
    // A listing may miss a file that is added meanwhile, and have a later one. The next listing has both.
    let newest = list(root, day)?.last().map(|update| update.received_at);
    for update in list(root, day)?.iter().filter(|update| Some(update.received_at) <= newest) {
        let expected = next.insert(update.series, update.serial.saturating_add(1)).unwrap_or(0);
        if update.serial != expected {
            damage.push(format!(
                "{}, series {}: update {expected} is missing, so the later ones do not count; put it back, or delete them",
                directory(day).display(),
                update.series,
            ));
        }
        damage.extend(read(&root.join(&update.path), update).err().map(|error| error.to_string()));
    }
    Ok(damage)
}

fn read(path: &Path, update: &Update) -> Result<()> {
    let source = Source::open_as(schema(), path)?;
    source.check_is_ours()?;
    let (mut ends, series) = (0, update.series.to_string());
    for group in source.groups() {
        columns().iter().try_for_each(|column| group.column(column.name).map(drop))?;
        let [ids, serials, times, actions, expiries] =
            group.columns(["series_id", "serial", "received_at", "action", "expires_at"])?;
        for row in 0..group.rows() {
            let named = (Some(&*series), i64::try_from(update.serial).ok(), Some(update.received_at));
            if (ids.text(row), serials.number(row), times.time(row)) != named {
                return Err("its rows are not those of the update in its name").at("use", path);
            }
            ends += usize::from(actions.text(row) == Some(END_OF_DATA) && expiries.time(row).is_some());
        }
    }
    if ends == 1 { Ok(()) } else { Err(format!("it has {ends} rows of {END_OF_DATA}")).at("use", path) }
}
