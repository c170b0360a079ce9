//! The two HTTP servers.
//!
//! [`glass::serve`] is the looking glass over an archive. [`monitoring::start`] serves a running collector's
//! metrics, health and sessions. The looking glass's page is in this crate's `assets` directory.

pub mod glass;
pub mod monitoring;
