//! Where and how often to upload.

use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use object_store::path::Path as Key;

#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    pub url: Option<Url>,
    pub endpoint: Option<String>,
    pub region: String,
    pub use_role: bool,
    pub checksums: Checksums,
    pub interval: Duration,
}

/// Whether uploads to a bucket carry a SHA-256.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Checksums {
    /// Unless the store refuses it.
    Auto,
    On,
    Off,
}

impl Default for Settings {
    fn default() -> Self {
        let interval = Duration::from_secs(10);
        Self {
            url: None,
            endpoint: None,
            region: "us-east-1".into(),
            use_role: false,
            checksums: Checksums::Auto,
            interval,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Url {
    Bucket { name: String, prefix: Key },
    Directory(PathBuf),
}

impl FromStr for Url {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let url = match text.split_once(":/") {
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("s3") => {
                rest.strip_prefix('/').and_then(|rest| {
                    let (name, prefix) = rest.split_once('/').unwrap_or((rest, ""));
                    let prefix = Key::parse(prefix).ok().filter(|_| is_label(name))?;
                    Some(Self::Bucket { name: name.into(), prefix })
                })
            }
            _ => text.starts_with('/').then(|| Self::Directory(text.into())),
        };
        url.ok_or_else(|| "expected \"s3://bucket/prefix\", or a directory's absolute path".into())
    }
}

/// Whether a bucket's or a region's name can stand in a URL as it is.
pub fn is_label(text: &str) -> bool {
    text.starts_with(|first: char| first.is_ascii_alphanumeric())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte))
}
