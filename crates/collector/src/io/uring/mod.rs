//! All that touches io_uring: tokio-uring for the runtime and single reads, and a ring for multishot receives.

#[expect(unsafe_code, reason = "the memory is shared with the kernel")]
mod buffer_ring;
#[expect(unsafe_code, reason = "the io-uring crate leaves the lifetime of buffers to its caller")]
mod multishot;

use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};

pub(crate) use multishot::{Event, Multishot};

/// Every session has a read in flight, and all may complete at once.
const COMPLETIONS: u32 = 16_384;
const SUBMISSIONS: u32 = 256;

/// Fails where io_uring is forbidden, as in most containers, or too old to wait for sockets by itself.
pub(super) fn probe() -> io::Result<()> {
    let ring = tokio_uring::uring_builder().setup_cqsize(COMPLETIONS).build(SUBMISSIONS)?;
    if !ring.params().is_feature_fast_poll() {
        return Err(io::Error::other("it needs Linux 5.7"));
    }
    // A seccomp filter may allow making a ring and forbid using it.
    ring.submit().map(drop)
}

pub(super) fn block_on<T>(work: impl Future<Output = T>) -> io::Result<T> {
    let mut builder = tokio_uring::builder();
    builder.entries(SUBMISSIONS).uring_builder(tokio_uring::uring_builder().setup_cqsize(COMPLETIONS));
    Ok(tokio_uring::Runtime::new(&builder)?.block_on(work))
}

/// tokio-uring submits reads only when its thread parks. A task that yields keeps it from parking, and one that
/// waits for the ring does not.
pub(super) async fn take_turn() {
    if tokio_uring::no_op().await.is_err() {
        tokio::task::yield_now().await;
    }
}

pub(crate) struct Stream(tokio_uring::net::TcpStream);

impl Stream {
    pub(super) fn new(socket: std::net::TcpStream) -> io::Result<Self> {
        // On a non-blocking socket, older kernels fail a read that would wait.
        socket.set_nonblocking(false)?;
        Ok(Self(tokio_uring::net::TcpStream::from_std(socket)))
    }

    pub(super) async fn read(&self, buffer: Vec<u8>) -> (io::Result<usize>, Vec<u8>) {
        self.0.read(buffer).await
    }
}

impl AsFd for Stream {
    #[expect(unsafe_code, reason = "tokio-uring predates AsFd")]
    fn as_fd(&self) -> BorrowedFd<'_> {
        // SAFETY: the stream owns the descriptor and closes it only when dropped, which the borrow prevents.
        unsafe { BorrowedFd::borrow_raw(self.0.as_raw_fd()) }
    }
}
