//! The two HTTP servers.
//!
//! [`glass::serve`] is the looking glass over an archive. [`monitoring::start`] serves a running collector's
//! metrics, health, sessions and live stream. The looking glass's page is in this crate's `assets` directory.

pub mod glass;
mod hosts;
pub mod monitoring;
