//! What a reader makes of a file: sessions that start, send bytes and end.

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
    /// Something in the file is missing or was left out.
    Warning(String),
}

pub(crate) type Sink<'a> = &'a mut dyn FnMut(Event) -> io::Result<()>;
