//! A router's socket, read through either back end or through TLS.

use std::io;
use std::net::TcpStream;
use std::os::fd::{AsFd, BorrowedFd};

use super::backend::Backend;
use super::{tls, uring};

pub(crate) enum Stream {
    Uring(uring::Stream),
    Epoll(tokio::net::TcpStream),
    /// With the back end that its shard runs on.
    Tls(Box<tls::Stream>, Backend),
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
            Self::Tls(stream, backend) => {
                backend.let_others_read().await;
                (stream.read(&mut buffer).await, buffer)
            }
        }
    }

    /// Bytes that have reached this host and are yet to be read.
    pub(crate) fn unread(&self) -> u64 {
        let decrypted = if let Self::Tls(stream, _) = self { stream.decrypted() } else { 0 };
        rustix::io::ioctl_fionread(self).unwrap_or(0) + decrypted as u64
    }

    /// Whether the socket is all there is to it, so that another reader can take over.
    pub(crate) fn is_plain(&self) -> bool {
        !matches!(self, Self::Tls(..))
    }
}

async fn read_when_ready(stream: &tokio::net::TcpStream, buffer: &mut Vec<u8>) -> io::Result<usize> {
    Backend::Epoll.let_others_read().await;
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
            Self::Tls(stream, _) => stream.as_fd(),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;
    use std::net::TcpListener;

    use super::*;

    #[test]
    fn a_plain_session_is_read_between_the_turns_of_a_tls_flood() {
        for backend in [Backend::choose(None).unwrap(), Backend::Epoll] {
            let listener = TcpListener::bind("127.0.0.1:0").unwrap();
            let mut router = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
            router.write_all(b"bmp").unwrap();
            let (socket, _) = listener.accept().unwrap();
            socket.peek(&mut [0]).unwrap();
            let was_read = backend.block_on(async {
                let stream = Stream::new(backend, socket).unwrap();
                let plain = tokio::task::spawn_local(async move { stream.read(Vec::with_capacity(3)).await });
                for _ in 0..100 {
                    backend.let_others_read().await;
                }
                plain.is_finished()
            });
            assert!(was_read.unwrap(), "{backend}");
        }
    }
}
