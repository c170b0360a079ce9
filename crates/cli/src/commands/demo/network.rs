//! The demo's routers, as open sessions of a store. They skip the socket, which could not deliver in the past.

use std::path::Path;
use std::time::Duration;

use anyhow::{Result, bail};
use bmplake_demo::{DURATION, Router, edge_1, edge_2, pe_1};
use bmplake_ingest::{NewSession, Recorder, Store, StoreOptions};
use bmplake_session::{EndReason, Options};
use jiff::Timestamp;

pub(super) struct Network {
    sessions: Vec<(Router, Recorder)>,
    store: Store,
}

impl Network {
    /// Records the story so that it ends at `end`.
    pub(super) fn connect(archive: &Path, end: u32) -> Result<Self> {
        let options =
            StoreOptions { flush_interval: Duration::from_secs(1), writers: 1, ..StoreOptions::default() };
        let store = Store::open(archive, options, &mut |_| {})?;
        let (intake, start, mut sessions) = (store.intake(), end - DURATION, Vec::new());
        for router in [edge_1(start), edge_2(start), pe_1(start)] {
            let session = NewSession {
                router: router.name.into(),
                prefer_sys_name: false,
                source: Some((router.address, 50_000).into()),
                collector: "demo".into(),
                options: Options::default(),
            };
            let mut recorder = intake.start(session, microseconds(start));
            for message in &router.messages {
                recorder.record(&message.bytes, microseconds(message.time))?;
            }
            sessions.push((router, recorder));
        }
        let mut network = Self { sessions, store };
        network.report_stats(end)?;
        Ok(network)
    }

    /// Whether all that was recorded is in Parquet.
    pub(super) fn is_written(&self) -> Result<bool> {
        let monitor = self.store.monitor();
        if let Some(fault) = monitor.fault() {
            bail!("cannot write the demo's archive: {fault}");
        }
        Ok(monitor.figures().oldest_unwritten.is_zero())
    }

    pub(super) fn report_stats(&mut self, time: u32) -> Result<()> {
        for (router, recorder) in &mut self.sessions {
            recorder.record(&router.stats_reports(time), microseconds(time))?;
        }
        Ok(())
    }

    pub(super) fn disconnect(self) {
        // Closing waits for the disk for ever, which made-up routes are not worth.
        if self.store.monitor().fault().is_some() {
            return std::mem::forget(self);
        }
        for (_, recorder) in self.sessions {
            recorder.end(EndReason::Shutdown, Timestamp::now().as_microsecond());
        }
        self.store.close();
    }
}

/// Unix seconds, as BMP has them.
pub(super) fn now() -> u32 {
    u32::try_from(Timestamp::now().as_second()).unwrap_or(0)
}

pub(super) fn microseconds(seconds: u32) -> i64 {
    i64::from(seconds) * 1_000_000
}
