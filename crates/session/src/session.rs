//! Cuts a stream into messages, and keeps what must outlive a batch.

use bmplake_wire::bmp::RevisionSet;
use bmplake_wire::frame::{self, InstructionSet};
use bmplake_wire::{Error, Fault};
use serde::{Deserialize, Serialize};

use crate::decode::Decoder;
use crate::peers::Peers;
use crate::record::{EndReason, SessionEventKind};
use crate::state::State;
use crate::{Batch, Options, day_of};

/// Its serialized form is the journal's checkpoint, so a change to it, or to any type in it, needs
/// a new checkpoint version.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Session {
    pub(crate) state: State,
    /// The start of a message that has not all come yet.
    pub(crate) pending: Vec<u8>,
    pub(crate) position: u64,
    pub(crate) last_time: i64,
    #[serde(skip)]
    pub(crate) instructions: InstructionSet,
}

impl Session {
    pub fn new(options: Options) -> Self {
        let revisions = options.revision.map_or(RevisionSet::ANY, RevisionSet::only);
        let state = State {
            options,
            next_seq: 0,
            last_message_at: None,
            peers: Peers::default(),
            revisions,
            last_sequence: None,
            sys_name: None,
            has_old_keys: false,
        };
        Self {
            state,
            pending: Vec::new(),
            position: 0,
            last_time: i64::MIN,
            instructions: InstructionSet::best(),
        }
    }

    pub fn with_instruction_set(self, instructions: InstructionSet) -> Self {
        Self { instructions, ..self }
    }

    /// For a session that an earlier release began. See [`Layout`](bmplake_wire::bgp::Layout).
    pub fn keep_old_keys(&mut self) {
        self.state.has_old_keys = true;
    }

    pub fn has_old_keys(&self) -> bool {
        self.state.has_old_keys
    }

    /// How many bytes have been fed.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// The `seq` that the next message gets.
    pub fn next_seq(&self) -> i64 {
        self.state.next_seq
    }

    pub fn last_time(&self) -> i64 {
        self.last_time
    }

    /// The first sysName that the router gave.
    pub fn sys_name(&self) -> Option<&[u8]> {
        self.state.sys_name.as_deref()
    }

    /// The memory held by a message that has not all come yet.
    pub fn pending_bytes(&self) -> usize {
        self.pending.len()
    }

    /// `now` is in Unix microseconds, here and below. A clock that steps back is held still.
    pub fn start(&mut self, now: i64, batch: &mut Batch) {
        let now = self.tick(now, batch);
        Decoder::run(&mut self.state, batch, now, |decoder| decoder.session_event(SessionEventKind::Start));
    }

    /// Decodes the messages that `bytes` complete. After an error, call [`Self::end`].
    pub fn feed(&mut self, bytes: &[u8], now: i64, batch: &mut Batch) -> Result<(), Error> {
        let now = self.tick(now, batch);
        self.position += bytes.len() as u64;
        if self
            .pending_length()
            .is_some_and(|length| length.is_ok_and(|n| n > self.pending.len() + bytes.len()))
        {
            self.pending.extend_from_slice(bytes);
            return Ok(());
        }
        let start = batch.bytes.len();
        batch.bytes.append(&mut self.pending);
        batch.bytes.extend_from_slice(bytes);
        let scan =
            Decoder::run(&mut self.state, batch, now, |decoder| decoder.messages(self.instructions, start));
        self.pending.shrink_to(4096);
        self.pending.extend_from_slice(&batch.bytes[start + scan.consumed..]);
        batch.bytes.truncate(start + scan.consumed);
        scan.fault.map_or(Ok(()), |fault| Err(fault.at(0)))
    }

    /// Records the bytes that made no message, and the end.
    pub fn end(&mut self, reason: EndReason, now: i64, batch: &mut Batch) {
        let now = self.tick(now, batch);
        let error = match self.pending_length() {
            Some(Err(fault)) => fault.at(0),
            _ => Fault::Truncated("the message").at(self.pending.len()),
        };
        let start = batch.bytes.len();
        batch.bytes.append(&mut self.pending);
        Decoder::run(&mut self.state, batch, now, |decoder| {
            decoder.leftover(start, error);
            decoder.session_event(SessionEventKind::End(reason));
        });
    }

    fn pending_length(&self) -> Option<Result<usize, Fault>> {
        Some(frame::message_length(self.pending.first_chunk()?, self.state.options.limits.message_bytes))
    }

    fn tick(&mut self, now: i64, batch: &mut Batch) -> i64 {
        self.last_time = self.last_time.max(now);
        if batch.is_empty() {
            batch.day = day_of(self.last_time);
        }
        self.last_time
    }
}
