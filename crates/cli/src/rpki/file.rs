//! Follows a validator's file, and reads it whenever it has changed and come to rest.

use std::fs::{self, File, Metadata};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use bmplake_ingest::ExpiringRoas;
use jiff::Timestamp;

use super::archive::Sink;
use super::failures::Failures;

const POLL: Duration = Duration::from_secs(1);
/// For a fault that passes without a change to the file, such as a lack of descriptors.
const RETRY: Duration = Duration::from_secs(60);

/// Differs after any change. `None` where there is no file.
fn stamp(path: &Path) -> Option<impl PartialEq + Copy + use<>> {
    let file = fs::metadata(path).ok()?;
    Some((file.dev(), file.ino(), file.len(), file.modified().ok(), file.ctime(), file.ctime_nsec()))
}

pub(super) fn follow(path: &Path, expire: Duration, sink: &Sink, mut failures: Failures) {
    let (mut previous, mut tried, mut failed_at) = (stamp(path), None, None::<Instant>);
    loop {
        let current = stamp(path);
        let is_due = tried != Some(current) || failed_at.is_some_and(|time| time.elapsed() >= RETRY);
        if current == previous && is_due {
            let outcome = read(path, expire);
            // Half of a CSV file looks like a whole one.
            if stamp(path) == current {
                (tried, failed_at) = (Some(current), outcome.is_err().then(Instant::now));
                match outcome.map(|set| sink.send(set)) {
                    Ok(true) if failures.clear() => tracing::info!("the file of ROAs can be used again"),
                    Ok(true) => {}
                    Ok(false) => return,
                    Err(error) => failures.report(error),
                }
            }
        }
        previous = current;
        thread::sleep(POLL);
    }
}

fn read(path: &Path, expire: Duration) -> Result<ExpiringRoas> {
    let metadata = fs::metadata(path)?;
    // Opening a pipe would wait for ever.
    ensure!(metadata.is_file(), "it is not a regular file");
    let content = bmplake_formats::roas::read(File::open(path)?)?;
    ensure!(!content.roas.is_empty(), "its set is empty");
    let now = Timestamp::now().as_microsecond();
    // Another host's clock that runs ahead must not lengthen their life.
    let made_at = content.generated_at.unwrap_or_else(|| modified_at(&metadata)).min(now);
    let expires_at = made_at.saturating_add(expire.as_micros().try_into().unwrap_or(i64::MAX));
    ensure!(
        now < expires_at,
        "it has expired: it is from {:.0}, and rpki.expire is {}; renew the file, or raise that",
        Timestamp::from_microsecond(made_at).unwrap_or(Timestamp::MIN),
        humantime::format_duration(expire),
    );
    Ok(ExpiringRoas { roas: content.roas.into(), expires_at })
}

fn modified_at(file: &Metadata) -> i64 {
    file.mtime().saturating_mul(1_000_000).saturating_add(file.mtime_nsec() / 1000)
}
