//! The collector's ROAs: one thread follows their source, and another archives what it says.

mod archive;
mod failures;
mod file;
mod server;

use std::io;
use std::path::{Path, PathBuf};
use std::thread;
use std::time::{Duration, Instant};

use bmplake_collector::rtr::Client;
use bmplake_ingest::metrics::{Counter, register};

use self::archive::Archiver;
use self::failures::Failures;

/// How long routers are kept waiting for a source that neither answers nor fails.
const LONGEST_START: Duration = Duration::from_secs(3);

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Source {
    Server { address: String, refresh: Option<Duration> },
    File { path: PathBuf, expire: Duration },
}

/// Waits briefly for the first ROAs, since a route that comes before them has no state in its history.
pub(crate) fn start(root: &Path, source: Source) -> io::Result<Archiver> {
    let name = match &source {
        Source::Server { address, .. } => address.clone(),
        Source::File { path, .. } => path.display().to_string(),
    };
    let count = register("rpki_failures", "Failed attempts to get or to archive ROAs", Counter::default());
    let failures = Failures::new(format!("no new ROAs from {name}"), count.clone());
    let archiver =
        Archiver::start(root, name, Failures::new("cannot archive the ROAs".into(), count.clone()))?;
    let (sink, thread) = (archiver.sink(), thread::Builder::new().name("rpki".into()));
    match source {
        Source::Server { address, refresh } => {
            let client = Client::new(address, refresh);
            thread.spawn(move || server::follow(client, &sink, failures))?
        }
        Source::File { path, expire } => {
            thread.spawn(move || file::follow(&path, expire, &sink, failures))?
        }
    };
    let began = Instant::now();
    while !archiver.has_archived() && count.get() == 0 && began.elapsed() < LONGEST_START {
        thread::sleep(Duration::from_millis(5));
    }
    Ok(archiver)
}
