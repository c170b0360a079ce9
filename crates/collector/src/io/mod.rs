//! The two I/O back ends. Both run on tokio's current-thread runtime, and only their reads differ.

pub(crate) mod tls;
mod uring;

use std::net::TcpStream;
use std::os::fd::{AsFd, BorrowedFd};
use std::{fmt, io};

use tokio::task::LocalSet;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Backend {
    Uring,
    Epoll,
}

impl fmt::Display for Backend {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Uring => "io_uring",
            Self::Epoll => "epoll",
        })
    }
}

impl Backend {
    pub(crate) fn choose(wanted: Option<Self>) -> io::Result<Self> {
        match wanted {
            Some(Self::Epoll) => Ok(Self::Epoll),
            Some(Self::Uring) => uring::probe().map(|()| Self::Uring),
            None => Self::choose(Some(Self::Uring)).or_else(|error| {
                tracing::warn!("io_uring is not available ({error}); falling back to epoll");
                Ok(Self::Epoll)
            }),
        }
    }

    /// Runs `work`, which may spawn local tasks, on a new runtime on this thread.
    pub(crate) fn block_on<T>(self, work: impl Future<Output = T>) -> io::Result<T> {
        match self {
            Self::Uring => uring::block_on(work),
            Self::Epoll => {
                let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
                Ok(LocalSet::new().block_on(&runtime, work))
            }
        }
    }
}

pub(crate) enum Stream {
    Uring(uring::Stream),
    Epoll(tokio::net::TcpStream),
    Tls(Box<tls::Stream>),
}

impl Stream {
    pub(crate) fn new(backend: Backend, socket: TcpStream) -> io::Result<Self> {
        match backend {
            Backend::Uring => uring::Stream::new(socket).map(Self::Uring),
            Backend::Epoll => {
                socket.set_nonblocking(true)?;
                socket.try_into().map(Self::Epoll)
            }
        }
    }

    /// Replaces the buffer's content with what has arrived, up to its capacity.
    ///
    /// Never drop this future: io_uring would finish the read and the bytes would be lost. To end it, shut
    /// down the socket's reading side.
    pub(crate) async fn read(&self, mut buffer: Vec<u8>) -> (io::Result<usize>, Vec<u8>) {
        buffer.clear();
        match self {
            Self::Uring(stream) => stream.read(buffer).await,
            Self::Epoll(stream) => (read_when_ready(stream, &mut buffer).await, buffer),
            Self::Tls(stream) => (stream.read(&mut buffer).await, buffer),
        }
    }

    /// Bytes that have reached this host and are yet to be read.
    pub(crate) fn unread(&self) -> u64 {
        let decrypted = if let Self::Tls(stream) = self { stream.decrypted() } else { 0 };
        rustix::io::ioctl_fionread(self).unwrap_or(0) + decrypted as u64
    }

    /// Whether the socket is all there is to it, so that another shard can take over.
    pub(crate) fn can_move(&self) -> bool {
        !matches!(self, Self::Tls(_))
    }
}

async fn read_when_ready(stream: &tokio::net::TcpStream, buffer: &mut Vec<u8>) -> io::Result<usize> {
    // A flooding router is always readable. With io_uring, waiting for the completion lets others run.
    tokio::task::yield_now().await;
    loop {
        stream.readable().await?;
        match stream.try_read_buf(buffer) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
            result => return result,
        }
    }
}

impl AsFd for Stream {
    fn as_fd(&self) -> BorrowedFd<'_> {
        match self {
            Self::Uring(stream) => stream.as_fd(),
            Self::Epoll(stream) => stream.as_fd(),
            Self::Tls(stream) => stream.as_fd(),
        }
    }
}
