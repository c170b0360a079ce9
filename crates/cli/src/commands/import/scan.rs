//! The first pass over a file: its format, and the hash by which the archive knows it.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read, Seek, Write};
use std::path::Path;

use anyhow::{Context, Result, bail};
use bmplake_formats::{Format, mrt};
use indicatif::ProgressBar;
use sha2::{Digest, Sha256};

use super::report::Report;

pub(super) struct ScannedFile<'a> {
    pub(super) path: &'a Path,
    pub(super) format: Format,
    pub(super) mrt_start: Option<mrt::Start>,
    pub(super) identity: [u8; 32],
    pub(super) length: u64,
    /// A copy of what cannot be read twice.
    spool: Option<File>,
}

impl<'a> ScannedFile<'a> {
    pub(super) fn scan(
        path: &'a Path,
        router: Option<&str>,
        archive: &Path,
        report: &mut Report,
    ) -> Result<Self> {
        let (mut content, mut head) = (bmplake_formats::open(path)?, Vec::new());
        let mut failure = content.by_ref().take(Format::HEAD_BYTES).read_to_end(&mut head).err();
        let format = match Format::detect(&head) {
            Ok(format) => format,
            Err(foreign) => {
                return Err(
                    failure.map_or(foreign.into(), |error| anyhow::anyhow!("cannot read it: {error}"))
                );
            }
        };
        let mut spool = None;
        if path == "-" || !path.is_file() {
            let file = fs::create_dir_all(archive).and_then(|()| tempfile::tempfile_in(archive));
            spool = Some(file.with_context(|| format!("cannot write to {}", archive.display()))?);
        }
        report.bar.set_message("reading");
        let (mut hash, mut length) = (Sha256::new(), 0);
        let mut take = |bytes: &[u8]| {
            hash.update(bytes);
            length += bytes.len() as u64;
            report.bar.set_position(length);
            spool
                .as_mut()
                .map_or(Ok(()), |spool| spool.write_all(bytes))
                .context("cannot copy it to the archive")
        };
        take(&head)?;
        while failure.is_none() {
            match content.fill_buf() {
                Ok([]) => break,
                Ok(bytes) => {
                    let taken = bytes.len();
                    take(bytes)?;
                    content.consume(taken);
                }
                Err(error) => failure = Some(error),
            }
        }
        match failure {
            Some(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                report.warn(&format!(
                    "the compressed stream is cut after {length} bytes; what came before is kept"
                ));
            }
            // A failed checksum casts doubt on all that came before.
            Some(error) => bail!("cannot read it after {length} bytes: {error}"),
            None => {}
        }
        report.leave_out(content.get_ref().padding, "bytes of padding");
        if let trailing @ 1.. = content.get_ref().trailing {
            report.warn(&format!(
                "{trailing} bytes after the compressed stream are not compressed, and are left out"
            ));
            report.leave_out(trailing, "bytes after the compressed stream");
        }
        spool.as_mut().map(File::rewind).transpose()?;
        let identity = Sha256::new_with_prefix(hash.finalize()).chain_update(router.unwrap_or_default());
        let mrt_start = mrt::Start::of(&head).filter(|_| format == Format::Mrt);
        Ok(Self { path, format, mrt_start, identity: identity.finalize().into(), length, spool })
    }

    /// A file that is still being written is read only as far as it was hashed.
    pub(super) fn open(self, bar: &ProgressBar) -> io::Result<Box<dyn BufRead>> {
        let content: Box<dyn Read> = match self.spool {
            Some(spool) => Box::new(spool),
            None => Box::new(
                bmplake_formats::open(self.path).map_err(|error| io::Error::other(format!("{error:#}")))?,
            ),
        };
        Ok(Box::new(BufReader::with_capacity(1 << 16, bar.wrap_read(content.take(self.length)))))
    }
}
