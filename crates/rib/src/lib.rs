//! Which routes a router held at a time.

pub mod standing;
