//! One limit on the bytes that are in memory and not yet on disk, shared fairly between sessions.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};

use crate::threads::lock;

/// The limit is kept by pausing readers, never by refusing bytes that were already read.
pub struct Budget {
    limit: usize,
    used: AtomicUsize,
    accounts: AtomicUsize,
    waiting: Mutex<Vec<Waker>>,
}

impl Budget {
    pub fn new(limit: usize) -> Arc<Self> {
        Arc::new(Self { limit, used: 0.into(), accounts: 0.into(), waiting: Mutex::default() })
    }

    pub fn limit(&self) -> usize {
        self.limit
    }

    pub fn used(&self) -> usize {
        self.used.load(Relaxed)
    }

    /// Whether every account has room, whatever it holds.
    pub fn has_room_for_all(&self) -> bool {
        self.used() < self.limit / 4 * 3
    }

    pub fn account(self: &Arc<Self>) -> Arc<Account> {
        self.accounts.fetch_add(1, Relaxed);
        Arc::new(Account { budget: Arc::clone(self), held: 0.into() })
    }

    /// Ready once `condition` holds. It is tried again whenever bytes are released.
    pub fn poll_until(&self, context: &Context<'_>, condition: impl Fn() -> bool) -> Poll<()> {
        if condition() {
            return Poll::Ready(());
        }
        // A release takes this lock too, so it either shows in the second try or finds the waker.
        let mut waiting = lock(&self.waiting);
        if condition() {
            return Poll::Ready(());
        }
        waiting.push(context.waker().clone());
        Poll::Pending
    }
}

/// What one session holds of the budget.
pub struct Account {
    budget: Arc<Budget>,
    held: AtomicUsize,
}

impl Account {
    pub fn charge(self: &Arc<Self>, bytes: usize) -> Charge {
        let mut charge = Charge { account: Arc::clone(self), bytes: 0 };
        charge.set(bytes);
        charge
    }

    /// The last quarter is kept for those who hold little, so a flood pauses before a trickle does.
    pub fn has_room(&self) -> bool {
        let Budget { limit, used, accounts, .. } = &*self.budget;
        self.budget.has_room_for_all()
            || (used.load(Relaxed) < *limit && self.held.load(Relaxed) < limit / 2 / accounts.load(Relaxed))
    }
}

impl Drop for Account {
    fn drop(&mut self) {
        self.budget.accounts.fetch_sub(1, Relaxed);
    }
}

/// Bytes counted against an account until this is dropped. It travels with the memory it stands for.
pub struct Charge {
    account: Arc<Account>,
    bytes: usize,
}

impl Charge {
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn account(&self) -> &Arc<Account> {
        &self.account
    }

    pub fn set(&mut self, bytes: usize) {
        let Account { budget, held } = &*self.account;
        let before = std::mem::replace(&mut self.bytes, bytes);
        // Wrapping addition subtracts when the charge shrinks.
        held.fetch_add(bytes.wrapping_sub(before), Relaxed);
        budget.used.fetch_add(bytes.wrapping_sub(before), Relaxed);
        if bytes < before {
            let waiting = std::mem::take(&mut *lock(&budget.waiting));
            waiting.into_iter().for_each(Waker::wake);
        }
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.set(0);
    }
}

#[cfg(test)]
mod tests {
    use std::task::Wake;

    use super::*;

    #[test]
    fn a_flooding_session_pauses_before_a_quiet_one() {
        let budget = Budget::new(1000);
        let (flood, quiet) = (budget.account(), budget.account());
        let _trickle = quiet.charge(10);
        let mut held = flood.charge(700);
        assert!(flood.has_room() && quiet.has_room());
        held.set(800);
        assert!(!flood.has_room() && quiet.has_room());
        held.set(990);
        assert!(!flood.has_room() && !quiet.has_room());
        drop(held);
        assert!(flood.has_room() && quiet.has_room());
    }

    #[test]
    fn releasing_bytes_wakes_a_paused_session() {
        struct Count(AtomicUsize);
        impl Wake for Count {
            fn wake(self: Arc<Self>) {
                self.0.fetch_add(1, Relaxed);
            }
        }
        let wakes = Arc::new(Count(0.into()));
        let waker = Waker::from(Arc::clone(&wakes));
        let budget = Budget::new(100);
        let (paused, other) = (budget.account(), budget.account());
        let poll = || budget.poll_until(&Context::from_waker(&waker), || paused.has_room());

        let mut held = other.charge(100);
        assert!(poll().is_pending());
        held.set(200);
        assert_eq!(wakes.0.load(Relaxed), 0);
        held.set(10);
        assert_eq!(wakes.0.load(Relaxed), 1);
        assert!(poll().is_ready());
    }
}
