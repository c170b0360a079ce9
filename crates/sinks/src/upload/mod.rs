//! Copies the archive's files to a bucket or a shared directory.

mod record;
mod send;
mod settings;
mod target;
mod uploader;

pub use settings::{Settings, Url, is_label};
pub use uploader::{UploadThread, Uploader};
