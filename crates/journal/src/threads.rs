//! What the background threads share: starting, locking, and sitting out a failing disk.

use std::io;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle, ThreadId};
use std::time::{Duration, Instant};

pub fn spawn(name: &str, work: impl FnOnce() + Send + 'static) -> io::Result<JoinHandle<()>> {
    thread::Builder::new().name(name.to_owned()).spawn(work)
}

pub fn join(thread: JoinHandle<()>) {
    if let Err(panic) = thread.join() {
        std::panic::resume_unwind(panic);
    }
}

/// A panic ends the process, so poisoning has nothing to add.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Keeps one kind of log line from flooding the log.
#[derive(Debug, Default)]
pub struct Throttle {
    /// When a line last passed, and how many were held back since.
    state: Mutex<(Option<Instant>, u64)>,
}

impl Throttle {
    const INTERVAL: Duration = Duration::from_secs(10);

    /// If a line may be logged now, the number held back since the last one.
    pub fn pass(&self) -> Option<u64> {
        let (last, held_back) = &mut *lock(&self.state);
        if last.is_some_and(|last| last.elapsed() < Self::INTERVAL) {
            *held_back += 1;
            return None;
        }
        *last = Some(Instant::now());
        Some(std::mem::take(held_back))
    }
}

static FAILED_ATTEMPTS: AtomicU64 = AtomicU64::new(0);
/// What each thread that is stuck in [`retry_until_ok`] last met.
static FAULTS: Mutex<Vec<(ThreadId, String)>> = Mutex::new(Vec::new());

pub fn failed_attempts() -> u64 {
    FAILED_ATTEMPTS.load(Relaxed)
}

pub fn current_fault() -> Option<String> {
    lock(&FAULTS).first().map(|(_, fault)| fault.clone())
}

fn set_fault(fault: Option<String>) {
    let (mut faults, this) = (lock(&FAULTS), thread::current().id());
    faults.retain(|(thread, _)| *thread != this);
    faults.extend(fault.map(|fault| (this, fault)));
}

/// Repeats `attempt` until it works. Meanwhile the budget fills, which stops the reading.
pub fn retry_until_ok<T>(action: &str, mut attempt: impl FnMut() -> io::Result<T>) -> T {
    let throttle = Throttle::default();
    let mut failures = 0;
    loop {
        let outcome = attempt().inspect_err(|error| {
            FAILED_ATTEMPTS.fetch_add(1, Relaxed);
            set_fault(Some(format!("cannot {action}: {error}")));
        });
        match outcome {
            Ok(value) => {
                if failures > 0 {
                    set_fault(None);
                    tracing::info!("able to {action} again");
                }
                return value;
            }
            Err(error) if throttle.pass().is_some() => {
                tracing::error!(
                    "cannot {action}: {error}; trying again, and routers wait once buffers are full"
                );
            }
            Err(_) => {}
        }
        failures = (failures + 1).min(10);
        thread::sleep(Duration::from_millis(50) * failures);
    }
}

/// As [`retry_until_ok`] while the disk is full. Any other error is returned: at start-up it is likely a mistake.
pub fn wait_for_space<T>(action: &str, mut attempt: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    use io::ErrorKind::{QuotaExceeded, StorageFull};
    retry_until_ok(action, || match attempt() {
        Err(error) if matches!(error.kind(), StorageFull | QuotaExceeded) => Err(error),
        outcome => Ok(outcome),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failing_write_is_repeated_until_it_works() {
        let mut results = [Err(io::ErrorKind::StorageFull.into()), Ok(7)].into_iter();
        assert_eq!(retry_until_ok("write", || results.next().unwrap()), 7);
    }

    #[test]
    fn a_repeated_log_line_is_held_back() {
        let throttle = Throttle::default();
        assert_eq!([throttle.pass(), throttle.pass()], [Some(0), None]);
    }
}
