//! The write-ahead journal: every byte read, kept until its Parquet files are durable.
//!
//! Each reading thread copies into its own [`Lane`], and one thread writes the lanes' blocks to numbered
//! segments. A session's last checkpoint and the data after it are enough to carry on decoding, so old
//! segments go even while the session lasts.

mod appender;
pub mod budget;
mod checkpoint;
mod follower;
mod format;
#[cfg(feature = "fuzzing")]
pub mod fuzzing;
mod journal;
mod ledger;
mod reader;
mod record;
mod replicas;
mod segment;
mod tail;
pub mod threads;

pub use appender::JournalOptions;
pub use checkpoint::Checkpoint;
pub use follower::{Followed, Follower};
pub use format::{SegmentError, read_segment};
pub use journal::{Journal, Lane};
pub use record::{Commit, Record, Rename};
pub use replicas::{Replicas, Visit};
pub use segment::Segments;
pub use tail::{Tail, Tails};
