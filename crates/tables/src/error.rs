//! Why one of the archive's files could not be used.

use std::path::{Path, PathBuf};

pub type Result<T> = std::result::Result<T, FileError>;

#[derive(Debug, thiserror::Error)]
#[error("cannot {action} {}: {cause}", path.display())]
pub struct FileError {
    pub action: &'static str,
    pub path: PathBuf,
    pub cause: Box<dyn std::error::Error + Send + Sync>,
}

/// For callers that retry by the kind of a fault, such as a full disk.
impl From<FileError> for std::io::Error {
    fn from(error: FileError) -> Self {
        Self::new(error.cause.downcast_ref().map_or(std::io::ErrorKind::Other, Self::kind), error)
    }
}

/// Gives any error the path that it is about.
pub trait At<T> {
    fn at(self, action: &'static str, path: &Path) -> Result<T>;
}

impl<T, E: Into<Box<dyn std::error::Error + Send + Sync>>> At<T> for std::result::Result<T, E> {
    fn at(self, action: &'static str, path: &Path) -> Result<T> {
        self.map_err(|cause| FileError { action, path: path.to_owned(), cause: cause.into() })
    }
}
