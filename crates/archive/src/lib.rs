//! The archive's crates under one name.

pub use bmplake_catalog::{Outbox, Partition, Queued, instance_value, router_value};
pub use bmplake_ingest::*;
pub use bmplake_session::Origin;
pub use bmplake_tables::{Column, EncodeOptions, EncodedFile, Encoder, Table};
pub use bmplake_upkeep as upkeep;
