//! What a session remembers from one message to the next. It is part of the checkpoint.

use bmplake_wire::bmp::RevisionSet;
use serde::{Deserialize, Serialize};

use crate::Options;
use crate::peers::Peers;

/// What decoding a message reads and changes.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct State {
    pub(crate) options: Options,
    pub(crate) next_seq: i64,
    /// When the last whole message came.
    pub(crate) last_message_at: Option<i64>,
    pub(crate) peers: Peers,
    pub(crate) revisions: RevisionSet,
    /// The last Sequence TLV's value, and its message's `seq`.
    pub(crate) last_sequence: Option<(u64, i64)>,
    pub(crate) sys_name: Option<Vec<u8>>,
    /// The checkpoint's version tells it.
    #[serde(skip)]
    pub(crate) has_old_keys: bool,
}
