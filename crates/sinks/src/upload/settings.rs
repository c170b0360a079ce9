//! Where, how and how often to upload.

use std::time::Duration;

use bmplake_lake::store::{Access, Url};

#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    pub url: Option<Url>,
    pub access: Access,
    pub checksums: Checksums,
    pub interval: Duration,
    pub format: Format,
    pub keeping: Keeping,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    /// The collector's files as they were first written.
    Plain,
    Delta,
}

/// How long a lake keeps things.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Keeping {
    /// Rows. `None` is for ever.
    pub age: Option<Duration>,
    /// Replaced files, and so old versions.
    pub grace: Duration,
}

/// Whether uploads to a bucket carry a SHA-256.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Checksums {
    /// Unless the store refuses it.
    Auto,
    On,
    Off,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            url: None,
            access: Access::default(),
            checksums: Checksums::Auto,
            interval: Duration::from_secs(10),
            format: Format::Plain,
            keeping: Keeping { age: None, grace: Duration::from_secs(86_400) },
        }
    }
}
