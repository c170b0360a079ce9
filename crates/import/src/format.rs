//! Tells what a file is from its first bytes.

use std::fmt;

use bmplake_wire::frame::message_length;

use crate::{LARGEST_RECORD, mrt};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Bmp,
    Pcap,
    Pcapng,
    Mrt,
}

/// A file that cannot be imported, and what it seems to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("it is {0}; expected raw BMP, pcap, pcapng or MRT, plain or in gzip, bzip2 or zstd")]
pub struct Foreign(&'static str);

const OTHERS: [(&[u8], &str); 14] = [
    (b"PAR1", "a Parquet file"),
    (b"PK\x03\x04", "a zip archive"),
    (b"\xfd7zXZ\0", "compressed with xz"),
    (b"\x04\x22\x4d\x18", "compressed with lz4"),
    (b"7z\xbc\xaf", "a 7-Zip archive"),
    (b"\x1f\x8b", "compressed twice"),
    (b"BZh", "compressed twice"),
    (b"\x28\xb5\x2f\xfd", "compressed twice"),
    (b"%PDF", "a PDF document"),
    (b"\x7fELF", "a program"),
    (b"\xff\xff\xff\xff", "raw BGP"),
    (b"\xff\xfe", "text"),
    (b"\xfe\xff", "text"),
    (b"version https://git-lfs", "a Git LFS pointer"),
];

impl Format {
    /// How much of a file [`Self::detect`] wants.
    pub const HEAD_BYTES: u64 = 512;

    pub fn detect(head: &[u8]) -> Result<Self, Foreign> {
        let is_text = |byte: &u8| !byte.is_ascii_control() || byte.is_ascii_whitespace();
        let other = match head {
            [] => "empty",
            [0xa1, 0xb2, 0xc3, 0xd4, ..]
            | [0xd4, 0xc3, 0xb2, 0xa1, ..]
            | [0xa1, 0xb2, 0x3c, 0x4d, ..]
            | [0x4d, 0x3c, 0xb2, 0xa1, ..] => return Ok(Self::Pcap),
            [0x0a, 0x0d, 0x0d, 0x0a, ..] => return Ok(Self::Pcapng),
            _ if head.first_chunk().is_some_and(|it| message_length(it, LARGEST_RECORD as u32).is_ok()) => {
                return Ok(Self::Bmp);
            }
            _ if head.first_chunk().and_then(mrt::record_length).is_some() => return Ok(Self::Mrt),
            _ if let Some((_, name)) = OTHERS.iter().find(|(magic, _)| head.starts_with(magic)) => name,
            _ if head.get(257..262) == Some(b"ustar") => "a tar archive",
            _ if head.iter().all(is_text) => "text",
            [1 | 2, ..] => "of an unknown kind, or BMP older than version 3",
            _ => "of an unknown kind",
        };
        Err(Foreign(other))
    }
}

impl fmt::Display for Format {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(["raw BMP", "pcap", "pcapng", "MRT"][*self as usize])
    }
}
