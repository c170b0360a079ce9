//! Few connections and short ones, so that HTTP clients cannot take the archive's descriptors.

use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Context, Poll};
use std::time::Duration;

use axum::extract::connect_info::Connected;
use axum::serve::{IncomingStream, Listener};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Sleep, sleep};

/// Further clients wait in the kernel's queue.
const MOST_CLIENTS: usize = 8;
const LIFETIME: Duration = Duration::from_secs(5);

pub(super) struct Clients {
    listener: TcpListener,
    permits: Arc<Semaphore>,
}

impl Clients {
    pub(super) fn new(listener: TcpListener) -> Self {
        Self { listener, permits: Arc::new(Semaphore::new(MOST_CLIENTS)) }
    }
}

impl Listener for Clients {
    type Io = Client;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (Client, SocketAddr) {
        let permit = Arc::clone(&self.permits).acquire_owned().await.expect("the semaphore is never closed");
        let (stream, address) = Listener::accept(&mut self.listener).await;
        let limits = Arc::new(Mutex::new(Some((Box::pin(sleep(LIFETIME)), permit))));
        (Client { stream, connection: Connection { client: address, limits } }, address)
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.listener.local_addr()
    }
}

/// A connection's deadline and its place.
type Limits = (Pin<Box<Sleep>>, OwnedSemaphorePermit);

/// What a handler knows of its connection.
#[derive(Clone)]
pub(super) struct Connection {
    pub(super) client: SocketAddr,
    limits: Arc<Mutex<Option<Limits>>>,
}

impl Connection {
    /// For a stream, which is limited by other means.
    pub(super) fn keep_open(&self) {
        *self.limits.lock().unwrap_or_else(PoisonError::into_inner) = None;
    }
}

impl Connected<IncomingStream<'_, Clients>> for Connection {
    fn connect_info(stream: IncomingStream<'_, Clients>) -> Self {
        stream.io().connection.clone()
    }
}

pub(super) struct Client {
    stream: TcpStream,
    connection: Connection,
}

impl Client {
    fn in_time(&mut self, context: &mut Context<'_>) -> io::Result<Pin<&mut TcpStream>> {
        let mut limits = self.connection.limits.lock().unwrap_or_else(PoisonError::into_inner);
        let is_late = limits.as_mut().is_some_and(|(deadline, _)| deadline.as_mut().poll(context).is_ready());
        if is_late { Err(io::ErrorKind::TimedOut.into()) } else { Ok(Pin::new(&mut self.stream)) }
    }
}

impl AsyncRead for Client {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        self.in_time(context)?.poll_read(context, buffer)
    }
}

impl AsyncWrite for Client {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.in_time(context)?.poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
