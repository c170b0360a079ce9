//! Reads UTF-8 or UTF-16 as UTF-8 without a byte order mark, in which each line ends with LF.

use std::io::{self, Cursor, Read};

const CHUNK: u64 = 64 * 1024;
/// Several times the most verbose export. It bounds the memory that a wrong file can take.
const LARGEST_FILE: u64 = 2 << 30;

pub(super) struct Text<R> {
    input: R,
    /// `None` for UTF-8.
    utf16: Option<fn([u8; 2]) -> u16>,
    ready: Cursor<Vec<u8>>,
    /// The last byte before line ends were changed.
    last: u8,
    total: u64,
}

impl<R: Read> Text<R> {
    pub(super) fn new(input: R) -> io::Result<Self> {
        let mut text = Self { input, utf16: None, ready: Cursor::default(), last: b'\n', total: 0 };
        let chunk = text.chunk()?;
        text.utf16 = match chunk[..] {
            [0xff, 0xfe, ..] | [1..=255, 0, ..] => Some(u16::from_le_bytes),
            [0xfe, 0xff, ..] | [0, 1..=255, ..] => Some(u16::from_be_bytes),
            _ => None,
        };
        text.convert(chunk);
        while text.ready.get_ref().starts_with("\u{feff}".as_bytes()) {
            text.ready.get_mut().drain(..3);
        }
        Ok(text)
    }

    fn chunk(&mut self) -> io::Result<Vec<u8>> {
        let mut chunk = Vec::with_capacity(CHUNK as usize);
        self.total += self.input.by_ref().take(CHUNK).read_to_end(&mut chunk)? as u64;
        if self.total > LARGEST_FILE { Err(io::Error::other("it is larger than 2 GiB")) } else { Ok(chunk) }
    }

    fn convert(&mut self, mut chunk: Vec<u8>) {
        if let Some(unit) = self.utf16 {
            // A pair that two chunks share is lost, but no field that counts has one.
            let units: Vec<_> = chunk.as_chunks().0.iter().copied().map(unit).collect();
            chunk = String::from_utf16_lossy(&units).into();
        }
        chunk.retain_mut(|byte| {
            let before = std::mem::replace(&mut self.last, *byte);
            let is_second_half = (before, *byte) == (b'\r', b'\n');
            if *byte == b'\r' {
                *byte = b'\n';
            }
            !is_second_half
        });
        self.ready = Cursor::new(chunk);
    }
}

impl<R: Read> Read for Text<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self.ready.position() == self.ready.get_ref().len() as u64 {
            match self.chunk()? {
                chunk if !chunk.is_empty() => self.convert(chunk),
                _ if matches!(self.last, b'\n' | b'\r') => return Ok(0),
                _ => (self.ready, self.last) = (Cursor::new(vec![b'\n']), b'\n'),
            }
        }
        self.ready.read(out)
    }
}
