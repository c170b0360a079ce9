//! `collectors/<id>.json`: how far a collector's data is complete, so that its death is not taken for silence.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{ErrorKind::NotFound, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, UNIX_EPOCH};

use bmplake_tables::{At, Result};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::listing;
use crate::locks::{Presence, is_collector_present};

const DIRECTORY: &str = CollectorRecord::DIRECTORY;
const VERSION: u32 = 1;
/// A collector that nothing else vouches for is dead once its data is this many flushes behind.
const OVERDUE_FLUSHES: u32 = 4;
const SHORTEST_FLUSH: Duration = Duration::from_secs(1);

/// Times are Unix microseconds.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CollectorRecord {
    version: u32,
    /// Tells the directory that it collects into from a copy of that.
    archive: String,
    device: u64,
    /// All that it read before this is in the tables.
    pub complete_until: i64,
    /// When to take it for dead, if there is no later record by then.
    pub overdue_at: i64,
    /// Those that have rows in the tables, and no end yet.
    pub sessions: BTreeSet<Uuid>,
}

impl CollectorRecord {
    pub const DIRECTORY: &str = "collectors";

    /// Read them before the files, so that the files are at least as complete as they say.
    pub fn all(root: &Path) -> Result<Vec<Self>> {
        let mut records = Vec::new();
        for item in listing::items(&root.join(DIRECTORY))?.iter().filter(|item| item.name.ends_with(".json"))
        {
            let path = root.join(DIRECTORY).join(&item.name);
            match fs::read(&path) {
                Err(error) if error.kind() == NotFound => {}
                bytes => records.extend(Self::from_json(&bytes.at("read", &path)?)),
            }
        }
        Ok(records)
    }

    /// Whether it collects into this very directory.
    pub fn is_local(&self, root: &Path) -> bool {
        identity(root).is_ok_and(|(archive, device)| archive == self.archive && device == self.device)
    }

    pub fn is_dead(&self, root: &Path, now: i64) -> bool {
        let is_present = self.is_local(root).then(|| is_collector_present(root)).flatten();
        is_present.map_or(now > self.overdue_at, |is_present| !is_present)
    }

    /// Relative to the archive.
    pub fn path(&self) -> PathBuf {
        Path::new(DIRECTORY).join(format!("{}.json", self.archive))
    }

    /// `None` if it is damaged, or of another version.
    pub fn from_json(bytes: &[u8]) -> Option<Self> {
        serde_json::from_slice(bytes).ok().filter(|record: &Self| record.version == VERSION)
    }

    pub fn to_json(&self) -> Vec<u8> {
        serde_json::to_vec(self).expect("it holds only text and numbers")
    }
}

/// A name that outlasts a reboot and differs in a copy, and the device.
fn identity(root: &Path) -> Result<(String, u64)> {
    let directory = fs::metadata(root).at("open", root)?;
    let born = directory.created().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
    let host = || crc32fast::hash(rustix::system::uname().nodename().to_bytes()).into();
    Ok((
        format!("{:x}-{:x}", born.map_or_else(host, |born| born.as_nanos()), directory.ino()),
        directory.dev(),
    ))
}

/// A running collector's end of its record.
pub struct Heartbeat {
    root: PathBuf,
    record: CollectorRecord,
    flush_interval: Duration,
    _presence: Presence,
}

impl Heartbeat {
    /// Call it once the sessions of an earlier run have been ended.
    pub fn start(root: &Path, flush_interval: Duration) -> Result<Self> {
        let ((archive, device), sessions) = (identity(root)?, BTreeSet::new());
        Ok(Self {
            root: root.into(),
            record: CollectorRecord {
                version: VERSION,
                archive,
                device,
                complete_until: 0,
                overdue_at: 0,
                sessions,
            },
            flush_interval: flush_interval.max(SHORTEST_FLUSH),
            _presence: Presence::of_collector(root)?,
        })
    }

    /// How often to call [`Self::write`].
    pub fn interval(&self) -> Duration {
        (self.flush_interval / 2).min(Duration::from_secs(30))
    }

    pub fn sessions(&mut self) -> &mut BTreeSet<Uuid> {
        &mut self.record.sessions
    }

    pub fn write(&mut self, complete_until: i64) -> Result<()> {
        let patience = self.flush_interval.saturating_mul(OVERDUE_FLUSHES).as_micros();
        self.record.complete_until = complete_until;
        self.record.overdue_at = complete_until.saturating_add(patience.try_into().unwrap_or(i64::MAX));
        let path = self.root.join(self.record.path());
        let draft = path.with_extension("draft");
        let write = || {
            fs::create_dir_all(self.root.join(DIRECTORY))?;
            let mut file = File::create(&draft)?;
            file.write_all(&self.record.to_json())?;
            file.sync_data()?;
            fs::rename(&draft, &path)
        };
        write().at("write", &path)
    }
}
