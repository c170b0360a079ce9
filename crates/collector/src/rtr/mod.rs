//! A client of the RPKI to Router protocol (RFC 8210, and RFC 6810 for version 0).
//!
//! The client of the crate `rpki` has no time limit within a response, fails if a Serial Notify comes before
//! one, and does not build without a cryptographic library in C.

mod client;
mod connection;
mod error;
mod pdu;
mod set;

pub use client::{Client, Response};
pub use error::RtrError;
