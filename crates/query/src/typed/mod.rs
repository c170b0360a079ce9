//! Times, prefixes, peers and attributes, read as people type and paste them.

mod addresses;
mod attributes;
mod dates;
mod mistyped;
mod times;
mod zones;

pub use addresses::{address, mac, prefix};
pub(crate) use attributes::community_pattern;
pub use attributes::{as_path, asn, community, rd, validity};
pub use mistyped::Mistyped;
pub use times::{since, time};
