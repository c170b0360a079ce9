//! A session between two batches: all that is needed to carry on decoding it.

use bmplake_session::{Origin, Session, SessionV1};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// Postcard does not describe itself: raise this with any change to a type inside [`Checkpoint`],
/// and keep reading the versions before.
const VERSION: u8 = 3;
/// It has the same fields, and marks a session whose rows have some families' keys in hex.
const WITH_OLD_KEYS: u8 = 2;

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
    /// The name that the next batch would be filed under.
    pub fn router_name(&self) -> &[u8] {
        let sys_name = self.session.sys_name().filter(|name| self.prefer_sys_name && !name.is_empty());
        sys_name.unwrap_or(&self.origin.router)
    }

    pub fn encode(&self) -> Vec<u8> {
        let version = if self.session.has_old_keys() { WITH_OLD_KEYS } else { VERSION };
        postcard::to_extend(self, vec![version]).expect("a checkpoint holds only sized data")
    }

    /// `None` if a later version wrote it.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        match bytes.split_first()? {
            (1, stored) => decode_exactly::<CheckpointV1>(stored).map(Self::from),
            (&WITH_OLD_KEYS, stored) => decode_exactly(stored).map(|mut own: Self| {
                own.session.keep_old_keys();
                own
            }),
            (&VERSION, stored) => decode_exactly(stored),
            _ => None,
        }
    }
}

fn decode_exactly<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    let (value, rest) = postcard::take_from_bytes(bytes).ok()?;
    rest.is_empty().then_some(value)
}

#[derive(Deserialize)]
struct CheckpointV1 {
    origin: Origin,
    prefer_sys_name: bool,
    started_at: i64,
    batches: u64,
    position: u64,
    session: SessionV1,
}

impl From<CheckpointV1> for Checkpoint {
    fn from(old: CheckpointV1) -> Self {
        let CheckpointV1 { origin, prefer_sys_name, started_at, batches, position, session } = old;
        Self { origin, prefer_sys_name, started_at, batches, position, session: session.into() }
    }
}
