//! Copies the archive's files to a bucket or a shared directory, as they are or as a Delta lake.

mod lake;
mod marker;
mod record;
mod send;
mod settings;
mod target;
mod thread;
mod uploader;

pub use settings::{Checksums, Format, Keeping, Settings};
pub use thread::UploadThread;
pub use uploader::Uploader;
