//! Why an archive could not be opened for collecting.

use std::io;
use std::path::{Path, PathBuf};

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("another collector is using the archive {}", .0.display())]
    InUse(PathBuf),
    #[error("cannot recover {}: {detail}; start and stop the bmplake that wrote it first", path.display())]
    OtherVersion { path: PathBuf, detail: String },
    #[error("cannot recover {}: its header is damaged; move it away to start without what it held", .0.display())]
    Damaged(PathBuf),
    #[error("cannot {action} {}", path.display())]
    File { action: &'static str, path: PathBuf, source: io::Error },
    #[error(transparent)]
    Catalog(#[from] bmplake_tables::FileError),
    #[error("cannot start a thread")]
    Thread(#[source] io::Error),
}

impl StoreError {
    pub(super) fn at(action: &'static str, path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |source| Self::File { action, path: path.to_owned(), source }
    }
}
