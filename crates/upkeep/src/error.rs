//! Why upkeep failed.

use std::path::{Path, PathBuf};

use bmplake_tables::FileError;

pub(crate) type Result<T> = std::result::Result<T, UpkeepError>;

#[derive(Debug, thiserror::Error)]
pub enum UpkeepError {
    #[error(transparent)]
    File(#[from] FileError),
    #[error("the file system of {} cannot exchange two directories (RENAME_EXCHANGE): {cause}", path.display())]
    NoExchange { path: PathBuf, cause: std::io::Error },
    #[error(
        "the collector of this archive is user {0}; run this as that user, or it could not write afterwards"
    )]
    NotOwner(u32),
    #[error("{0}")]
    Damage(String),
    #[error("retention waits until a collector has recovered the journal")]
    Unrecovered,
    #[error("{} is no archive: it has neither tables nor views.sql", .0.display())]
    NoArchive(PathBuf),
    #[error("the archive has no router {0:?}")]
    UnknownRouter(String),
}

/// Gives any error the path that it is about.
pub(crate) trait At<T> {
    fn at(self, action: &'static str, path: &Path) -> Result<T>;
}

impl<T, E: Into<Box<dyn std::error::Error + Send + Sync>>> At<T> for std::result::Result<T, E> {
    fn at(self, action: &'static str, path: &Path) -> Result<T> {
        self.map_err(|cause| FileError { action, path: path.to_owned(), cause: cause.into() }.into())
    }
}
