//! Reads one segment, in as many steps as it grows in.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::os::unix::fs::MetadataExt;

use crate::format::{PAGE, read_blocks, read_salt};
use crate::record::{Record, records};
use crate::segment::Segments;

pub(crate) struct SegmentReader {
    pub(crate) number: u64,
    file: File,
    /// That of the first block that has not been read.
    offset: u64,
}

impl SegmentReader {
    /// `None` if it is not there.
    pub(crate) fn open(segments: &Segments, number: u64) -> io::Result<Option<Self>> {
        let file = allowing_absence(File::open(segments.path(number)))?;
        Ok(file.map(|file| Self { number, file, offset: PAGE as u64 }))
    }

    pub(crate) fn is_removed(&self) -> io::Result<bool> {
        Ok(self.file.metadata()?.nlink() == 0)
    }

    /// The records that have come since the last call.
    pub(crate) fn read<'a>(&mut self, buffer: &'a mut Vec<u8>) -> io::Result<Vec<Record<'a>>> {
        if self.file.metadata()?.len() == 0 {
            return Ok(Vec::new());
        }
        // The blocks come first: if there are any, the header is whole.
        let mut header = Vec::new();
        buffer.clear();
        self.file.seek(SeekFrom::Start(self.offset))?;
        self.file.read_to_end(buffer)?;
        self.file.rewind()?;
        (&self.file).take(PAGE as u64 + 1).read_to_end(&mut header)?;
        let salt = read_salt(&header)
            .map_err(|error| io::Error::other(format!("segment {}: {error}", self.number)))?;
        let blocks = read_blocks(buffer, salt, self.offset).inspect(|&(_, next)| self.offset = next);
        Ok(blocks.flat_map(|(payload, _)| records(payload)).collect())
    }
}

pub(crate) fn allowing_absence<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    result.map(Some).or_else(|error| if error.kind() == ErrorKind::NotFound { Ok(None) } else { Err(error) })
}
