//! The prefix index's bundles: `prefix_index/<last day>-<id>/`, each a second copy of some files of `routes`.
//!
//! Files never change under their name. So a bundle is right exactly while all that its `covers.txt` lists
//! counts, which each reader checks, and no log needs to know of it.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use bmplake_tables::{At, Result};
use jiff::civil::Date;
use sha2::{Digest, Sha256};

use crate::file_system::sync_file;
use crate::layout::{FileId, Router};
use crate::listing;

const DIRECTORY: &str = "prefix_index";
const COVERS: &str = "covers.txt";
pub const BUCKETS: usize = 16;

/// Which of a bundle's files has the rows with this `prefix_addr`.
pub fn bucket_of(address: u128) -> usize {
    usize::from(Sha256::digest(address.to_be_bytes())[0] >> 4)
}

pub fn bucket_name(bucket: usize) -> String {
    format!("{bucket:x}.parquet")
}

pub struct Bundle {
    /// Relative to the archive.
    pub path: PathBuf,
    /// The last day that it has rows of.
    pub last_day: Date,
    /// `None` unless the bundle is whole.
    pub covers: Option<BTreeSet<(Router, FileId)>>,
}

impl Bundle {
    /// Oldest first.
    pub fn all(root: &Path) -> Result<Vec<Self>> {
        let load = |name: String| {
            let path = Path::new(DIRECTORY).join(&name);
            let is_whole = (0..BUCKETS).all(|bucket| root.join(&path).join(bucket_name(bucket)).is_file());
            let text = fs::read_to_string(root.join(&path).join(COVERS)).ok().filter(|_| is_whole);
            let covers =
                text.and_then(|text| text.lines().map(|line| FileId::parse(line.as_ref())).collect());
            Self {
                path,
                last_day: name.get(..10).and_then(|day| day.parse().ok()).unwrap_or_default(),
                covers,
            }
        };
        Ok(listing::subdirectories(&root.join(DIRECTORY))?.into_iter().map(load).collect())
    }

    /// Those of its files that are there.
    pub fn files(&self, root: &Path) -> impl Iterator<Item = PathBuf> {
        let directory = root.join(&self.path);
        (0..BUCKETS).map(move |bucket| directory.join(bucket_name(bucket))).filter(|path| path.exists())
    }

    /// New readers pass it over from now on. [`StagingDir`](crate::StagingDir) deletes it.
    pub fn retire(&self, root: &Path) -> Result<()> {
        let covers = root.join(&self.path).join(COVERS);
        if covers.exists() { fs::remove_file(&covers).at("remove", &covers) } else { Ok(()) }
    }

    /// Makes a bundle of the buckets in the directory `built`.
    pub fn install(root: &Path, built: &Path, covers: &[(Router, FileId)]) -> Result<()> {
        let lines = covers.iter().map(|(router, id)| format!("{}\n", id.path(router).display()));
        fs::write(built.join(COVERS), lines.collect::<String>()).at("write in", built)?;
        let mut names = (0..BUCKETS).map(bucket_name).chain([COVERS.into(), ".".into()]);
        names.try_for_each(|name| sync_file(&built.join(name))).at("sync", built)?;
        let last_day = covers.iter().map(|(_, id)| id.directory.date).max().unwrap_or_default();
        let path = root.join(DIRECTORY).join(format!("{last_day}-{}", uuid::Uuid::now_v7()));
        fs::create_dir_all(root.join(DIRECTORY)).and_then(|()| fs::rename(built, &path)).at("create", &path)
    }
}

pub(crate) fn retired(root: &Path) -> Result<Vec<PathBuf>> {
    let bundles = listing::subdirectories(&root.join(DIRECTORY))?;
    let paths = bundles.iter().map(|name| root.join(DIRECTORY).join(name));
    Ok(paths.filter(|path| !path.join(COVERS).exists()).collect())
}
