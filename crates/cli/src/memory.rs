//! The allocator, and the thread that keeps the collector's memory near its budget.
//!
//! mimalloc holds on to freed memory for a second, which saves page faults. The growing batches of many table
//! dumps free over 100 MiB in that time, so beyond the budget it is told to let go at once.

use std::fs::File;
use std::io::{self, Seek};
use std::thread;
use std::time::Duration;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The growth that is worth a release, where the last one left the process above its budget.
const STEP_BYTES: usize = 16 << 20;
/// About as fast as a process can grow, which tells how soon to look again.
const BYTES_PER_MILLISECOND: usize = 1 << 20;
const SHORTEST_PAUSE: Duration = Duration::from_millis(10);

// SAFETY: this is its declaration in mimalloc.h, and any thread may call it at any time.
#[expect(unsafe_code, reason = "the mimalloc crate does not wrap it")]
unsafe extern "C" {
    safe fn mi_collect(force: bool);
}

/// Reading a column makes a zstd context with the C library's allocator, which would give each back to the kernel.
/// That was half the cost of a question about thousands of routers.
pub(crate) fn keep_freed_contexts() {
    #[cfg(target_env = "gnu")]
    {
        // SAFETY: this is its declaration in malloc.h, and it takes the allocator's lock.
        #[expect(unsafe_code, reason = "the standard library does not wrap it")]
        unsafe extern "C" {
            safe fn mallopt(parameter: i32, value: i32) -> i32;
        }
        const M_TRIM_THRESHOLD: i32 = -1;
        const M_MMAP_THRESHOLD: i32 = -3;
        mallopt(M_TRIM_THRESHOLD, 16 << 20);
        mallopt(M_MMAP_THRESHOLD, 1 << 20);
    }
}

/// From now on, gives freed memory back to the kernel whenever the process outgrows `budget`.
pub(crate) fn release_beyond(budget: usize) -> io::Result<()> {
    let status = File::open("/proc/self/status")?;
    let watch = move || {
        let mut lowest = 0;
        while let Some(resident) = resident_bytes(&status) {
            lowest = resident.min(lowest);
            let mut headroom = budget.max(lowest).saturating_add(STEP_BYTES).saturating_sub(resident);
            if headroom == 0 {
                mi_collect(true);
                (lowest, headroom) = (resident_bytes(&status).unwrap_or(resident), STEP_BYTES);
            }
            thread::sleep(
                Duration::from_millis((headroom / BYTES_PER_MILLISECOND) as u64).max(SHORTEST_PAUSE),
            );
        }
    };
    thread::Builder::new().name("memory".into()).spawn(watch).map(drop)
}

fn resident_bytes(mut status: &File) -> Option<usize> {
    let text = status.rewind().and_then(|()| io::read_to_string(status)).ok()?;
    let kibibytes: usize = text.split_once("VmRSS:")?.1.split_whitespace().next()?.parse().ok()?;
    kibibytes.checked_mul(1024)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn resident_memory_counts_what_was_written_to() {
        let status = File::open("/proc/self/status").unwrap();
        let written = std::hint::black_box(vec![1u8; 64 << 20]);
        assert!(resident_bytes(&status).unwrap() >= written.len());
    }
}
