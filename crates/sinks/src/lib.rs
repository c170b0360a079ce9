//! What leaves the archive.
//!
//! An [`upload::Uploader`] copies each finished file to a bucket or a shared directory.

pub mod upload;
