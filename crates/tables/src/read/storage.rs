//! A Parquet file's bytes, on disk, in memory or in a store.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use parquet::errors::{ParquetError, Result};
use parquet::file::reader::{ChunkReader, Length};

/// A page's header is far shorter.
pub(super) const HEADER_BUFFER: usize = 1024;

/// A file that is read by requests.
pub trait RemoteFile: std::fmt::Debug + Send + Sync {
    fn size(&self) -> u64;

    /// The range is within the file, and not empty.
    fn read(&self, range: Range<u64>) -> io::Result<Bytes>;

    /// These are about to be read. They may be empty, or reach past the end.
    fn prefetch(&self, ranges: Vec<Range<u64>>) -> io::Result<()>;
}

/// Gives the file that has this path in an archive, and this size.
pub type RemoteFiles = Arc<dyn Fn(&Path, u64) -> Arc<dyn RemoteFile> + Send + Sync>;

/// It holds no descriptor, as thousands may be kept.
#[derive(Clone, Debug)]
pub(super) enum Storage {
    File(PathBuf),
    Remote(Arc<dyn RemoteFile>),
    Memory(Bytes),
}

impl Storage {
    pub(super) fn open(&self) -> io::Result<Opened> {
        Ok(match self {
            Self::File(path) => {
                let file = File::open(path)?;
                Opened::File { length: file.metadata()?.len(), file: Arc::new(file) }
            }
            Self::Remote(file) => Opened::Remote(Arc::clone(file)),
            Self::Memory(bytes) => Opened::Memory(bytes.clone()),
        })
    }
}

/// Reads by position, where the crate's own reader clones the descriptor and seeks for each page.
#[derive(Clone)]
pub(super) enum Opened {
    File { file: Arc<File>, length: u64 },
    Remote(Arc<dyn RemoteFile>),
    Memory(Bytes),
}

impl Length for Opened {
    fn len(&self) -> u64 {
        match self {
            Self::File { length, .. } => *length,
            Self::Remote(file) => file.size(),
            Self::Memory(bytes) => bytes.len() as u64,
        }
    }
}

impl ChunkReader for Opened {
    type T = BufReader<Cursor>;

    fn get_read(&self, start: u64) -> Result<Self::T> {
        Ok(BufReader::with_capacity(HEADER_BUFFER, Cursor(self.clone(), start)))
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes> {
        // A damaged length must not be allocated.
        if start.checked_add(length as u64).is_none_or(|end| end > self.len()) {
            return Err(ParquetError::EOF(format!("it ends before byte {start} and the {length} after it")));
        }
        match self {
            Self::File { file, .. } => {
                let mut bytes = vec![0; length];
                file.read_exact_at(&mut bytes, start)?;
                Ok(bytes.into())
            }
            Self::Remote(_) if length == 0 => Ok(Bytes::new()),
            Self::Remote(file) => Ok(file.read(start..start + length as u64)?),
            Self::Memory(bytes) => bytes.get_bytes(start, length),
        }
    }
}

pub(super) struct Cursor(Opened, u64);

impl Read for Cursor {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = match &self.0 {
            Opened::File { file, .. } => file.read_at(buffer, self.1)?,
            Opened::Remote(file) => match self.1..file.size().min(self.1.saturating_add(buffer.len() as u64))
            {
                range if range.is_empty() => 0,
                range => file.read(range)?.as_ref().read(buffer)?,
            },
            Opened::Memory(bytes) => bytes.get(self.1 as usize..).unwrap_or_default().read(buffer)?,
        };
        self.1 += count as u64;
        Ok(count)
    }
}
