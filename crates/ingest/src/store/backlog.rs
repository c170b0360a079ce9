//! Counts the files of `routes` that each router has gained since its last merge.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use bmplake_journal::Rename;
use bmplake_journal::threads::lock;

#[derive(Default)]
pub struct Backlog(Mutex<BTreeMap<String, (usize, Instant)>>);

/// A router's new files, and how long the first has waited.
pub struct Unmerged {
    pub router: String,
    pub files: usize,
    pub waited: Duration,
}

impl Backlog {
    pub(super) fn add<'a>(&self, files: impl Iterator<Item = &'a Rename>) {
        let mut routers = lock(&self.0);
        for (router, id) in files.filter_map(|file| bmplake_catalog::FileId::parse(&file.published)) {
            if id.directory.dataset == bmplake_catalog::Dataset::ROUTES {
                routers.entry(router.name()).or_insert((0, Instant::now())).0 += 1;
            }
        }
    }

    pub fn routers(&self) -> Vec<Unmerged> {
        let routers = lock(&self.0);
        routers
            .iter()
            .map(|(router, &(files, since))| Unmerged {
                router: router.clone(),
                files,
                waited: since.elapsed(),
            })
            .collect()
    }

    /// Takes off what a merge that began at `began` was asked for.
    pub fn remove(&self, merged: &[Unmerged], began: Instant) {
        let mut routers = lock(&self.0);
        for Unmerged { router, files, .. } in merged {
            let left = routers.remove(router).map_or(0, |(count, _)| count.saturating_sub(*files));
            routers.extend((left > 0).then(|| (router.clone(), (left, began))));
        }
    }
}
