//! Where the demo's archive goes, which is never a directory that holds anything else.

use std::fs;
use std::io::ErrorKind::NotFound;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;

pub(super) enum Directory {
    Temporary(TempDir),
    /// The user's choice, which is never removed.
    Kept(PathBuf),
}

impl Directory {
    pub(super) fn claim(chosen: Option<&Path>) -> Result<Self> {
        let Some(chosen) = chosen else {
            let made = tempfile::Builder::new().prefix("bmplake-demo-").tempdir();
            return made.map(Self::Temporary).context("cannot make a temporary directory; give --archive");
        };
        let unusable = || format!("cannot use {}", chosen.display());
        // It is made before it is looked into, as `missing/../real` leads somewhere only then.
        if fs::metadata(chosen).is_err_and(|error| error.kind() == NotFound) {
            fs::create_dir_all(chosen).with_context(unusable)?;
        }
        ensure!(
            fs::read_dir(chosen).with_context(unusable)?.next().is_none(),
            "{} is not empty, and the demo's made-up routes must not mix with real ones; \
             give --archive a new directory, or leave it out",
            chosen.display()
        );
        Ok(Self::Kept(std::path::absolute(chosen).with_context(unusable)?))
    }

    pub(super) fn path(&self) -> &Path {
        match self {
            Self::Temporary(directory) => directory.path(),
            Self::Kept(path) => path,
        }
    }

    pub(super) fn release(self) -> Result<()> {
        match self {
            Self::Temporary(directory) => directory.close().context("cannot remove the demo's archive"),
            Self::Kept(_) => Ok(()),
        }
    }
}
