//! Counts every failure, and logs one that repeats only once.

use std::fmt::Display;

use bmplake_ingest::metrics::Counter;
use bmplake_query::output::escape_lines;

pub(super) struct Failures {
    subject: String,
    count: Counter,
    last: Option<String>,
}

impl Failures {
    pub(super) fn new(subject: String, count: Counter) -> Self {
        Self { subject, count, last: None }
    }

    pub(super) fn report(&mut self, cause: impl Display) {
        self.count.inc();
        let message = escape_lines(&format!("{}: {cause:#}", self.subject));
        if self.last.as_ref() != Some(&message) {
            tracing::warn!("{message}");
            self.last = Some(message);
        }
    }

    /// Returns whether anything had failed.
    pub(super) fn clear(&mut self) -> bool {
        self.last.take().is_some()
    }
}
