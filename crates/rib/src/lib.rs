//! Which routes a router held at a time. `docs/tables.md` states the rule.
//!
//! [`rule`] declares the keys and the order of precedence, and [`sql`] spells those for DuckDB and Spark.
//!
//! An [`Archive`] gives one version of each [`Router`]. [`Tables::at`] decides which of its sessions' tables
//! count, and [`Tables::standing`] gives the [`Row`]s that stand in them. A row has only its key and its
//! place, so [`Router::fetch`] reads the other columns just for those that are wanted.

mod archive;
mod changes;
mod compare;
mod counts;
mod cut_off;
mod events;
mod fetch;
mod input;
mod keys;
mod memo;
mod merge;
mod names;
mod order;
mod prefixes;
mod resets;
mod revalidation;
mod router;
pub mod rpki;
pub mod rule;
mod scan;
mod selection;
mod sessions;
mod sources;
pub mod sql;
mod standing;
mod summary;
mod tables;
mod unfinished;

pub use archive::Archive;
pub use changes::{Change, ChangeFilter};
pub use compare::{Difference, Sides};
pub use counts::Count;
pub use cut_off::CutOff;
pub use events::{EventKind, PeerEvent, down_reason};
pub use fetch::Packed;
pub use input::Input;
pub use keys::{Part, Peer, by_name};
pub use merge::{MOST_UNORDERED_ROWS, Merge, MergeKind};
pub use prefixes::{address_span, covering_addresses, prefix_at};
pub use router::Router;
pub use scan::{Action, Row};
pub use selection::needed_by_retention;
pub use sessions::{Session, SessionAt};
pub use sources::usable_snapshots;
pub use summary::Stamp;
pub use tables::Tables;
pub use unfinished::Unfinished;
