//! Receives from many sockets with one system call, and is not woken as their bytes arrive.
//!
//! tokio-uring has no multishot receive, so this is a second ring. It defers its work: bytes stay in their
//! sockets, where TCP's flow control counts them, until [`Multishot::receive`] asks for them.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Read};
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, RawFd};
use std::sync::Arc;

use io_uring::types::Fd;
use io_uring::{IoUring, cqueue, opcode, squeue};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

use super::buffer_ring::BufferRing;

const SUBMISSIONS: u32 = 128;
const COMPLETIONS: u32 = 2048;
const BUFFER_GROUP: u16 = 0;
/// `IORING_ENTER_GETEVENTS`, which runs the deferred work.
const GET_EVENTS: u32 = 1;
/// The tag of a cancellation. Any other is twice a socket's key, plus one for its hang-up poll.
const CANCELLATION: u64 = u64::MAX;

pub(crate) enum Event<'a> {
    Bytes(&'a [u8]),
    /// The connection's error, which a later read would not see again.
    Failed(io::Error),
    /// The last event. The key is free, and whatever is left in the socket is for ordinary reads.
    Stopped,
}

pub(crate) struct Multishot {
    /// Dropped before the buffers. Closing it cancels the receives without running them.
    ring: IoUring,
    /// The ring's descriptor again, for waits that do not borrow the ring.
    ring_file: Arc<File>,
    buffers: BufferRing,
    /// An eventfd that counts up when the ring gains work.
    arrivals: Arc<File>,
    unsubmitted: VecDeque<squeue::Entry>,
    /// By key, how many of a socket's two operations are in flight.
    in_flight: Vec<u8>,
}

impl Multishot {
    /// For use on this thread only. Fails before Linux 6.1.
    pub(crate) fn new(buffer_bytes: usize) -> io::Result<Self> {
        let buffers = BufferRing::new(buffer_bytes)?;
        let ring = IoUring::builder()
            .setup_single_issuer()
            .setup_defer_taskrun()
            .setup_cqsize(COMPLETIONS)
            .build(SUBMISSIONS)?;
        // SAFETY: the buffers never move, and outlive the ring both here and in `Self`.
        unsafe {
            ring.submitter().register_buf_ring(buffers.entries() as u64, buffers.count(), BUFFER_GROUP)
        }?;
        let arrivals = Arc::new(eventfd()?);
        // SAFETY: the ring is open.
        let ring_file = unsafe { BorrowedFd::borrow_raw(ring.as_raw_fd()) }.try_clone_to_owned()?;
        let ring_file = Arc::new(ring_file.into());
        ring.submitter().register_eventfd(arrivals.as_raw_fd())?;
        Ok(Self { ring, ring_file, buffers, arrivals, unsubmitted: VecDeque::new(), in_flight: Vec::new() })
    }

    /// Keep the socket open until its [`Event::Stopped`]. Keys are small numbers.
    pub(crate) fn start(&mut self, key: usize, socket: RawFd) {
        self.in_flight.resize(self.in_flight.len().max(key + 1), 0);
        self.in_flight[key] = 2;
        let receive = opcode::RecvMulti::new(Fd(socket), BUFFER_GROUP).build();
        // A receive that is woken once for both bytes and a reset takes the bytes, and then waits for ever.
        let hang_up = opcode::PollAdd::new(Fd(socket), libc::POLLRDHUP as u32).build();
        self.unsubmitted.extend([receive.user_data(2 * key as u64), hang_up.user_data(2 * key as u64 + 1)]);
    }

    /// Bytes that were taken from the socket already still come before its [`Event::Stopped`].
    pub(crate) fn stop(&mut self, key: usize) {
        self.unsubmitted.extend([2 * key as u64, 2 * key as u64 + 1].map(cancellation));
    }

    /// Has the kernel do some of the ring's work, and says whether there was any.
    pub(crate) fn receive(&mut self, mut handle: impl FnMut(usize, Event<'_>)) -> io::Result<bool> {
        let entered = self.enter();
        let mut worked = false;
        for completion in self.ring.completion() {
            worked = true;
            let (tag, result, flags) = (completion.user_data(), completion.result(), completion.flags());
            if tag == CANCELLATION {
                continue;
            }
            let (key, is_receive) = ((tag / 2) as usize, tag % 2 == 0);
            if let Some(id) = cqueue::buffer_select(flags) {
                let pass_on = |bytes: &[u8]| {
                    if !bytes.is_empty() {
                        handle(key, Event::Bytes(bytes));
                    }
                };
                // SAFETY: both are this completion's.
                unsafe { self.buffers.consume(id, result.max(0) as usize, pass_on) };
            }
            if is_receive && result < 0 && ![libc::ECANCELED, libc::ENOBUFS, libc::EINTR].contains(&-result) {
                handle(key, Event::Failed(io::Error::from_raw_os_error(-result)));
            }
            if !cqueue::more(flags) {
                self.in_flight[key] -= 1;
                match self.in_flight[key] {
                    0 => handle(key, Event::Stopped),
                    _ => self.unsubmitted.push_back(cancellation(tag ^ 1)),
                }
            }
        }
        if worked { Ok(true) } else { entered.map(|submitted| submitted > 0) }
    }

    fn enter(&mut self) -> io::Result<usize> {
        let mut submissions = self.ring.submission();
        // SAFETY: no entry points to memory. A receive takes its buffers from the registered ring.
        while self.unsubmitted.front().is_some_and(|entry| unsafe { submissions.push(entry) }.is_ok()) {
            self.unsubmitted.pop_front();
        }
        let count = submissions.len() as u32;
        drop(submissions);
        // SAFETY: there is no argument, and the flag asks for none.
        unsafe { self.ring.submitter().enter::<libc::sigset_t>(count, 0, GET_EVENTS, None) }
    }

    /// Ready once [`Self::receive`] has work. Only during this wait does an arrival wake the thread.
    pub(crate) fn arrival(&self) -> impl Future<Output = io::Result<()>> + use<> {
        // The count tells only of work that comes when there is none, and the ring of work that is there now.
        let _ = (&*self.arrivals).read(&mut [0; 8]);
        let watch = |file: &Arc<File>| {
            // SAFETY: a file keeps its one descriptor open for as long as the `Arc` lives.
            unsafe { AsyncFd::register_with_interest(Arc::clone(file), Interest::READABLE) }
        };
        let (coming, present) = (watch(&self.arrivals), watch(&self.ring_file));
        async move {
            let (coming, present) = (coming?, present?);
            tokio::select! {
                ready = coming.readable() => ready.map(drop),
                ready = present.readable() => ready.map(drop),
            }
        }
    }
}

fn cancellation(tag: u64) -> squeue::Entry {
    opcode::AsyncCancel::new(tag).build().user_data(CANCELLATION)
}

fn eventfd() -> io::Result<File> {
    // SAFETY: the call takes no pointers.
    match unsafe { libc::eventfd(0, libc::EFD_CLOEXEC | libc::EFD_NONBLOCK) } {
        -1 => Err(io::Error::last_os_error()),
        // SAFETY: the descriptor is new, so nothing else owns it.
        descriptor => Ok(unsafe { File::from_raw_fd(descriptor) }),
    }
}
