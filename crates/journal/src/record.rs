//! What the journal says. Records are postcard-encoded, so any change here needs a new format version.

use std::borrow::Cow;
use std::path::PathBuf;

use bmplake_session::EndReason;
use serde::{Deserialize, Serialize, Serializer};
use uuid::Uuid;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Record<'a> {
    /// A session's state before its first batch, or its last committed state said again.
    Checkpoint {
        session: Uuid,
        #[serde(serialize_with = "in_one_piece")]
        state: &'a [u8],
    },
    /// One read, which starts `position` bytes into the session.
    Data {
        session: Uuid,
        position: u64,
        time: i64,
        #[serde(serialize_with = "in_one_piece")]
        bytes: &'a [u8],
    },
    /// The session ended after `position` bytes.
    End { session: Uuid, position: u64, time: i64, reason: EndReason },
    /// Batches that count from now on. They share a record so that a crash keeps all or none.
    Commit(Cow<'a, [Commit]>),
}

/// A batch whose files are durable in the staging directory.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Commit {
    pub session: Uuid,
    /// How many of the session's bytes this batch and those before it cover.
    pub position: u64,
    /// The state after the batch; `None` after a session's last.
    pub state: Option<Vec<u8>>,
    pub files: Vec<Rename>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Rename {
    /// A name in the staging directory.
    pub staged: String,
    /// A path from the archive's root.
    pub published: PathBuf,
}

/// Serde's default for a slice goes byte by byte.
fn in_one_piece<S: Serializer>(bytes: &&[u8], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_bytes(bytes)
}

const ENCODABLE: &str = "records hold only sized data and ASCII paths";

impl Record<'_> {
    pub(crate) fn encoded_len(&self) -> usize {
        postcard::serialize_with_flavor(self, postcard::ser_flavors::Size::default()).expect(ENCODABLE)
    }

    pub(crate) fn encode(&self, output: &mut Vec<u8>) {
        postcard::to_io(self, output).expect(ENCODABLE);
    }
}

/// The records of one block.
pub(crate) fn records(mut payload: &[u8]) -> impl Iterator<Item = Record<'_>> {
    std::iter::from_fn(move || {
        let (record, rest) = postcard::take_from_bytes(payload).ok()?;
        payload = rest;
        Some(record)
    })
}
