//! A session between two batches: all that is needed to carry on decoding it.

use bmplake_session::{Origin, Session};
use serde::{Deserialize, Serialize};

/// Postcard does not describe itself: raise this with any change to a type inside [`Checkpoint`].
const VERSION: u8 = 1;

#[derive(Serialize, Deserialize)]
pub struct Checkpoint {
    pub origin: Origin,
    /// Whether a sysName seen before the first batch is sealed replaces the router's name.
    pub prefer_sys_name: bool,
    pub started_at: i64,
    /// How many batches came before, which is the number of the next.
    pub batches: u64,
    /// How many bytes were read.
    pub position: u64,
    pub session: Session,
}

impl Checkpoint {
    pub fn encode(&self) -> Vec<u8> {
        postcard::to_extend(self, vec![VERSION]).expect("a checkpoint holds only sized data")
    }

    /// `None` if another version wrote it.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let (checkpoint, rest) = postcard::take_from_bytes(bytes.strip_prefix(&[VERSION])?).ok()?;
        rest.is_empty().then_some(checkpoint)
    }
}
