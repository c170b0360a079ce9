//! What a reader makes of a file: sessions that start, send bytes and end.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::io;
use std::net::SocketAddr;

use bmplake_session::EndReason;

pub(crate) const SECOND: i64 = 1_000_000;

/// Sessions are numbered within their file, and may overlap. Times are Unix microseconds.
#[derive(Debug)]
pub enum Event<'a> {
    Start {
        session: u64,
        at: i64,
        source: Option<SocketAddr>,
    },
    Bytes {
        session: u64,
        at: i64,
        bytes: &'a [u8],
    },
    End {
        session: u64,
        at: i64,
        reason: EndReason,
    },
    /// Something in the file is missing or damaged.
    Warning(String),
    /// `what` is in the plural. A loss may have held routes, and has had no warning yet.
    LeftOut {
        count: u64,
        what: &'a str,
        is_loss: bool,
    },
}

pub type Sink<'a> = &'a mut dyn FnMut(Event) -> io::Result<()>;

/// Numbers a file's sessions, and counts what its reader leaves out.
pub(crate) struct Output<'a> {
    pub(crate) sink: Sink<'a>,
    sessions: u64,
    left_out: BTreeMap<(bool, Cow<'static, str>), u64>,
}

impl<'a> Output<'a> {
    /// Runs a reader, and then reports its counts.
    pub(crate) fn with(sink: Sink<'a>, read: impl FnOnce(&mut Self) -> io::Result<()>) -> io::Result<()> {
        let mut output = Self { sink, sessions: 0, left_out: BTreeMap::new() };
        read(&mut output)?;
        let mut counts = output.left_out.iter().filter(|(_, count)| **count > 0);
        counts.try_for_each(|(&(is_loss, ref what), &count)| {
            (output.sink)(Event::LeftOut { count, what, is_loss })
        })
    }

    /// Returns the session's number.
    pub(crate) fn start(&mut self, at: i64, source: Option<SocketAddr>) -> io::Result<u64> {
        let session = self.sessions;
        self.sessions += 1;
        (self.sink)(Event::Start { session, at, source }).map(|()| session)
    }

    /// For what is of no interest, or has had a warning of its own.
    pub(crate) fn leave_out(&mut self, count: u64, what: &'static str) {
        *self.left_out.entry((false, what.into())).or_default() += count;
    }

    pub(crate) fn lose(&mut self, count: u64, what: impl Into<Cow<'static, str>>) {
        *self.left_out.entry((true, what.into())).or_default() += count;
    }
}
