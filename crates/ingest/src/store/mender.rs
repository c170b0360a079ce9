//! Mends the catalog beside a collector that has started. Without one, that opens every file.

use std::io;
use std::path::Path;
use std::sync::mpsc::{Sender, TryRecvError, channel};
use std::thread::JoinHandle;

use bmplake_catalog::Catalog;
use bmplake_journal::threads::{join, spawn};

pub(super) struct Mender {
    stop: Sender<()>,
    thread: JoinHandle<()>,
}

impl Mender {
    pub(super) fn start(root: &Path) -> io::Result<Self> {
        let ((stop, stopping), root) = (channel(), root.to_owned());
        let work = move || {
            if let Err(error) = Catalog::mend_all(&root, || stopping.try_recv() == Err(TryRecvError::Empty)) {
                tracing::warn!("cannot mend the catalog: {error}");
            }
        };
        Ok(Self { stop, thread: spawn("mender", work)? })
    }

    /// Returns after the router that it is at.
    pub(super) fn stop(self) {
        drop(self.stop);
        join(self.thread);
    }
}
