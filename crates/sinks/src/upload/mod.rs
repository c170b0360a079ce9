//! Copies the archive's files to a bucket or a shared directory.

mod bucket;
mod destination;
mod marker;
mod record;
mod send;
mod settings;
mod share;
mod uploader;

pub use settings::{Checksums, Settings, Url, is_label};
pub use uploader::{UploadThread, Uploader};
