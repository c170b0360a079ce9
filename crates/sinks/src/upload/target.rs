//! Where files go: a bucket or a directory.

use std::env;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::local::LocalFileSystem;
use object_store::prefix::PrefixStore;
use object_store::{ClientConfigKey, ObjectStore, RetryConfig};

use super::settings::{Settings, Url};

pub(super) enum Target {
    Bucket(Arc<dyn ObjectStore>),
    Directory(PathBuf),
}

impl Target {
    /// Contacts nothing, so an outage does not keep a collector from starting.
    pub(super) fn new(url: &Url, settings: &Settings) -> Result<Self> {
        let (name, prefix) = match url {
            Url::Directory(path) => return Ok(Self::Directory(path.clone())),
            Url::Bucket { name, prefix } => (name, prefix),
        };
        // This fails only if it is installed already.
        #[expect(deprecated, reason = "ring lacks post-quantum key exchange, but keeps the build simple")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        // A builder without keys asks the cloud's metadata service, which must be the operator's choice.
        let mut builder = if settings.use_role { AmazonS3Builder::from_env() } else { with_keys()? };
        if let Some(endpoint) = &settings.endpoint {
            builder = builder
                .with_config(AmazonS3ConfigKey::S3Endpoint, endpoint)
                .with_allow_http(endpoint.starts_with("http:"));
        }
        let bucket = builder
            .with_bucket_name(name)
            .with_region(&settings.region)
            .with_config(AmazonS3ConfigKey::Client(ClientConfigKey::Timeout), "5m")
            // Longer trouble is sat out between passes.
            .with_retry(RetryConfig {
                max_retries: 2,
                retry_timeout: Duration::from_secs(30),
                ..RetryConfig::default()
            })
            .build()?;
        Ok(Self::Bucket(Arc::new(PrefixStore::new(bucket, prefix.clone()))))
    }

    /// A missing directory is an outage and is never created, as its share may not be mounted.
    pub(super) fn reach(&self, archive: &Path) -> Result<Arc<dyn ObjectStore>> {
        match self {
            Self::Bucket(store) => Ok(Arc::clone(store)),
            Self::Directory(path) => {
                let path = path.canonicalize().with_context(|| format!("cannot reach {}", path.display()))?;
                ensure!(!path.starts_with(archive.canonicalize()?), "{} is in the archive", path.display());
                Ok(Arc::new(LocalFileSystem::new_with_prefix(path)?.with_fsync(true)))
            }
        }
    }
}

fn with_keys() -> Result<AmazonS3Builder> {
    let (id, secret) = variable("AWS_ACCESS_KEY_ID")?.zip(variable("AWS_SECRET_ACCESS_KEY")?).context(
        "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or credentials = \"role\" under [upload]",
    )?;
    let builder = AmazonS3Builder::new().with_access_key_id(id).with_secret_access_key(secret);
    Ok(variable("AWS_SESSION_TOKEN")?.into_iter().fold(builder, AmazonS3Builder::with_token))
}

fn variable(name: &str) -> Result<Option<String>> {
    let value = env::var_os(name).unwrap_or_default().to_string_lossy().trim().to_owned();
    ensure!(value.bytes().all(|byte| matches!(byte, b' '..=b'~')), "{name} is not printable ASCII");
    Ok(Some(value).filter(|value| !value.is_empty()))
}
