//! What the catalog knows of one file.

use std::fs;
use std::path::Path;

use bmplake_tables::read::Source;
use bmplake_tables::write::Output;
use bmplake_tables::{At, Contents, Result};

use crate::layout::FileId;

/// In a merged file's footer: the names of the collector's files whose rows it holds, as a JSON list.
const COVERS_KEY: &str = "bmplake.covers";

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    pub id: FileId,
    pub bytes: u64,
    /// `None` for a file that the log does not list and whose footer cannot be read.
    pub contents: Option<Contents>,
    /// Whether it is still outside its table's directory.
    pub is_pending: bool,
}

impl Entry {
    pub(crate) fn describe(id: FileId, path: &Path) -> Result<Self> {
        let source = Source::open(id.directory.dataset.table(), path)?;
        Self::of(id, &source)
    }

    /// For a file on this host, which `source` is.
    pub fn of(id: FileId, source: &Source) -> Result<Self> {
        let contents = Contents::of(id.directory.dataset.table(), source)?;
        let bytes = fs::metadata(&source.path).at("read", &source.path)?.len();
        Ok(Self { id, bytes, contents: Some(contents), is_pending: false })
    }

    pub(crate) fn unreadable(id: FileId) -> Self {
        Self { id, bytes: 0, contents: None, is_pending: false }
    }

    pub fn rows(&self) -> u64 {
        self.contents.as_ref().map_or(0, Contents::rows)
    }

    pub fn sessions(&self) -> impl Iterator<Item = &uuid::Uuid> {
        self.contents.iter().flat_map(|contents| contents.sessions.keys())
    }

    /// The names of the collector's files whose rows it holds. `source` is this file.
    pub fn covers(&self, source: &Source) -> Result<Vec<String>> {
        match source.note(COVERS_KEY) {
            Some(list) => serde_json::from_str(list).at("read", &source.path),
            None => Ok(vec![self.id.name.clone()]),
        }
    }

    /// Notes in a new file what [`Self::covers`] gives back.
    pub fn note_covers(output: &mut Output, names: impl IntoIterator<Item = String>) {
        let names = std::collections::BTreeSet::from_iter(names);
        output.note(COVERS_KEY, serde_json::Value::from_iter(names).to_string());
    }
}
