//! Lists the archive's directories. One that cannot be read is an error, and one that is not there is empty.

use std::collections::BTreeSet;
use std::fs;
use std::io::ErrorKind::NotFound;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use bmplake_tables::{At, Result};
use jiff::civil::Date;

use crate::layout::{Dataset, Directory, FileId, Router};

pub(crate) struct Item {
    pub(crate) name: String,
    pub(crate) is_directory: bool,
    is_link: bool,
}

/// Links are followed, as a glob follows them.
pub(crate) fn items(directory: &Path) -> Result<Vec<Item>> {
    let entries = match fs::read_dir(directory) {
        Err(error) if error.kind() == NotFound => return Ok(Vec::new()),
        entries => entries.at("list", directory)?,
    };
    let mut items = Vec::new();
    for entry in entries {
        let entry = entry.at("list", directory)?;
        let (mut kind, Ok(name)) =
            (entry.file_type().at("list", directory)?, entry.file_name().into_string())
        else {
            continue;
        };
        let is_link = kind.is_symlink();
        if is_link {
            match fs::metadata(entry.path()) {
                Err(error) if error.kind() == NotFound => continue,
                target => kind = target.at("follow", &entry.path())?.file_type(),
            }
        }
        items.push(Item { name, is_directory: kind.is_dir(), is_link });
    }
    Ok(items)
}

/// In order.
pub(crate) fn subdirectories(directory: &Path) -> Result<BTreeSet<String>> {
    Ok(items(directory)?.into_iter().filter(|item| item.is_directory).map(|item| item.name).collect())
}

/// The files with this extension at any depth, relative to `top`.
pub(crate) fn files_below(top: &Path, extension: &str) -> Result<Vec<PathBuf>> {
    let (mut found, mut waiting) = (Vec::new(), vec![PathBuf::new()]);
    while let Some(directory) = waiting.pop() {
        for item in items(&top.join(&directory))?.into_iter().filter(|item| !item.is_link) {
            let path = directory.join(item.name);
            if item.is_directory {
                waiting.push(path);
            } else if path.extension().is_some_and(|own| own == extension) {
                found.push(path);
            }
        }
    }
    Ok(found)
}

/// What a router's directories hold.
#[derive(Default)]
pub(crate) struct Listing {
    pub(crate) files: BTreeSet<FileId>,
    /// Directories that a glob takes for days, and that are none.
    pub(crate) strays: Vec<PathBuf>,
    pub(crate) has_links: bool,
}

impl Listing {
    /// `may_be_swapped` says that upkeep may exchange a directory while it is being listed.
    pub(crate) fn of(
        root: &Path,
        router: &Router,
        datasets: &[Dataset],
        may_be_swapped: bool,
    ) -> Result<Self> {
        let mut listing = Self::default();
        for &dataset in datasets {
            let top = root.join(format!("{}/{router}", dataset.name()));
            listing.has_links |= top.is_symlink();
            for instance in items(&top)?.into_iter().filter(|item| item.is_directory) {
                for day in items(&top.join(&instance.name))?.into_iter().filter(|item| item.is_directory) {
                    let path = top.join(&instance.name).join(&day.name);
                    let mut files =
                        if may_be_swapped { items_of_one_directory(&path) } else { items(&path) }?;
                    files.retain(|item| !item.is_directory && item.name.ends_with(".parquet"));
                    listing.has_links |= files.iter().chain([&instance, &day]).any(|item| item.is_link);
                    match instance.name.strip_prefix("instance=").zip(date_of(&day.name)) {
                        Some((instance, date)) => {
                            let directory = Directory { dataset, date, instance: instance.into() };
                            let id = |item: Item| FileId { directory: directory.clone(), name: item.name };
                            listing.files.extend(files.into_iter().map(id));
                        }
                        None if files.is_empty() => {}
                        None => listing.strays.push(path),
                    }
                }
            }
        }
        Ok(listing)
    }
}

/// Only the spelling that a path made from the date has.
pub(crate) fn date_of(name: &str) -> Option<Date> {
    let text = name.strip_prefix("date=")?;
    text.parse().ok().filter(|date: &Date| date.to_string() == text)
}

/// A directory that was swapped out is emptied, so its listing may be short.
fn items_of_one_directory(path: &Path) -> Result<Vec<Item>> {
    let inode = || fs::metadata(path).ok().map(|directory| directory.ino());
    loop {
        let (before, found) = (inode(), items(path)?);
        if inode() == before {
            return Ok(found);
        }
    }
}
