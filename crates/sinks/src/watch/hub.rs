//! Decodes the tapped sessions and deals their changes to the readers. Its thread lives while there are any.

use std::convert::Infallible;
use std::io;
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use bmplake_ingest::metrics::{Counter, Gauge, register};
use bmplake_ingest::{Monitor, Tap};
use bmplake_journal::Replicas;
use bmplake_journal::threads::{lock, spawn};
use bmplake_session::{Batch, Origin};

use super::queue::{Event, Queue, Subscription};
use crate::change::{Change, Changes};

/// How long a change may wait for others of its session.
const ROUND: Duration = Duration::from_millis(100);

pub trait Filter: Send {
    /// Those that [`Self::admits`] reads.
    fn columns(&self) -> Vec<&'static str>;

    /// It is shown each session's changes in order.
    fn admits(&mut self, change: &Change) -> bool;
}

#[derive(Debug)]
pub enum Refusal {
    /// There are as many readers as there may be.
    Full(usize),
    Stopping,
    Thread(io::Error),
}

pub struct Hub {
    monitor: Monitor,
    most_readers: usize,
    places: Mutex<Places>,
    readers: Gauge,
    missed: Counter,
}

#[derive(Default)]
struct Places {
    taken: Vec<Weak<Queue>>,
    /// Those that the thread has not seen yet.
    newcomers: Vec<Reader>,
    has_thread: bool,
}

struct Reader {
    filter: Box<dyn Filter>,
    queue: Weak<Queue>,
}

impl Hub {
    pub fn new(monitor: Monitor, most_readers: usize) -> Arc<Self> {
        Arc::new(Self {
            monitor,
            most_readers,
            places: Mutex::default(),
            readers: register("watch_readers", "Readers of the live stream", Gauge::default()),
            missed: register(
                "watch_missed_rows",
                "Rows that readers were told they missed",
                Counter::default(),
            ),
        })
    }

    /// It gets every change that is read from now on, or is told that it missed it.
    pub fn subscribe(self: &Arc<Self>, filter: Box<dyn Filter>) -> Result<Subscription, Refusal> {
        let mut places = lock(&self.places);
        places.taken.retain(|queue| queue.strong_count() > 0);
        if places.taken.len() >= self.most_readers {
            return Err(Refusal::Full(self.most_readers));
        }
        if !places.has_thread {
            let (hub, tap) = (Arc::clone(self), self.monitor.tap().ok_or(Refusal::Stopping)?);
            spawn("watch", move || hub.run(tap)).map_err(Refusal::Thread)?;
            places.has_thread = true;
        }
        let queue = Arc::new(Queue::default());
        places.taken.push(Arc::downgrade(&queue));
        places.newcomers.push(Reader { filter, queue: Arc::downgrade(&queue) });
        self.readers.set(places.taken.len() as i64);
        Ok(Subscription(queue))
    }

    fn run(&self, tap: Tap) {
        let (mut replicas, mut readers) = (Replicas::default(), Vec::new());
        loop {
            let mut deal = |origin: &Origin, batch: &Batch| {
                readers.append(&mut lock(&self.places).newcomers);
                self.deal(&mut readers, origin, batch);
                Ok::<_, Infallible>(())
            };
            let end = Instant::now() + ROUND;
            while let Some(tapped) =
                end.checked_duration_since(Instant::now()).and_then(|left| tap.next(left))
            {
                let Ok(()) = replicas.take(&tapped.record(), &mut deal);
            }
            let Ok(()) = replicas.hand_over(&mut deal);

            let (mut places, missed) = (lock(&self.places), tap.take_missed_rows());
            readers.append(&mut places.newcomers);
            readers
                .retain(|reader| reader.queue.upgrade().inspect(|queue| self.miss(queue, missed)).is_some());
            self.readers.set(readers.len() as i64);
            if readers.is_empty() {
                // Under the lock, so that it cannot close the next thread's tap.
                drop(tap);
                places.has_thread = false;
                return;
            }
        }
    }

    /// Rows are tested on the few columns that the filters read, and made whole only if somebody takes one.
    fn deal(&self, readers: &mut [Reader], origin: &Origin, batch: &Batch) {
        let tested: Vec<_> = readers.iter().flat_map(|reader| reader.filter.columns()).collect();
        let (changes, mut whole) = (Changes::of(origin, batch, &|name| tested.contains(&name)), None);
        let mut lines: Vec<Option<Arc<str>>> = vec![None; changes.len()];
        for Reader { filter, queue } in readers {
            let Some(queue) = queue.upgrade() else { continue };
            let mut admitted = (0..changes.len()).filter(|&at| changes.with(at, |_, own| filter.admits(own)));
            while queue.has_room()
                && let Some(at) = admitted.next()
            {
                let line = lines[at].get_or_insert_with(|| {
                    let (whole, mut json) =
                        (whole.get_or_insert_with(|| Changes::of(origin, batch, &|_| true)), String::new());
                    whole.with(at, |_, change| change.write_json(&mut json));
                    json.into()
                });
                queue.push(Event::Row(Arc::clone(line)));
            }
            self.miss(&queue, admitted.count() as u64);
        }
    }

    fn miss(&self, queue: &Queue, rows: u64) {
        self.missed.inc_by(rows);
        queue.push(Event::Missed(rows));
    }
}
