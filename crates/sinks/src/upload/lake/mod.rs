//! Keeps an archive's part of a Delta lake in step with its catalog.
//!
//! 1. `queue` adds the outbox's files, whose links outlive compaction and retention.
//! 2. `follow` holds each router's catalog against the lake, and `plan` decides what may replace what.
//! 3. `retention` chooses what the lake no longer needs, and the `ledger` deletes it after the grace period.
//!
//! No step remembers what it has sent. Each starts from the lake's logs, so any may be cut short and run again.

mod follow;
mod held;
mod ledger;
mod plan;
mod publisher;
mod queue;
mod retention;
mod roas;
mod writer;

pub(super) use publisher::Publisher;
