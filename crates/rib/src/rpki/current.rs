//! Judges routes as they come, for a reader that runs for long.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bmplake_tables::Result;
use bmplake_tables::read::Addresses;
use ipnet::IpNet;
use jiff::Timestamp;

use super::files::RoaFiles;
use super::origin::Origin;
use super::roas::Roas;
use super::set::{RoaSet, Validity};

const BETWEEN_RELOADS: Duration = Duration::from_secs(1);

/// The ROAs of now.
pub struct CurrentRoas {
    roas: Roas,
    set: Option<Arc<RoaSet>>,
    reloaded_at: Instant,
}

impl CurrentRoas {
    pub fn open(root: &Path) -> Result<Self> {
        let mut current = Self {
            roas: Roas::new(RoaFiles::Archive(root.into()), Addresses::all()),
            set: None,
            reloaded_at: Instant::now(),
        };
        current.reload().map(|()| current)
    }

    /// Takes in new updates, and drops expired ROAs. Without a new one it only lists directories.
    pub fn reload(&mut self) -> Result<()> {
        let now = Timestamp::now().as_microsecond();
        (self.set, self.reloaded_at) = (None, Instant::now());
        self.roas.look_again(now)?;
        self.set = self.roas.at(now)?;
        Ok(())
    }

    pub fn are_known(&self) -> bool {
        self.set.is_some()
    }

    /// For a route that [`is_judged`](super::is_judged).
    pub fn judge(&mut self, prefix: IpNet, origin: Origin) -> Option<Validity> {
        if self.reloaded_at.elapsed() >= BETWEEN_RELOADS {
            // After an error the ROAs are unknown.
            self.reload().ok()?;
        }
        self.set.as_ref()?.judge(prefix, origin)
    }
}
