//! Reads the lake's files by their byte ranges.

use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use bmplake_tables::read::{RemoteFile, RemoteFiles};
use bytes::Bytes;

use crate::store::Store;

pub fn remote_files(store: Arc<dyn Store>) -> RemoteFiles {
    Arc::new(move |path: &Path, size| {
        Arc::new(Object { store: Arc::clone(&store), key: path.to_string_lossy().into(), size })
    })
}

#[derive(Debug)]
struct Object {
    store: Arc<dyn Store>,
    key: String,
    size: u64,
}

impl RemoteFile for Object {
    fn size(&self) -> u64 {
        self.size
    }

    fn read(&self, range: Range<u64>) -> io::Result<Bytes> {
        self.store.read_range(&self.key, range)
    }
}
