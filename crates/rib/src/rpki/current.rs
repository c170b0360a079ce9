//! Judges routes as they come, for a reader that runs for long.

use std::path::Path;
use std::sync::Arc;

use bmplake_tables::Result;
use bmplake_tables::read::Addresses;
use ipnet::IpNet;
use jiff::Timestamp;

use super::origin::Origin;
use super::roas::Roas;
use super::set::{RoaSet, Validity};

/// The ROAs as of the last [`Self::reload`].
pub struct CurrentRoas {
    roas: Roas,
    set: Option<Arc<RoaSet>>,
}

impl CurrentRoas {
    pub fn open(root: &Path) -> Result<Self> {
        let mut current = Self { roas: Roas::new(root, Addresses::all()), set: None };
        current.reload().map(|()| current)
    }

    /// Takes in new updates, and drops expired ROAs. Without a new one it only lists directories.
    /// After an error the ROAs are unknown.
    pub fn reload(&mut self) -> Result<()> {
        let now = Timestamp::now().as_microsecond();
        self.set = None;
        self.roas.look_again(now)?;
        self.set = self.roas.at(now)?;
        Ok(())
    }

    pub fn are_known(&self) -> bool {
        self.set.is_some()
    }

    /// For a route that [`is_judged`](super::is_judged).
    pub fn judge(&self, prefix: IpNet, origin: Origin) -> Option<Validity> {
        self.set.as_ref()?.judge(prefix, origin)
    }
}
