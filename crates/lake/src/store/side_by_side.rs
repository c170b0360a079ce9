//! Requests to a store wait far more than they work, so several go at once.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

const AT_ONCE: usize = 16;

/// The results are in the order of the items. After an error, no further item is begun.
pub fn side_by_side<T: Sync, R: Send, E: Send>(
    items: &[T],
    work: impl Fn(&T) -> Result<R, E> + Sync,
) -> Result<Vec<R>, E> {
    let next = AtomicUsize::new(0);
    let share = || {
        let places = std::iter::repeat_with(|| next.fetch_add(1, Relaxed)).take_while(|&at| at < items.len());
        Vec::from_iter(
            places.map(|at| (at, work(&items[at]).inspect_err(|_| next.store(items.len(), Relaxed)))),
        )
    };
    let mut results = thread::scope(|scope| {
        let others =
            (1..items.len().min(AT_ONCE)).flat_map(|_| thread::Builder::new().spawn_scoped(scope, share));
        let (others, mut results) = (Vec::from_iter(others), share());
        for other in others {
            results.extend(other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        results
    });
    results.sort_by_key(|&(at, _)| at);
    results.into_iter().map(|(_, result)| result).collect()
}
