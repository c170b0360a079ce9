//! Connects to routers that wait for their station.

use std::hash::{BuildHasher, RandomState};
use std::io;
use std::net::SocketAddr;
use std::rc::Rc;
use std::time::Duration;

use tokio::net::TcpStream;
use tokio::sync::oneshot;
use tokio::time::{Instant, sleep, timeout};

use super::connection;
use super::refusal::Refusal;
use super::state::Shard;
use crate::io::Stream;
use crate::session::Session;
use crate::{DEFAULT_LISTENER, listen};

const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);

impl Shard {
    /// Keeps one session with the router until the collector stops.
    pub(super) async fn dial(self: Rc<Self>, router: SocketAddr) {
        let (mut backoff, mut pause) = (Backoff(FIRST_PAUSE), Duration::ZERO);
        let warnings = bmplake_ingest::Throttle::default();
        loop {
            let attempt = async {
                sleep(pause).await;
                self.connect(router).await
            };
            let Some(connected) = self.unless_stopped(attempt).await else { return };
            let since = Instant::now();
            match connected {
                Ok((stream, mut session)) => {
                    let (alive, ended) = oneshot::channel();
                    session.alive = Some(alive);
                    connection::serve(&self, stream, session, None).await;
                    // It may go on in another shard.
                    self.unless_stopped(ended).await;
                }
                Err(why) => {
                    if let Some(unlogged) = warnings.pass() {
                        tracing::warn!(unlogged, "cannot dial {router}, and will try again: {why}");
                    }
                }
            }
            pause = backoff.after(since.elapsed());
        }
    }

    async fn connect(&self, router: SocketAddr) -> Result<(Stream, Session), Refusal> {
        let (settings, permit) = (&self.shared.settings, self.session_permit()?);
        let connected = timeout(settings.handshake_timeout, TcpStream::connect(router)).await;
        let socket = connected.map_err(|_| Refusal::Slow)??.into_std()?;
        // TCP lets a socket connect to itself when nothing listens on a local port.
        if socket.local_addr()? == router {
            return Err(io::Error::from(io::ErrorKind::ConnectionRefused).into());
        }
        listen::keep_alive(&socket, settings.keepalive)?;
        let stream = Stream::new(self.backend, socket)?;
        let session = self.begin(&stream, router, &DEFAULT_LISTENER, permit)?;
        Ok((stream, session))
    }

    async fn unless_stopped<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        tokio::select! {
            biased;
            _ = self.stopped() => None,
            result = work => Some(result),
        }
    }
}

/// The most that the next pause may be.
struct Backoff(Duration);

impl Backoff {
    /// The pause after a session that lasted so long. A router that accepts and hangs up is still failing.
    fn after(&mut self, session: Duration) -> Duration {
        let most = if session >= LONGEST_PAUSE { FIRST_PAUSE } else { self.0 };
        self.0 = (most * 2).min(LONGEST_PAUSE);
        // Routers that failed together should not all send their tables together.
        let thousandths = 500 + RandomState::new().hash_one(()) % 501;
        most * thousandths as u32 / 1000
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pauses_double_up_to_a_minute_and_start_over_after_a_lasting_session() {
        let mut backoff = Backoff(FIRST_PAUSE);
        for (session, most) in [(0, 1), (0, 2), (5, 4), (0, 8), (0, 16), (0, 32), (0, 60), (0, 60), (60, 1)] {
            let most = Duration::from_secs(most);
            assert!((most / 2..=most).contains(&backoff.after(Duration::from_secs(session))));
        }
    }
}
