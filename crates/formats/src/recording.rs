//! Finds where one router's recorded messages pass from one BMP session to the next.

use std::collections::HashSet;
use std::io;
use std::net::SocketAddr;

use bmplake_session::EndReason;
use bmplake_wire::bmp::{INITIATION, PEER_DOWN, PEER_UP, TERMINATION};

use crate::event::{Event, Output};

const MAX_PEERS: usize = 100_000;
const MAX_UNDECIDED_BYTES: usize = 1 << 20;

/// A per-peer header up to its timestamp, without the flags.
type PeerKey = [u8; 34];

fn peer_key(message: &[u8]) -> Option<PeerKey> {
    let mut key = *message.get(6..)?.first_chunk::<34>()?;
    key[1] = 0;
    Some(key)
}

/// A session ends with its Termination. Without one, a router that connects again sends an Initiation and
/// repeats its Peer Ups. An Initiation alone is no sign, as it may come at any time (RFC 7854 section 4.3).
#[derive(Default)]
pub(crate) struct Recording {
    source: Option<SocketAddr>,
    session: Option<u64>,
    /// Of the last bytes, or the last end.
    last_time: i64,
    is_terminated: bool,
    up: HashSet<PeerKey>,
    /// A repeated Initiation and the Peer Ups after it, with their times.
    undecided: Vec<(i64, Vec<u8>)>,
    undecided_bytes: usize,
}

impl Recording {
    pub(crate) fn new(source: Option<SocketAddr>) -> Self {
        Self { source, ..Self::default() }
    }

    /// Whether a message of this type can go to [`Self::bytes`] unseen, together with others.
    pub(crate) fn ignores(&self, kind: u8) -> bool {
        !self.is_terminated
            && self.undecided.is_empty()
            && !matches!(kind, INITIATION | PEER_UP | PEER_DOWN | TERMINATION)
    }

    /// `message` is whole.
    pub(crate) fn message(&mut self, message: &[u8], at: i64, output: &mut Output) -> io::Result<()> {
        let kind = message[5];
        if self.is_terminated && kind != TERMINATION {
            self.end(EndReason::Closed, at, output)?;
        }
        let follows_initiation = kind == PEER_UP && !self.undecided.is_empty();
        if follows_initiation && peer_key(message).is_some_and(|key| self.up.contains(&key)) {
            let next = std::mem::take(&mut self.undecided);
            self.end(EndReason::Reset, next[0].0 - 1, output)?;
            self.undecided = next;
        } else if (follows_initiation || (kind == INITIATION && !self.up.is_empty()))
            && self.undecided_bytes < MAX_UNDECIDED_BYTES
        {
            self.undecided_bytes += size_of::<(i64, Vec<u8>)>() + message.len();
            self.undecided.push((at, message.into()));
            return Ok(());
        }
        self.release(output)?;
        self.pass(message, at, output)
    }

    /// Adds any bytes to the current session.
    pub(crate) fn bytes(&mut self, bytes: &[u8], at: i64, output: &mut Output) -> io::Result<()> {
        self.release(output)?;
        let session = match self.session {
            Some(session) => session,
            None => {
                // Only a session that starts after another's end succeeds it.
                self.last_time = at.max(self.last_time + 1);
                *self.session.insert(output.start(self.last_time, self.source)?)
            }
        };
        self.last_time = self.last_time.max(at);
        (output.sink)(Event::Bytes { session, at: self.last_time, bytes })
    }

    /// A session that has had its Termination ends there, and not at `at`.
    pub(crate) fn end(&mut self, reason: EndReason, at: i64, output: &mut Output) -> io::Result<()> {
        self.release(output)?;
        self.up.clear();
        let Some(session) = self.session.take() else { return Ok(()) };
        self.last_time += 1;
        if !std::mem::take(&mut self.is_terminated) {
            self.last_time = self.last_time.max(at);
        }
        (output.sink)(Event::End { session, at: self.last_time, reason })
    }

    fn release(&mut self, output: &mut Output) -> io::Result<()> {
        self.undecided_bytes = 0;
        std::mem::take(&mut self.undecided)
            .iter()
            .try_for_each(|(at, message)| self.pass(message, *at, output))
    }

    fn pass(&mut self, message: &[u8], at: i64, output: &mut Output) -> io::Result<()> {
        match (message[5], peer_key(message)) {
            (PEER_UP, Some(key)) if self.up.len() < MAX_PEERS => _ = self.up.insert(key),
            (PEER_DOWN, Some(key)) => _ = self.up.remove(&key),
            (TERMINATION, _) => self.is_terminated = true,
            _ => {}
        }
        self.bytes(message, at, output)
    }
}
