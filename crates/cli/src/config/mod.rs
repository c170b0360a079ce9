//! The configuration file and the global flags, resolved once into checked settings.

mod decoding;
mod fault;
mod file;
mod flags;
mod kafka;
mod load;
mod location;
mod resolved;
mod restart;
mod rpki;
mod transport;
mod upload;
pub(crate) mod values;
mod watch;

pub(crate) use flags::Global;
pub(crate) use resolved::Config;
