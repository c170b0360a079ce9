//! Imports several files of one router as one, so that each is still known by itself.
//!
//! Before the import, each file's marker is made to point at the import's own. That one commits them all.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};

use super::claim::{self, Claim};
use super::importer::Import;
use crate::StoreOptions;

/// While it lives, no other process imports such files for this router.
pub struct RouterImports {
    archive: PathBuf,
    _lock: File,
}

impl RouterImports {
    /// Waits for any other.
    pub fn lock(archive: &Path, router: &str) -> io::Result<Self> {
        let path = claim::path_of(archive, &Sha256::digest(router), "lock");
        path.parent().map(fs::create_dir_all).transpose()?;
        let lock = File::options().create(true).append(true).open(path)?;
        lock.lock()?;
        Ok(Self { archive: archive.into(), _lock: lock })
    }

    /// What became of a file that has been imported, alone or with others.
    pub fn find(&self, identity: [u8; 32]) -> io::Result<Option<Import>> {
        let mut claim = Claim::take(&self.archive, &identity)?;
        if let Some(whole) = claim.part_of.filter(|whole| *whole != identity) {
            claim = Claim::take(&self.archive, &whole)?;
        }
        claim.is_committed.then(|| Import::finish(&claim)).transpose()
    }

    /// For files that [`Self::find`] has not found.
    pub fn begin(&self, identities: &[[u8; 32]], options: &StoreOptions) -> io::Result<Import> {
        let whole = match identities {
            [only] => *only,
            _ => Sha256::digest(identities.as_flattened()).into(),
        };
        for identity in identities.iter().filter(|&identity| *identity != whole) {
            Claim::take(&self.archive, identity)?.make_part_of(whole)?;
        }
        Import::begin(&self.archive, whole, options)
    }
}
