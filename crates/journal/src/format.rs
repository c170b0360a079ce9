//! A segment's bytes. Reading is a pure function of them.
//!
//! ```text
//! segment  header page | block | block | ...           each padded with zeros to whole pages
//! header   magic (16) | version (4) | salt (8) | CRC of those (4)
//! block    payload length (8) | payload CRC (4) | CRC of salt, offset and those (4) | records
//! ```
//!
//! Integers are little-endian. A page is written once, so a torn write cannot damage what was synced
//! before. The random salt keeps a router's bytes, or a deleted segment's, from passing as a block.

use crate::record::{Record, records};

pub(crate) const PAGE: usize = 4096;
const MAGIC: &[u8; 16] = b"bmplake journal\n";
const VERSION: u32 = 1;
const BLOCK_HEADER: usize = 16;

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum SegmentError {
    #[error("it is in journal format {0}, and this bmplake reads format {VERSION}")]
    Version(u32),
    #[error("its header is damaged")]
    Header,
}

/// A buffer that starts on a page boundary, as direct I/O demands. It never grows, so it never moves.
pub(crate) struct Block {
    buffer: Vec<u8>,
    start: usize,
    payload_len: usize,
}

impl Block {
    /// A block with room for at least `payload` bytes of records.
    pub(crate) fn with_room(payload: usize) -> Self {
        let buffer = Vec::<u8>::with_capacity((BLOCK_HEADER + payload).next_multiple_of(PAGE) + PAGE);
        let start = buffer.as_ptr().addr().wrapping_neg() % PAGE;
        let mut block = Self { buffer, start, payload_len: 0 };
        block.clear();
        block
    }

    pub(crate) fn of(record: &Record<'_>) -> Self {
        let mut block = Self::with_room(record.encoded_len());
        block.push(record);
        block
    }

    pub(crate) fn segment_header(salt: u64) -> Self {
        let fields = [&MAGIC[..], &VERSION.to_le_bytes(), &salt.to_le_bytes()].concat();
        let mut block = Self::with_room(0);
        block.buffer.truncate(block.start);
        block.buffer.extend(&fields);
        block.buffer.extend(crc32fast::hash(&fields).to_le_bytes());
        block.buffer.resize(block.start + PAGE, 0);
        block
    }

    pub(crate) fn clear(&mut self) {
        self.buffer.resize(self.start + BLOCK_HEADER, 0);
        self.payload_len = 0;
    }

    pub(crate) fn room(&self) -> usize {
        (self.buffer.capacity() - self.start) / PAGE * PAGE - BLOCK_HEADER - self.payload_len
    }

    /// The record must fit [`Self::room`], and the block must not be sealed.
    pub(crate) fn push(&mut self, record: &Record<'_>) {
        record.encode(&mut self.buffer);
        self.payload_len = self.buffer.len() - self.start - BLOCK_HEADER;
    }

    pub(crate) fn payload(&self) -> &[u8] {
        &self.buffer[self.start + BLOCK_HEADER..][..self.payload_len]
    }

    /// Fills in the header for this place in a segment, and pads to whole pages.
    pub(crate) fn seal(&mut self, salt: u64, offset: u64) {
        let header = block_header(salt, offset, self.payload_len as u64, crc32fast::hash(self.payload()));
        self.buffer[self.start..][..BLOCK_HEADER].copy_from_slice(&header);
        self.buffer.resize(self.start + (BLOCK_HEADER + self.payload_len).next_multiple_of(PAGE), 0);
    }

    pub(crate) fn pages(&self) -> &[u8] {
        &self.buffer[self.start..]
    }
}

fn block_header(salt: u64, offset: u64, length: u64, payload_crc: u32) -> [u8; BLOCK_HEADER] {
    let mut header = [0; BLOCK_HEADER];
    header[..8].copy_from_slice(&length.to_le_bytes());
    header[8..12].copy_from_slice(&payload_crc.to_le_bytes());
    let mut crc = crc32fast::Hasher::new();
    crc.update(&salt.to_le_bytes());
    crc.update(&offset.to_le_bytes());
    crc.update(&header[..12]);
    header[12..].copy_from_slice(&crc.finalize().to_le_bytes());
    header
}

/// The records of every intact block, in order. Torn and damaged blocks are passed over.
pub fn read_segment(segment: &[u8]) -> Result<impl Iterator<Item = Record<'_>>, SegmentError> {
    let blocks = read_blocks(segment.get(PAGE..).unwrap_or_default(), read_salt(segment)?, PAGE as u64);
    Ok(blocks.flat_map(|(payload, _)| records(payload)))
}

/// `start` is the segment's first bytes: more than its header page, if it has more.
pub(crate) fn read_salt(start: &[u8]) -> Result<u64, SegmentError> {
    match read_header(start) {
        Some((VERSION, salt)) => Ok(salt),
        Some((version, _)) => Err(SegmentError::Version(version)),
        // The header is synced before any block, so this is a crash while the segment was being made.
        None if start.len() <= PAGE => Ok(0),
        None => Err(SegmentError::Header),
    }
}

/// Each intact block's payload and the offset of the next. `bytes` are those from the offset `start` on.
pub(crate) fn read_blocks(bytes: &[u8], salt: u64, start: u64) -> impl Iterator<Item = (&[u8], u64)> {
    let mut at = 0;
    std::iter::from_fn(move || {
        while at < bytes.len() {
            let block = read_block(&bytes[at..], salt, start + at as u64);
            at += block.map_or(PAGE, |(payload, _)| (BLOCK_HEADER + payload.len()).next_multiple_of(PAGE));
            if let Some((payload, crc)) = block
                && crc32fast::hash(payload) == crc
            {
                return Some((payload, start + at as u64));
            }
        }
        None
    })
}

fn read_header(segment: &[u8]) -> Option<(u32, u64)> {
    let (version, rest) = segment.strip_prefix(MAGIC)?.split_first_chunk()?;
    let (salt, rest) = rest.split_first_chunk()?;
    let intact = rest.starts_with(&crc32fast::hash(&segment[..segment.len() - rest.len()]).to_le_bytes());
    intact.then_some((u32::from_le_bytes(*version), u64::from_le_bytes(*salt)))
}

/// The payload and the CRC that it should have, if `bytes` start with the header of a block at `offset`.
fn read_block(bytes: &[u8], salt: u64, offset: u64) -> Option<(&[u8], u32)> {
    let (header, rest) = bytes.split_first_chunk::<BLOCK_HEADER>()?;
    let length = u64::from_le_bytes(*header.first_chunk()?);
    let crc = u32::from_le_bytes(*header[8..].first_chunk()?);
    let payload = rest.get(..usize::try_from(length).ok()?)?;
    (*header == block_header(salt, offset, length, crc)).then_some((payload, crc))
}

#[cfg(test)]
mod tests {
    use uuid::Uuid;

    use super::*;

    const SALT: u64 = 0x5a17;
    static BYTES: [u8; 5000] = [7; 5000];

    fn data(position: u64, bytes: &[u8]) -> Record<'_> {
        Record::Data { session: Uuid::from_u128(1), position, time: 2, bytes }
    }

    fn segment(records: &[Record<'_>]) -> Vec<u8> {
        let mut bytes = Block::segment_header(SALT).pages().to_vec();
        for record in records {
            let mut block = Block::of(record);
            block.seal(SALT, bytes.len() as u64);
            assert_eq!(block.pages().as_ptr().addr() % PAGE, 0);
            bytes.extend(block.pages());
        }
        bytes
    }

    fn read(segment: &[u8]) -> Vec<Record<'_>> {
        read_segment(segment).unwrap().collect()
    }

    #[test]
    fn format_1_has_the_documented_layout() {
        let bytes = segment(&[data(300, b"abc")]);
        assert_eq!(bytes.len(), 2 * PAGE);
        assert_eq!(&bytes[..28], b"bmplake journal\n\x01\0\0\0\x17\x5a\0\0\0\0\0\0");
        // By postcard's specification: variant, 16-byte id, varint 300, zigzag 2, and three bytes.
        let record = [&[1, 16][..], &1u128.to_be_bytes(), &[0xac, 0x02, 4, 3], b"abc"].concat();
        assert_eq!(bytes[PAGE..][..8], 25u64.to_le_bytes());
        assert_eq!(bytes[PAGE + BLOCK_HEADER..][..25], record);
    }

    #[test]
    fn a_segment_cut_anywhere_keeps_the_whole_blocks_before_the_cut() {
        let records = [data(0, &BYTES), data(5000, b"tail")];
        let bytes = segment(&records);
        let ends = [PAGE + records[0].encoded_len(), 3 * PAGE + records[1].encoded_len()];
        for cut in 0..=bytes.len() {
            let whole = ends.iter().filter(|&end| end + BLOCK_HEADER <= cut).count();
            assert_eq!(read(&bytes[..cut]), records[..whole], "cut at {cut}");
        }
    }

    #[test]
    fn a_damaged_byte_costs_only_its_own_block() {
        let records = [data(0, b"first"), data(5, &BYTES), data(5005, b"last")];
        let mut bytes = segment(&records);
        for at in 2 * PAGE..2 * PAGE + BLOCK_HEADER + records[1].encoded_len() {
            bytes[at] ^= 0x10;
            assert_eq!(read(&bytes), [records[0].clone(), records[2].clone()], "damage at {at}");
            bytes[at] ^= 0x10;
        }
    }

    #[test]
    fn a_block_from_another_segment_or_offset_is_ignored() {
        for (salt, offset, expected) in [(SALT, PAGE, 1), (SALT + 1, PAGE, 0), (SALT, 2 * PAGE, 0)] {
            let mut block = Block::of(&data(0, b"stale"));
            block.seal(salt, offset as u64);
            assert_eq!(read(&[&segment(&[]), block.pages()].concat()).len(), expected);
        }
    }

    #[test]
    fn a_newer_format_is_told_from_a_damaged_header() {
        let mut bytes = segment(&[data(0, b"abc")]);
        bytes[16] = 2;
        assert_eq!(read_segment(&bytes).err(), Some(SegmentError::Header));
        let crc = crc32fast::hash(&bytes[..28]);
        bytes[28..32].copy_from_slice(&crc.to_le_bytes());
        assert_eq!(read_segment(&bytes).err(), Some(SegmentError::Version(2)));
    }
}
