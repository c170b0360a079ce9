//! Writes the sessions of a file into the archive. The file can be read again, so there is no journal.

use std::collections::BTreeMap;
use std::io;
use std::path::Path;

use bmplake_session::{Batch, Counts, EndReason, Session};
use sha2::{Digest, Sha256};

use super::claim::Claim;
use crate::{NewSession, StoreOptions};
use bmplake_catalog::Partition;
use bmplake_session::Origin;
use bmplake_tables::{EncodeOptions, Encoder};

/// What the archive knows of some content.
pub enum Import {
    New(Box<Importer>),
    /// An earlier import had been interrupted while it moved its files, and is now complete.
    Completed,
    Known,
}

impl Import {
    /// `identity` is a hash of the content. Sessions' ids follow from it.
    pub fn begin(archive: &Path, identity: [u8; 32], options: &StoreOptions) -> io::Result<Self> {
        let claim = Claim::take(archive, &identity)?;
        if claim.is_committed {
            return Self::finish(&claim);
        }
        let encoder = Encoder::new(EncodeOptions { raw_routes: options.raw_routes });
        Ok(Self::New(Box::new(Importer {
            identity,
            open: BTreeMap::new(),
            buffered: 0,
            left_out_bytes: 0,
            batch_bytes: options.batch_bytes,
            buffered_bytes: options.buffered_bytes,
            stage: Stage { claim, encoder, counts: Counts::default() },
        })))
    }

    pub(super) fn finish(committed: &Claim) -> io::Result<Self> {
        Ok(if committed.publish()? { Self::Completed } else { Self::Known })
    }
}

/// Nothing shows in the tables before [`Self::publish`]. The caller numbers the sessions.
pub struct Importer {
    identity: [u8; 32],
    open: BTreeMap<u64, Open>,
    buffered: usize,
    left_out_bytes: u64,
    batch_bytes: usize,
    buffered_bytes: usize,
    stage: Stage,
}

struct Open {
    origin: Origin,
    prefer_sys_name: bool,
    session: Session,
    batch: Batch,
    batches: u64,
    /// The position at which the stream stopped being BMP, and the bytes left out since.
    broken: Option<(u64, u64)>,
}

impl Importer {
    pub fn start(&mut self, number: u64, new: NewSession, at: i64) {
        let hash = Sha256::new_with_prefix(self.identity).chain_update(number.to_be_bytes()).finalize();
        let session_id = uuid::Builder::from_custom_bytes(std::array::from_fn(|byte| hash[byte])).into_uuid();
        let NewSession { router, prefer_sys_name, source, collector, options } = new;
        let (mut session, mut batch) = (Session::new(options), Batch::default());
        session.start(at, &mut batch);
        self.buffered += batch.memory();
        let origin = Origin { session_id, router, source, collector };
        self.open.insert(number, Open { origin, prefer_sys_name, session, batch, batches: 0, broken: None });
    }

    pub fn feed(&mut self, number: u64, bytes: &[u8], at: i64) -> io::Result<()> {
        let Some(open) = self.open.get_mut(&number) else { return Ok(()) };
        if let Some((_, left_out)) = &mut open.broken {
            *left_out += bytes.len() as u64;
            self.left_out_bytes += bytes.len() as u64;
            return Ok(());
        }
        self.buffered -= open.batch.memory();
        if !open.batch.accepts(at) || open.batch.bytes().len() >= self.batch_bytes {
            self.stage.flush(open)?;
        }
        if open.session.feed(bytes, at, &mut open.batch).is_err() {
            open.broken = Some((open.session.position() - open.session.pending_bytes() as u64, 0));
            open.session.end(EndReason::FramingError, at, &mut open.batch);
        }
        self.buffered += open.batch.memory();
        if self.buffered > self.buffered_bytes {
            self.open.values_mut().try_for_each(|open| self.stage.flush(open))?;
            self.buffered = self.open.values().map(|open| open.batch.memory()).sum();
        }
        Ok(())
    }

    /// Returns a warning if the session did not end with a whole message.
    pub fn end(&mut self, number: u64, reason: EndReason, at: i64) -> io::Result<Option<String>> {
        let Some(mut open) = self.open.remove(&number) else { return Ok(None) };
        self.buffered -= open.batch.memory();
        let warning = if let Some((position, left_out)) = open.broken {
            let rest = if left_out > 0 {
                format!("; the last {left_out} bytes are left out")
            } else {
                String::new()
            };
            Some(format!("not BMP from byte {position} on, which ends the session{rest}"))
        } else {
            let pending = open.session.pending_bytes();
            if !open.batch.accepts(at) {
                self.stage.flush(&mut open)?;
            }
            open.session.end(reason, at, &mut open.batch);
            (pending > 0).then(|| format!("cut {pending} bytes into a message; what came before is kept"))
        };
        self.stage.flush(&mut open)?;
        let source = open.origin.source.map(|source| format!("{source}: ")).unwrap_or_default();
        Ok(warning.map(|warning| source + &warning))
    }

    /// How many bytes came for sessions that a framing error had ended.
    pub fn left_out_bytes(&self) -> u64 {
        self.left_out_bytes
    }

    /// Call it once every session has ended. `file` is noted for people to read.
    pub fn publish(mut self, file: &str) -> io::Result<Counts> {
        self.stage.claim.commit(file)?;
        self.stage.claim.publish()?;
        Ok(self.stage.counts)
    }
}

struct Stage {
    claim: Claim,
    encoder: Encoder,
    counts: Counts,
}

impl Stage {
    fn flush(&mut self, open: &mut Open) -> io::Result<()> {
        let batch = std::mem::take(&mut open.batch);
        if batch.is_empty() {
            return Ok(());
        }
        if std::mem::take(&mut open.prefer_sys_name)
            && let Some(name @ [_, ..]) = open.session.sys_name()
        {
            open.origin.router = name.into();
        }
        for part in batch.parts() {
            self.counts.messages += part.counts.messages;
            self.counts.bytes += part.counts.bytes;
            self.counts.routes += part.counts.routes;
            self.counts.errors += part.counts.errors;
            self.counts.warnings += part.counts.warnings;
        }
        let name = format!("{}-{:06}", open.origin.session_id, open.batches);
        open.batches += 1;
        self.encoder.encode(&open.origin, &batch, &mut |file| {
            self.claim.stage(&Partition::of(&file), &name, file.bytes)
        })
    }
}
