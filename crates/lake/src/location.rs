//! Where the data that is asked about lies: an archive, a lake in a directory, or a lake in a bucket.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use bmplake_tables::{At, Result};

use crate::reader::Lake;
use crate::store::{Access, Traffic, Url};
use crate::table::is_lake;
use crate::version::Version;

/// Its clones share what they have read of a lake.
#[derive(Clone)]
pub struct Location {
    path: PathBuf,
    access: Access,
    /// A directory may become one while `serve` waits.
    lake: Arc<OnceLock<Arc<Lake>>>,
    held: Option<Arc<OnceLock<Arc<Version>>>>,
}

impl Location {
    /// `path` is a directory or `s3://…`. It contacts nothing.
    pub fn new(path: &Path, access: Access) -> Self {
        Self { path: path.into(), access, lake: Arc::default(), held: None }
    }

    /// From here on it gives one version of a lake, so that all the parts of a command agree.
    pub fn held(self) -> Self {
        Self { held: Some(Arc::default()), ..self }
    }

    /// As the user spelled it.
    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn is_bucket(&self) -> bool {
        Url::is_meant_for_bucket(&self.path)
    }

    pub fn is_lake(&self) -> bool {
        self.lake.get().is_some() || self.is_bucket() || is_lake(&self.path)
    }

    /// `None` for an archive.
    pub fn lake(&self) -> Result<Option<&Arc<Lake>>> {
        if self.lake.get().is_some() || !self.is_lake() {
            return Ok(self.lake.get());
        }
        let url = match self.is_bucket() {
            true => self.path.to_string_lossy().parse().map_err(|_| "expected s3://bucket/prefix"),
            false => Ok(Url::Directory(self.path.clone())),
        };
        let lake = Lake::open(url.at("open", &self.path)?, self.access.clone())?;
        Ok(Some(self.lake.get_or_init(|| lake.into())))
    }

    /// `None` for an archive.
    pub fn version(&self) -> Result<Option<Arc<Version>>> {
        let Some(lake) = self.lake()? else { return Ok(None) };
        let newest = || Arc::new(Version::of(Arc::clone(lake)));
        Ok(Some(self.held.as_ref().map_or_else(newest, |held| Arc::clone(held.get_or_init(newest)))))
    }

    /// What has been fetched so far, if it is a bucket.
    pub fn traffic(&self) -> Option<Traffic> {
        self.lake.get()?.traffic()
    }
}

impl From<&Path> for Location {
    fn from(directory: &Path) -> Self {
        Self::new(directory, Access::default())
    }
}

impl From<&Location> for Location {
    fn from(location: &Location) -> Self {
        location.clone()
    }
}
