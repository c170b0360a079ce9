//! Feeds Kafka from the archive and its journal.
//!
//! Each topic has a process of its own, so that neither a broker, nor librdkafka, nor a damaged file can slow or
//! stop the collector. [`Feeds`] starts and watches those, and [`run`] is their work:
//!
//! ```text
//! tables, up to the journal ─▶ backlog ─┐
//!                                       ├─▶ records ─▶ producer ─▶ broker
//! the journal, as it grows ──▶ feed ────┘                 └─ acknowledged ─▶ position
//! ```

#[cfg(feature = "kafka")]
mod backlog;
#[cfg(feature = "kafka")]
mod feed;
mod position;
#[cfg(feature = "kafka")]
mod producer;
#[cfg(feature = "kafka")]
mod records;
mod settings;
mod supervisor;

#[cfg(feature = "kafka")]
pub use feed::run;
#[cfg(feature = "kafka")]
pub use producer::check_setting;
pub use settings::{Format, ProducerSettings, Settings};
pub use supervisor::Feeds;
