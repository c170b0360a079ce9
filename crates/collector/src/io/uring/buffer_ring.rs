//! Buffers that the kernel picks from as bytes arrive, so that a waiting receive holds none.

use std::alloc::{Layout, alloc_zeroed, dealloc};
use std::io;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicU16, Ordering::Release};

use io_uring::types::BufRingEntry;

/// Most UPDATEs fit. A longer one takes several.
const BUFFER_BYTES: usize = 1024;
const FEWEST_BUFFERS: usize = 16;
const MOST_BUFFERS: usize = 1024;
/// The kernel wants the entries on a page boundary, and this is the largest page size.
const ALIGNMENT: usize = 64 << 10;

/// One allocation: an entry for each buffer, and then the buffers.
pub(super) struct BufferRing {
    memory: NonNull<u8>,
    layout: Layout,
    count: u16,
    tail: u16,
}

impl BufferRing {
    /// Takes about `bytes`, with every buffer on offer.
    pub(super) fn new(bytes: usize) -> io::Result<Self> {
        let count = 1u16 << (bytes / BUFFER_BYTES).clamp(FEWEST_BUFFERS, MOST_BUFFERS).ilog2();
        let size = usize::from(count) * (size_of::<BufRingEntry>() + BUFFER_BYTES);
        let layout = Layout::from_size_align(size, ALIGNMENT).map_err(io::Error::other)?;
        // SAFETY: the size is not zero.
        let memory = NonNull::new(unsafe { alloc_zeroed(layout) }).ok_or(io::ErrorKind::OutOfMemory)?;
        let mut ring = Self { memory, layout, count, tail: 0 };
        (0..count).for_each(|id| ring.offer(id));
        Ok(ring)
    }

    pub(super) fn entries(&self) -> *mut BufRingEntry {
        self.memory.as_ptr().cast()
    }

    pub(super) fn count(&self) -> u16 {
        self.count
    }

    /// Shows a buffer to `read`, and then offers it again.
    ///
    /// # Safety
    ///
    /// `id` and `length` are those of a completion, and this is the only call for it.
    pub(super) unsafe fn consume(&mut self, id: u16, length: usize, read: impl FnOnce(&[u8])) {
        // SAFETY: the kernel has filled this much of the buffer, and leaves it alone until it is offered.
        read(unsafe { std::slice::from_raw_parts(self.buffer(id), length) });
        self.offer(id);
    }

    fn buffer(&self, id: u16) -> *mut u8 {
        let offset = usize::from(self.count) * size_of::<BufRingEntry>() + usize::from(id) * BUFFER_BYTES;
        self.memory.as_ptr().wrapping_add(offset)
    }

    fn offer(&mut self, id: u16) {
        // SAFETY: the index is below `count`, and the kernel reads entries only during this thread's system
        // calls, as the ring defers its work.
        let entry = unsafe { &mut *self.entries().add(usize::from(self.tail % self.count)) };
        entry.set_addr(self.buffer(id) as u64);
        entry.set_len(BUFFER_BYTES as u32);
        entry.set_bid(id);
        self.tail = self.tail.wrapping_add(1);
        // SAFETY: the tail is the first entry's last two bytes, which are aligned and otherwise unused.
        let tail = unsafe { AtomicU16::from_ptr(self.entries().add(1).cast::<u16>().sub(1)) };
        tail.store(self.tail, Release);
    }
}

impl Drop for BufferRing {
    fn drop(&mut self) {
        // SAFETY: `new` allocated it with this layout.
        unsafe { dealloc(self.memory.as_ptr(), self.layout) }
    }
}
