//! A lake that is open for reading. It keeps its tables' logs, so a later question reads only the new commits.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bmplake_catalog::CollectorRecord;
use bmplake_tables::read::RemoteFiles;
use bmplake_tables::{At, Result};

use crate::delta::{Log, State};
use crate::remote::remote_files;
use crate::store::{Access, Bucket, Share, Store, Traffic, Url, side_by_side};
use crate::table::LakeTable;

pub struct Lake {
    url: Url,
    access: Access,
    root: PathBuf,
    bucket: Option<(Arc<Bucket>, RemoteFiles)>,
    logs: BTreeMap<LakeTable, Mutex<Log>>,
}

impl Lake {
    pub(crate) fn open(url: Url, access: Access) -> Result<Self> {
        let (root, bucket) = match &url {
            Url::Directory(path) => (path.clone(), None),
            Url::Bucket { name, prefix } => {
                let root = PathBuf::from(url.to_string());
                let bucket = Bucket::for_reading(name, prefix, &access).map_err(with_causes);
                let bucket = Arc::new(bucket.at("open", &root)?);
                (root, Some((Arc::clone(&bucket), remote_files(bucket))))
            }
        };
        let logs = LakeTable::ALL.map(|table| (table, Mutex::new(Log::new(table.name())))).into();
        Ok(Self { url, access, root, bucket, logs })
    }

    pub fn url(&self) -> &Url {
        &self.url
    }

    pub fn access(&self) -> &Access {
        &self.access
    }

    /// Its directory, or its URL.
    pub fn root(&self) -> &Path {
        &self.root
    }

    /// A directory is opened anew, as its share may have been mounted again.
    pub fn store(&self) -> Result<Arc<dyn Store>> {
        Ok(match &self.bucket {
            Some((bucket, _)) => bucket.clone(),
            None => Arc::new(Share::open(&self.root).at("open", &self.root)?),
        })
    }

    /// `None` for a directory, whose files are opened as any others.
    pub fn remote(&self) -> Option<&RemoteFiles> {
        self.bucket.as_ref().map(|(_, files)| files)
    }

    pub(crate) fn traffic(&self) -> Option<Traffic> {
        self.bucket.as_ref().map(|(bucket, _)| bucket.traffic())
    }

    fn log(&self, table: LakeTable) -> MutexGuard<'_, Log> {
        self.logs[&table].lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn has_read(&self, table: LakeTable) -> bool {
        self.log(table).state().version.is_some()
    }

    pub(crate) fn newest(&self, table: LakeTable) -> Result<Arc<State>> {
        let (store, mut log) = (self.store()?, self.log(table));
        log.refresh(&*store).map_err(with_causes).at("use the lake", &self.root)?;
        Ok(Arc::clone(log.state()))
    }

    pub(crate) fn records(&self) -> Result<Vec<CollectorRecord>> {
        let store = self.store()?;
        let read = || -> io::Result<_> {
            let mut items = store.list(CollectorRecord::DIRECTORY, "")?;
            items.retain(|item| item.name.ends_with(".json"));
            side_by_side(&items, |item| store.read(&format!("{}/{}", CollectorRecord::DIRECTORY, item.name)))
        };
        let records = read().at("use the lake", &self.root)?;
        Ok(records.iter().flatten().filter_map(|bytes| CollectorRecord::from_json(bytes)).collect())
    }
}

/// Those that the text so far does not quote already.
fn with_causes(error: anyhow::Error) -> String {
    let causes = error.chain().skip(1).map(ToString::to_string);
    causes.fold(
        error.to_string(),
        |text, cause| if text.contains(&cause) { text } else { text + ": " + &cause },
    )
}
