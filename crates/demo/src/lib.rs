//! Six hours of BMP from a small made-up network, for people without a router. It does no I/O.
//!
//! Each function gives one [`Router`] with its timed messages, from a start in Unix seconds. [`edge_1`] shows
//! inbound policy over BMP v3, [`pe_1`] the three drafts, and [`edge_2`] the incidents of `docs/guide.md`.
//! The addresses and AS numbers are those reserved for documentation and benchmarks.

mod drafts;
mod incidents;
mod policy;
mod router;
mod speaker;

pub use drafts::pe_1;
pub use incidents::{FLAPPING_PEER, MOVED_PREFIX, VANISHED_PREFIX, edge_2};
pub use policy::edge_1;
pub use router::{DURATION, Message, Router};
