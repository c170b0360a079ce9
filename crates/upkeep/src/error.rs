//! Why upkeep failed.

use std::path::PathBuf;

use bmplake_tables::FileError;

pub(crate) type Result<T> = std::result::Result<T, UpkeepError>;

#[derive(Debug, thiserror::Error)]
pub enum UpkeepError {
    #[error(transparent)]
    File(#[from] FileError),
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
