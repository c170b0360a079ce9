//! A bucket of S3, or of a store like it.

use std::env;
use std::fs::File;
use std::io::{self, Read};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey, Checksum};
use object_store::path::Path as Key;
use object_store::prefix::PrefixStore;
use object_store::{ClientConfigKey, MultipartUpload, ObjectStore, ObjectStoreExt, PutPayload, RetryConfig};

use super::settings::Settings;

/// A larger file goes in parts of this size, which bounds the memory used.
const PART_BYTES: u64 = 8 << 20;

#[derive(Clone)]
pub(super) struct Bucket(Arc<dyn ObjectStore>);

impl Bucket {
    /// Contacts nothing, so an outage does not keep a collector from starting.
    pub(super) fn new(name: &str, prefix: &Key, settings: &Settings, has_checksums: bool) -> Result<Self> {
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
        // Under Object Lock, Amazon refuses an upload without one.
        if has_checksums {
            builder = builder.with_checksum_algorithm(Checksum::SHA256);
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
        Ok(Self(Arc::new(PrefixStore::new(bucket, prefix.clone()))))
    }

    pub(super) async fn read(&self, key: &str) -> Result<Vec<u8>> {
        Ok(self.0.get(&Key::parse(key)?).await?.bytes().await?.into())
    }

    pub(super) async fn write(&self, key: &str, bytes: Vec<u8>) -> Result<()> {
        Ok(self.0.put(&Key::parse(key)?, bytes.into()).await.map(drop)?)
    }

    /// Returns the size that the store then reports.
    pub(super) async fn copy(&self, key: &str, file: &File) -> Result<u64> {
        // `parse` takes the name as it is, where `from` would encode its percent signs again.
        let (key, size) = (Key::parse(key)?, file.metadata()?.len());
        if size <= PART_BYTES {
            self.0.put(&key, next_part(file)?).await?;
        } else {
            let mut upload = self.0.put_multipart(&key).await?;
            if let Err(error) = put_parts(&mut *upload, file, size).await {
                let _ = upload.abort().await;
                return Err(error);
            }
        }
        Ok(self.0.head(&key).await?.size)
    }
}

async fn put_parts(upload: &mut dyn MultipartUpload, file: &File, size: u64) -> Result<()> {
    for _ in 0..size.div_ceil(PART_BYTES) {
        upload.put_part(next_part(file)?).await?;
    }
    upload.complete().await?;
    Ok(())
}

fn next_part(file: &File) -> io::Result<PutPayload> {
    let mut part = Vec::new();
    file.take(PART_BYTES).read_to_end(&mut part)?;
    Ok(part.into())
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
