//! Sessions at chosen times, written straight into an archive as a collector would have left them.
//!
//! ```text
//! let mut session = archive.past("edge1", time("2025-03-01T10:00:00Z"));
//! session.send(time("2025-03-02T03:12:00Z"), &peer_up(&peer)).flush();
//! session.end(time("2025-03-04T00:00:00Z"), EndReason::Closed);
//! ```

use std::fs;
use std::path::PathBuf;

use bmplake_catalog::Partition;
use bmplake_session::Origin;
use bmplake_session::{Batch, EndReason, Options, Session, day_of};
use bmplake_tables::{EncodeOptions, Encoder};

use super::Archive;

/// In microseconds, as all times here.
pub(crate) const DAY: i64 = 86_400_000_000;

pub(crate) fn time(rfc_3339: &str) -> i64 {
    rfc_3339.parse::<jiff::Timestamp>().unwrap().as_microsecond()
}

/// Rows are written at each [`flush`](Self::flush), change of day and end. Without an end it stays open.
pub(crate) struct PastSession {
    archive: PathBuf,
    origin: Origin,
    session: Session,
    batch: Batch,
    batches: u64,
}

impl Archive {
    /// Starts a session of this router, from 127.0.0.1.
    pub(crate) fn past(&self, router: &str, start: i64) -> PastSession {
        self.past_with(router, start, Options::default())
    }

    pub(crate) fn past_with(&self, router: &str, start: i64, options: Options) -> PastSession {
        self.past_to("past", router, start, options)
    }

    /// The same, to the collector of this name.
    pub(crate) fn past_to(&self, collector: &str, router: &str, start: i64, options: Options) -> PastSession {
        let origin = Origin {
            session_id: uuid::Uuid::now_v7(),
            router: router.into(),
            source: Some(([127, 0, 0, 1], 50_000).into()),
            collector: collector.into(),
        };
        let (mut session, mut batch) = (Session::new(options), Batch::default());
        session.start(start, &mut batch);
        PastSession { archive: self.path().into(), origin, session, batch, batches: 0 }
    }
}

impl PastSession {
    pub(crate) fn id(&self) -> String {
        self.origin.session_id.to_string()
    }

    pub(crate) fn send(&mut self, at: i64, bytes: &[u8]) -> &mut Self {
        self.reach(at);
        self.session.feed(bytes, at, &mut self.batch).unwrap();
        self
    }

    pub(crate) fn end(mut self, at: i64, reason: EndReason) {
        self.reach(at);
        self.session.end(reason, at, &mut self.batch);
        self.flush();
    }

    /// Writes a file for each table and instance with new rows.
    pub(crate) fn flush(&mut self) {
        let name = format!("{}-{:06}.parquet", self.id(), self.batches);
        self.batches += 1;
        Encoder::new(EncodeOptions::default())
            .encode(&self.origin, &std::mem::take(&mut self.batch), &mut |file| {
                let directory = self.archive.join(Partition::of(&file).directory());
                fs::create_dir_all(&directory)?;
                fs::write(directory.join(&name), file.bytes)
            })
            .unwrap();
    }

    fn reach(&mut self, at: i64) {
        if day_of(at) > self.batch.day() {
            self.flush();
        }
    }
}
