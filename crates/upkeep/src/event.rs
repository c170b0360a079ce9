//! How upkeep reports on its work.

use crate::error::UpkeepError;

pub enum Event<'a> {
    /// Another upkeep has the archive.
    Waiting,
    Began {
        task: &'static str,
        steps: usize,
    },
    Stepped,
    /// Something was left as it is, with good reason.
    Skipped(&'a str),
    /// A part was left as it is, and the work goes on.
    Failed(&'a UpkeepError),
}

pub type Observer<'a> = &'a (dyn Fn(Event) + Sync);
