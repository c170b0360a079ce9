//! Opens the files that users name, whether compressed or not.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use anyhow::{Context, Result};
use bzip2::bufread::BzDecoder;
use flate2::bufread::GzDecoder;

use crate::lookahead::Lookahead;

const BUFFER_BYTES: usize = 256 * 1024;
const MAGIC_BYTES: usize = 5;

type Source = Lookahead<Box<dyn Read>>;

/// Streams a file's content, or standard input for `-`. The first bytes tell the compression, not the name.
pub fn open(path: &Path) -> Result<BufReader<Content>> {
    let open = || match path.to_str() {
        Some("-") => Content::new(io::stdin()),
        _ => Content::new(File::open(path)?),
    };
    let content = open().with_context(|| format!("cannot read {}", path.display()))?;
    Ok(BufReader::with_capacity(BUFFER_BYTES, content))
}

/// Plain bytes, or those of any number of compressed streams with zeros between and after them.
pub struct Content {
    /// `None` after the last stream.
    stream: Option<Stream>,
    /// The zeros passed so far, such as a tape or a block copy leaves.
    pub padding: u64,
    /// The other bytes that follow the last compressed stream.
    pub trailing: u64,
}

enum Stream {
    Plain(Source),
    Gzip(Box<GzDecoder<Source>>),
    Bzip2(BzDecoder<Source>),
    Zstd(zstd::Decoder<'static, Source>),
}

impl Stream {
    fn begin(mut source: Source) -> io::Result<Self> {
        Ok(match source.peek(MAGIC_BYTES)? {
            [0x1f, 0x8b, ..] => Self::Gzip(Box::new(GzDecoder::new(source))),
            // An MRT file of April 2005 starts with "BZh" too, but the block's magic number does not follow.
            [b'B', b'Z', b'h', b'1'..=b'9', 0x31 | 0x17, ..] => Self::Bzip2(BzDecoder::new(source)),
            // The second is a skippable frame, with which pzstd begins (RFC 8878 section 3.1.2).
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                Self::Zstd(zstd::Decoder::with_buffer(source)?.single_frame())
            }
            _ => Self::Plain(source),
        })
    }
}

impl Content {
    pub fn new(source: impl Read + 'static) -> io::Result<Self> {
        let stream = Stream::begin(Lookahead::new(Box::new(source)))?;
        Ok(Self { stream: Some(stream), padding: 0, trailing: 0 })
    }

    fn next_stream(&mut self) -> io::Result<()> {
        let mut source = match self.stream.take() {
            None | Some(Stream::Plain(_)) => return Ok(()),
            Some(Stream::Gzip(decoder)) => decoder.into_inner(),
            Some(Stream::Bzip2(decoder)) => decoder.into_inner(),
            Some(Stream::Zstd(decoder)) => decoder.finish(),
        };
        while let zeros @ 1.. = source.fill_buf()?.iter().take_while(|&&byte| byte == 0).count() {
            source.consume(zeros);
            self.padding += zeros as u64;
        }
        match Stream::begin(source)? {
            Stream::Plain(mut rest) => self.trailing = io::copy(&mut rest, &mut io::sink())?,
            stream => self.stream = Some(stream),
        }
        Ok(())
    }
}

impl Read for Content {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        loop {
            let read = match &mut self.stream {
                None => return Ok(0),
                Some(Stream::Plain(source)) => source.read(out)?,
                Some(Stream::Gzip(decoder)) => decoder.read(out)?,
                Some(Stream::Bzip2(decoder)) => decoder.read(out)?,
                Some(Stream::Zstd(decoder)) => decoder.read(out)?,
            };
            if read > 0 || out.is_empty() {
                return Ok(read);
            }
            self.next_stream()?;
        }
    }
}
