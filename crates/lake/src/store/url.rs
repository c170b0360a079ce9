//! Where a store is.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use object_store::path::Path as Key;

#[derive(Clone, Debug, PartialEq)]
pub enum Url {
    Bucket { name: String, prefix: Key },
    Directory(PathBuf),
}

impl Url {
    /// Also if it is mistyped, so that it is not taken for a directory called `s3:`.
    pub fn is_meant_for_bucket(path: &Path) -> bool {
        path.as_os_str().as_encoded_bytes().get(..4).is_some_and(|start| start.eq_ignore_ascii_case(b"s3:/"))
    }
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

impl fmt::Display for Url {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bucket { name, prefix } if prefix.as_ref().is_empty() => write!(formatter, "s3://{name}"),
            Self::Bucket { name, prefix } => write!(formatter, "s3://{name}/{prefix}"),
            Self::Directory(path) => path.display().fmt(formatter),
        }
    }
}

/// Whether a bucket's or a region's name can stand in a URL as it is.
pub fn is_label(text: &str) -> bool {
    text.starts_with(|first: char| first.is_ascii_alphanumeric())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte))
}
