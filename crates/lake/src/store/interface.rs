//! What a bucket and a shared directory have in common.

use std::fmt::Debug;
use std::fs::File;
use std::io;
use std::ops::Range;

use bytes::Bytes;
use uuid::Uuid;

pub struct Item {
    pub name: String,
    /// Unix milliseconds, by the store's clock.
    pub modified: i64,
}

/// Every call waits for its end. A reader sees the whole of a file or none of it.
pub trait Store: Debug + Send + Sync {
    /// `None` if it is not there.
    fn read(&self, key: &str) -> io::Result<Option<Bytes>>;

    fn read_range(&self, key: &str, range: Range<u64>) -> io::Result<Bytes>;

    /// A directory's files whose names sort after `after`, in order. One that is not there has none.
    fn list(&self, directory: &str, after: &str) -> io::Result<Vec<Item>>;

    fn write(&self, key: &str, bytes: Bytes) -> io::Result<()>;

    /// False, with nothing changed, if the key is taken. That may be by this very call, after a lost reply.
    fn create(&self, key: &str, bytes: Bytes) -> io::Result<bool>;

    /// Returns the size that the copy then has.
    fn copy(&self, key: &str, file: &File) -> io::Result<u64>;

    /// It need not be there.
    fn remove(&self, key: &str) -> io::Result<()>;
}

/// Whether [`Store::create`] works. An error says only that the store could not be asked.
pub fn check_conditional_puts(store: &dyn Store) -> io::Result<bool> {
    let key = format!("_probes/{}", Uuid::now_v7());
    store.write(&key, Bytes::from_static(b"first"))?;
    let second = || store.create(&key, Bytes::from_static(b"second"));
    let outcome = match second() {
        // Some stores answer that they do not implement it. One that takes plain puts meanwhile is not away.
        Err(_) => store.write(&key, Bytes::from_static(b"first")).map(|()| matches!(second(), Ok(false))),
        Ok(is_created) => Ok(!is_created),
    };
    // If deleting is not allowed, that shows when the first files are replaced.
    let _ = store.remove(&key);
    outcome
}
