//! The thread that keeps the newest set of ROAs in the archive, through write errors and long lives.

use std::io;
use std::path::Path;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use bmplake_ingest::metrics::{Gauge, register};
use bmplake_ingest::{ExpiringRoas, RoaWriter};
use jiff::Timestamp;

use super::failures::Failures;

const RETRY: Duration = Duration::from_secs(5);

/// `None` ends the thread.
type Message = Option<ExpiringRoas>;

pub(crate) struct Archiver {
    sender: SyncSender<Message>,
    thread: JoinHandle<()>,
    /// 0 before the first update.
    expiry: Gauge,
}

pub(super) struct Sink(SyncSender<Message>);

impl Sink {
    /// False once the collector stops.
    pub(super) fn send(&self, set: ExpiringRoas) -> bool {
        self.0.send(Some(set)).is_ok()
    }
}

impl Archiver {
    pub(super) fn start(root: &Path, source: String, failures: Failures) -> io::Result<Self> {
        let (sender, receiver) = mpsc::sync_channel(0);
        let gauges = [
            ("rpki_roas", "ROAs in the newest update that this collector has archived"),
            ("rpki_expiry_timestamp_seconds", "When they expire, or 0 before the first update"),
        ]
        .map(|(name, help)| register(name, help, Gauge::default()));
        let (writer, expiry) = (RoaWriter::new(root, source), gauges[1].clone());
        let work = move || run(writer, &receiver, &gauges, failures);
        Ok(Self { sender, expiry, thread: thread::Builder::new().name("rpki-archive".into()).spawn(work)? })
    }

    pub(super) fn has_archived(&self) -> bool {
        self.expiry.get() != 0
    }

    pub(super) fn sink(&self) -> Sink {
        Sink(self.sender.clone())
    }

    /// Waits for an update that is being written.
    pub(crate) fn finish(self) {
        let _ = self.sender.send(None);
        let _ = self.thread.join();
    }
}

fn run(
    mut writer: RoaWriter,
    sets: &Receiver<Message>,
    [count, expiry]: &[Gauge; 2],
    mut failures: Failures,
) {
    let mut newest = None;
    loop {
        match sets.recv_timeout(RETRY) {
            Ok(Some(set)) => newest = Some(set),
            Err(RecvTimeoutError::Timeout) => {}
            Ok(None) | Err(RecvTimeoutError::Disconnected) => return,
        }
        let Some(set) = &newest else { continue };
        let now = Timestamp::now().as_microsecond();
        if set.expires_at <= now {
            tracing::warn!("the ROAs have expired, so the validity of routes is unknown until new ones come");
            newest = None;
            continue;
        }
        let is_first = writer.archived().is_none();
        match (writer.record(set, now), writer.archived()) {
            (Err(error), _) => failures.report(error),
            (Ok(true), Some((expires_at, roas))) => {
                count.set(roas as i64);
                expiry.set(expires_at / 1_000_000);
                if failures.clear() || is_first {
                    tracing::info!("archived {roas} ROAs");
                }
            }
            (Ok(_), _) => {}
        }
    }
}
