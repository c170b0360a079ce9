//! Lists the archive's directories. Routers and instances go by their directories' names.

use std::fs::{self, FileType};
use std::io::ErrorKind::NotFound;
use std::path::{Path, PathBuf};

use jiff::civil::Date;

use bmplake_tables::{At, Result};

pub const SNAPSHOTS: &str = "snapshots";

/// One `date=` directory.
#[derive(Clone, Debug)]
pub struct Day {
    pub instance: String,
    pub date: Date,
    pub path: PathBuf,
}

/// In order. A directory that is not there is empty.
pub fn names(directory: &Path, wanted: impl Fn(&str, FileType) -> bool) -> Result<Vec<String>> {
    let entries = match fs::read_dir(directory) {
        Err(error) if error.kind() == NotFound => return Ok(Vec::new()),
        entries => entries.at("list", directory)?,
    };
    let mut names = Vec::new();
    for entry in entries {
        let entry = entry.at("list", directory)?;
        let kind = entry.file_type().at("list", directory)?;
        names.extend(entry.file_name().into_string().ok().filter(|name| wanted(name, kind)));
    }
    names.sort();
    Ok(names)
}

pub fn subdirectories(directory: &Path, key: &str) -> Result<Vec<String>> {
    names(directory, |name, kind| kind.is_dir() && name.starts_with(key))
}

pub fn files(directory: &Path) -> Result<Vec<String>> {
    names(directory, |name, kind| kind.is_file() && name.ends_with(".parquet"))
}

/// A router's files in a table, oldest day first.
pub fn paths(root: &Path, table: &str, router: &str) -> Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for day in days(root, table, router)? {
        paths.extend(files(&day.path)?.into_iter().map(|name| day.path.join(name)));
    }
    Ok(paths)
}

/// A router's days in a table or in the snapshots, oldest first.
pub fn days(root: &Path, table: &str, router: &str) -> Result<Vec<Day>> {
    let (router, mut days) = (root.join(table).join(router), Vec::new());
    for instance in subdirectories(&router, "instance=")? {
        for name in subdirectories(&router.join(&instance), "date=")? {
            if let Ok(date) = name["date=".len()..].parse() {
                days.push(Day { path: router.join(&instance).join(name), instance: instance.clone(), date });
            }
        }
    }
    days.sort_by_key(|day| day.date);
    Ok(days)
}

/// The directories of a router that a glob takes for days, and that are none.
pub fn strays(router: &Path) -> Result<Vec<PathBuf>> {
    let mut strays = Vec::new();
    for instance in subdirectories(router, "")? {
        for name in subdirectories(&router.join(&instance), "")? {
            let is_day = name.strip_prefix("date=").is_some_and(|date| date.parse::<Date>().is_ok());
            let path = router.join(&instance).join(name);
            if !(is_day && instance.starts_with("instance=") || files(&path)?.is_empty()) {
                strays.push(path);
            }
        }
    }
    Ok(strays)
}
