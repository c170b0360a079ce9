//! From a new connection to a session: the PROXY header, the allow list, TLS and the router's certificate.

use std::net::{SocketAddr, TcpStream};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::OwnedSemaphorePermit;
use tokio::task::JoinSet;
use tokio::time::{sleep_until, timeout};
use tokio_rustls::TlsAcceptor;

use super::connection;
use super::refusal::Refusal;
use super::shared::ListenerConfig;
use super::state::Shard;
use crate::io::{Stream, tls};
use crate::session::Session;
use crate::{Backend, Listener, listen, proxy};

/// At shutdown, a handshake may be all that stands before bytes that have already arrived.
const SHUTDOWN_HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(1);

impl Shard {
    pub(super) fn admit(
        self: &Rc<Self>,
        socket: TcpStream,
        mut source: SocketAddr,
        config: &Arc<ListenerConfig>,
        sessions: &mut JoinSet<()>,
    ) {
        let proxied = config.listener.trusts(source);
        // A stranger must not hold a permit even for a handshake.
        let allowed = if proxied { Ok(()) } else { self.check_allowed(source) };
        let permit = match allowed.and_then(|()| self.session_permit()) {
            Ok(permit) => permit,
            Err(why) => return self.shared.refused(Some(source), why),
        };
        let (shard, config) = (Rc::clone(self), Arc::clone(config));
        sessions.spawn_local(async move {
            let opened = tokio::select! {
                biased;
                // Boxed, or every session would carry the room for a TLS handshake.
                opened = Box::pin(shard.open(socket, &mut source, proxied, &config)) => opened,
                () = async { sleep_until(shard.stopped().await + SHUTDOWN_HANDSHAKE_TIMEOUT).await } => return,
            };
            let Some(opened) = opened.transpose() else { return };
            match opened
                .and_then(|stream| Ok((shard.begin(&stream, source, &config.listener, permit)?, stream)))
            {
                Ok((session, stream)) => connection::serve(&shard, stream, session, None).await,
                Err(why) => shard.shared.refused(Some(source), why),
            }
        });
    }

    pub(super) fn session_permit(&self) -> Result<OwnedSemaphorePermit, Refusal> {
        let permit = Arc::clone(&self.shared.sessions).try_acquire_owned();
        permit.map_err(|_| Refusal::Full(self.shared.settings.max_sessions))
    }

    fn check_allowed(&self, source: SocketAddr) -> Result<(), Refusal> {
        self.shared.latest.borrow().allows(source).then_some(()).ok_or(Refusal::NotAllowed)
    }

    /// Does the handshakes, and corrects `source` to what a proxy says. `None` is a health check.
    async fn open(
        &self,
        mut socket: TcpStream,
        source: &mut SocketAddr,
        proxied: bool,
        config: &ListenerConfig,
    ) -> Result<Option<Stream>, Refusal> {
        let settings = &self.shared.settings;
        listen::keep_alive(&socket, settings.keepalive)?;
        if proxied || config.tls.is_some() {
            let limit = settings.handshake_timeout;
            socket.set_nonblocking(true)?;
            let mut early = tokio::net::TcpStream::from_std(socket)?;
            if proxied {
                let said = timeout(limit, proxied_source(&mut early)).await.map_err(|_| Refusal::Slow)?;
                match said? {
                    Some(real) => *source = real,
                    // A health check may go through the TLS handshake too.
                    None if config.tls.is_some() => return Ok(None),
                    None => {}
                }
                // A health check looks like a router until it leaves without a word.
                if timeout(limit, leaves_silently(&early)).await == Ok(true) {
                    return Ok(None);
                }
                self.check_allowed(*source)?;
            }
            if let Some(acceptor) = &config.tls {
                return timeout(limit, secure(acceptor, early, self.backend))
                    .await
                    .map_err(|_| Refusal::Slow)?;
            }
            socket = early.into_std()?;
        }
        Ok(Some(Stream::new(self.backend, socket)?))
    }

    /// Starts the session, unless its router has to prove who it is and has not.
    pub(super) fn begin(
        &self,
        stream: &Stream,
        source: SocketAddr,
        listener: &Listener,
        permit: OwnedSemaphorePermit,
    ) -> Result<Session, Refusal> {
        let source = SocketAddr::new(source.ip().to_canonical(), source.port());
        let settings = Arc::clone(&self.shared.latest.borrow());
        let demanded = settings.routers.get(&source.ip()).and_then(|router| router.certificate_name.as_ref());
        if let Some(name) = demanded.filter(|name| !matches!(stream, Stream::Tls(tls, _) if tls.proves(name)))
        {
            return Err(Refusal::Unproven(name.clone()));
        }
        Ok(Session::start(
            &self.intake,
            settings.identify(source, listener),
            permit,
            self.shared.stations.open(source),
        ))
    }
}

async fn proxied_source(socket: &mut tokio::net::TcpStream) -> Result<Option<SocketAddr>, Refusal> {
    if leaves_silently(socket).await {
        return Ok(None);
    }
    proxy::read_source(socket).await.map_err(Refusal::Proxy)
}

async fn secure(
    acceptor: &TlsAcceptor,
    socket: tokio::net::TcpStream,
    backend: Backend,
) -> Result<Option<Stream>, Refusal> {
    if leaves_silently(&socket).await {
        return Ok(None);
    }
    let stream = tls::Stream::accept(acceptor, socket).await.map_err(Refusal::Tls)?;
    Ok(Some(Stream::Tls(Box::new(stream), backend)))
}

/// Waits for the next byte or the end.
async fn leaves_silently(socket: &tokio::net::TcpStream) -> bool {
    !matches!(socket.peek(&mut [0]).await, Ok(1))
}
