//! The conversation with a server: when to ask, and what its responses add up to.

use std::sync::Arc;
use std::thread::sleep;
use std::time::{Duration, Instant};

use bmplake_tables::roas::Roa;

use super::connection::Connection;
use super::error::RtrError;
use super::pdu::{NEWEST_VERSION, Pdu, State};
use super::set;

/// It has the timers, and version 2 adds nothing for ROAs.
const PREFERRED_VERSION: u8 = 1;
/// Over ten times the Internet's. It bounds the memory that a server can take.
const MOST_ROAS: usize = 10_000_000;
/// So that a server which notifies without end cannot keep a core busy.
const SHORTEST_PAUSE: Duration = Duration::from_millis(200);

/// All that the server holds.
pub struct Response {
    /// In order, each once. `None` for an empty set, which is no statement unless the one last ROA was withdrawn.
    pub roas: Option<Arc<Vec<Roa>>>,
    /// How long they may be used.
    pub expire: Duration,
}

pub struct Client {
    server: String,
    longest_refresh: Duration,
    /// For the next connection.
    version: u8,
    session: Option<Session>,
}

/// Each starts with a Reset Query, since a restarted server may use its old serials for other data.
struct Session {
    connection: Connection,
    state: Option<State>,
    roas: Option<Arc<Vec<Roa>>>,
    next_query: Instant,
}

impl Client {
    /// `refresh` shortens the server's own time between queries.
    pub fn new(server: String, refresh: Option<Duration>) -> Self {
        let longest_refresh = refresh.unwrap_or(Duration::MAX);
        Self { server, longest_refresh, version: PREFERRED_VERSION, session: None }
    }

    /// Blocks until the next complete response. After an error, the next call connects again.
    pub fn receive(&mut self) -> Result<Response, RtrError> {
        let version = std::mem::replace(&mut self.version, PREFERRED_VERSION);
        let mut session = match self.session.take() {
            Some(session) => session,
            None => {
                let connection = Connection::open(&self.server, version)?;
                Session { connection, state: None, roas: None, next_query: Instant::now() }
            }
        };
        let outcome = session.wait().and_then(|()| session.exchange(self.longest_refresh));
        self.version = match outcome {
            _ if session.connection.is_negotiated => PREFERRED_VERSION,
            Err(RtrError::Version(theirs)) if theirs != version && theirs <= NEWEST_VERSION => theirs,
            Err(RtrError::Version(_)) => version.checked_sub(1).unwrap_or(NEWEST_VERSION),
            // RFC 8210, section 7: a server of version 0 may close without a word.
            Err(RtrError::Closed) if version == PREFERRED_VERSION => 0,
            _ => PREFERRED_VERSION,
        };
        self.session = outcome.is_ok().then_some(session);
        outcome
    }
}

impl Session {
    /// Until a query is due.
    fn wait(&mut self) -> Result<(), RtrError> {
        if self.state.is_none() {
            return Ok(());
        }
        sleep(SHORTEST_PAUSE);
        match self.connection.receive_by(self.next_query)? {
            None | Some(Pdu::SerialNotify { .. }) => {}
            Some(Pdu::CacheReset) => self.state = None,
            _ => return Err(RtrError::Protocol("data without a query".into())),
        }
        Ok(())
    }

    fn exchange(&mut self, longest_refresh: Duration) -> Result<Response, RtrError> {
        let (mut session, mut changes, mut notified) = (None, Vec::new(), None);
        self.connection.query(self.state)?;
        let (state, [refresh, expire]) = loop {
            match (self.connection.receive()?, session) {
                (Pdu::SerialNotify { serial }, _) => notified = Some(serial),
                (Pdu::CacheReset, None) if self.state.is_some() => {
                    self.state = None;
                    self.connection.query(None)?;
                }
                (Pdu::CacheResponse { session: id }, None) => session = Some(id),
                (Pdu::Prefix(change), Some(_)) => changes.push(change),
                (Pdu::Unused, Some(_)) => {}
                (Pdu::EndOfData { state, refresh, expire }, Some(_)) => {
                    break (state, [refresh, expire].map(|seconds| Duration::from_secs(seconds.into())));
                }
                _ => return Err(RtrError::Protocol("a PDU out of order".into())),
            }
            if changes.len() > MOST_ROAS {
                return Err(too_many());
            }
        };
        if session != Some(state.session) || self.state.is_some_and(|old| old.session != state.session) {
            return Err(RtrError::Protocol("another session id".into()));
        }
        if self.state.replace(state).is_none() {
            self.roas = None;
        }
        if !changes.is_empty() {
            let held = self.roas.as_deref().map_or(&[][..], Vec::as_slice);
            let roas = set::apply(held, changes)?;
            if roas.len() > MOST_ROAS {
                return Err(too_many());
            }
            // A cache that has lost its data withdraws all of it at once.
            self.roas = (held.len() == 1 || !roas.is_empty()).then(|| roas.into());
        }
        let is_behind = notified.is_some_and(|serial| serial != state.serial);
        let pause = if is_behind { Duration::ZERO } else { refresh.min(expire / 2).min(longest_refresh) };
        self.next_query = Instant::now() + pause;
        Ok(Response { roas: self.roas.clone(), expire })
    }
}

fn too_many() -> RtrError {
    RtrError::Protocol(format!("more than {MOST_ROAS} ROAs"))
}
