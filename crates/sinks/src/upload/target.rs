//! The bucket or the directory that an uploader sends to, and how it is reached for each pass.

use std::mem;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use bmplake_catalog::Outbox;
use bmplake_lake::store::{Bucket, Share, Store, Url};
use uuid::Uuid;

use super::marker;
use super::settings::{Checksums, Settings};

#[derive(Clone)]
pub(super) enum Target {
    Bucket { bucket: Arc<Bucket>, without_checksums: Option<Arc<Bucket>> },
    Directory { path: PathBuf, is_new: bool },
}

impl Target {
    pub(super) fn new(url: &Url, settings: &Settings) -> Result<Self> {
        let (name, prefix) = match url {
            Url::Directory(path) => return Ok(Self::Directory { path: path.clone(), is_new: false }),
            Url::Bucket { name, prefix } => (name, prefix),
        };
        let bucket = |has_checksums| Bucket::new(name, prefix, &settings.access, has_checksums).map(Arc::new);
        Ok(Self::Bucket {
            bucket: bucket(settings.checksums != Checksums::Off)?,
            without_checksums: (settings.checksums == Checksums::Auto).then(|| bucket(false)).transpose()?,
        })
    }

    /// Without an outbox, nothing tells a share from its mount point.
    pub(super) fn reach(&mut self, archive: &Path, outbox: Option<&Outbox>) -> Result<Arc<dyn Store>> {
        match self {
            Self::Bucket { bucket, .. } => {
                // From here on it is known that no directory was uploaded to, should the `url` change to one.
                if let Some(outbox) = outbox
                    && outbox.destinations()?.is_none()
                {
                    outbox.set_destinations(&Default::default())?;
                }
                Ok(bucket.clone())
            }
            Self::Directory { path, is_new } => {
                let real = path.canonicalize().with_context(|| format!("cannot reach {}", path.display()))?;
                let is_inside = archive.canonicalize().is_ok_and(|archive| real.starts_with(archive));
                ensure!(!is_inside, "{} is in the archive", real.display());
                Ok(Arc::new(match outbox {
                    Some(outbox) => marker::reach(path, outbox, mem::take(is_new))?,
                    None => Share::open(path)?.written_by(&Uuid::now_v7().to_string()),
                }))
            }
        }
    }

    /// The same bucket without checksums, if those may be the cause of the error.
    pub(super) fn fallback(&self, error: &anyhow::Error) -> Option<Self> {
        let Self::Bucket { without_checksums: Some(bucket), .. } = self else { return None };
        // Stores that lack checksums share no error code, but name the header or the algorithm.
        let is_cause = error.root_cause().to_string().to_lowercase().contains("checksum");
        is_cause.then(|| Self::Bucket { bucket: Arc::clone(bucket), without_checksums: None })
    }
}
