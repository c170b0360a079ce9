//! Where one pass sends its files: a bucket or a directory.

use std::fs::File;
use std::sync::Arc;

use anyhow::{Context, Result};
use tokio::task::spawn_blocking;

use super::bucket::Bucket;
use super::marker::MarkedShare;

/// A key is a path in an archive.
#[derive(Clone)]
pub(super) enum Destination {
    Bucket(Bucket),
    Share(Arc<MarkedShare>),
}

impl Destination {
    pub(super) async fn read(&self, key: &str) -> Result<Vec<u8>> {
        match self {
            Self::Bucket(bucket) => bucket.read(key).await,
            Self::Share(share) => share.read(key),
        }
    }

    /// For a small file, while no others are on their way.
    pub(super) async fn write(&self, key: &str, bytes: Vec<u8>) -> Result<()> {
        let written = match self {
            Self::Bucket(bucket) => bucket.write(key, bytes).await,
            // A directory with the sticky bit lets no collector replace another's `views.sql`.
            Self::Share(share) if share.read(key).is_ok_and(|stored| stored == bytes) => Ok(()),
            Self::Share(share) => share.write(key, &bytes[..]).map(drop),
        };
        written.with_context(|| format!("cannot upload {key}"))
    }

    /// Returns the size that the copy then has.
    pub(super) async fn copy(&self, key: &str, file: File) -> Result<u64> {
        match self {
            Self::Bucket(bucket) => bucket.copy(key, &file).await,
            Self::Share(share) => {
                let (share, key) = (Arc::clone(share), key.to_owned());
                spawn_blocking(move || share.write(&key, file)).await?
            }
        }
    }
}
