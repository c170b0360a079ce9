//! Shards that read routers and feed the archive.
//!
//! [`Collector::bind`] takes the ports, [`Collector::start`] runs one shard for each core, and
//! [`Running::stop`] drains them. A shard is a thread with its own runtime and reuse-port listeners. It
//! never blocks and never drops: when the archive lags, it stops reading the sessions concerned.

mod balance;
mod buffers;
mod collector;
mod error;
mod forward;
mod gather;
mod io;
mod listen;
mod proxy;
pub mod rtr;
mod session;
mod settings;
mod shard;

pub use collector::{Collector, Running};
pub use error::Error;
pub use io::Backend;
pub use rustls::pki_types::DnsName;
pub use settings::{DEFAULT_LISTENER, Forward, Listener, Router, Settings, Tls};
