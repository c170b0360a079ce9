//! Opens the files that users name, whether compressed or not.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;

use anyhow::{Context, Result};

const BUFFER_BYTES: usize = 256 * 1024;

/// Streams a file's content, or standard input for `-`. The first bytes tell the compression, not the name.
pub fn open(path: &Path) -> Result<impl BufRead + use<>> {
    let open = || match path.to_str() {
        Some("-") => decompress(io::stdin()),
        _ => decompress(File::open(path)?),
    };
    let content = open().with_context(|| format!("cannot read {}", path.display()))?;
    Ok(BufReader::with_capacity(BUFFER_BYTES, content))
}

fn decompress(mut source: impl Read + 'static) -> io::Result<Box<dyn Read>> {
    // A pipe cannot seek, so the magic number is put back in front of the rest.
    let mut magic = Vec::new();
    source.by_ref().take(5).read_to_end(&mut magic)?;
    let whole = Cursor::new(magic.clone()).chain(source);
    Ok(match magic[..] {
        [0x1f, 0x8b, ..] => Box::new(flate2::read::MultiGzDecoder::new(whole)),
        // An MRT file of April 2005 starts with "BZh" too, but the block's magic number does not follow.
        [b'B', b'Z', b'h', b'1'..=b'9', 0x31 | 0x17] => Box::new(bzip2::read::MultiBzDecoder::new(whole)),
        // The second is a skippable frame, with which pzstd begins (RFC 8878 section 3.1.2).
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
            Box::new(zstd::Decoder::new(whole)?)
        }
        _ => Box::new(whole),
    })
}
