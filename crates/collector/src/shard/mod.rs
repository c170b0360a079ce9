//! A shard: one thread that accepts routers and reads them.

mod admit;
mod connection;
mod dial;
mod refusal;
mod shared;
mod state;
mod tasks;

pub(crate) use shared::{ListenerConfig, Shared};
pub(crate) use state::Shard;
