//! What waits for one reader.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use bmplake_journal::threads::lock;
use tokio::sync::Notify;

/// About 25,000 rows. Readers share the rows that they both want.
const MOST_BYTES: usize = 32 << 20;

pub enum Event {
    /// A change, as JSON.
    Row(Arc<str>),
    /// So many rows were left out here.
    Missed(u64),
}

#[derive(Default)]
pub(super) struct Queue {
    waiting: Mutex<Waiting>,
    has_news: Notify,
}

#[derive(Default)]
struct Waiting {
    events: VecDeque<Event>,
    bytes: usize,
}

impl Queue {
    /// One that has overflowed stays so until it is half empty, so that a slow reader gets few and long gaps.
    pub(super) fn has_room(&self) -> bool {
        let waiting = lock(&self.waiting);
        let has_overflowed = matches!(waiting.events.back(), Some(Event::Missed(_)));
        waiting.bytes < if has_overflowed { MOST_BYTES / 2 } else { MOST_BYTES }
    }

    pub(super) fn push(&self, event: Event) {
        let waiting = &mut *lock(&self.waiting);
        match (waiting.events.back_mut(), event) {
            (_, Event::Missed(0)) => return,
            (Some(Event::Missed(earlier)), Event::Missed(rows)) => *earlier += rows,
            (_, event) => {
                waiting.bytes += event.bytes();
                waiting.events.push_back(event);
            }
        }
        self.has_news.notify_one();
    }
}

impl Event {
    fn bytes(&self) -> usize {
        if let Self::Row(json) = self { json.len() } else { 0 }
    }
}

/// A reader's place, which is free again once this is dropped.
pub struct Subscription(pub(super) Arc<Queue>);

impl Subscription {
    pub async fn next(&self) -> Event {
        loop {
            if let Some(event) = self.pop() {
                return event;
            }
            self.0.has_news.notified().await;
        }
    }

    fn pop(&self) -> Option<Event> {
        let mut waiting = lock(&self.0.waiting);
        waiting.events.pop_front().inspect(|event| waiting.bytes -= event.bytes())
    }
}
