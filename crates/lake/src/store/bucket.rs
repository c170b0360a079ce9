//! A bucket of S3, or of a store like it.

use std::env;
use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use bytes::Bytes;
use futures_util::TryStreamExt;
use object_store::aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey, Checksum};
use object_store::path::Path as Key;
use object_store::prefix::PrefixStore;
use object_store::{
    ClientConfigKey, Error, MultipartUpload, ObjectStore, ObjectStoreExt, PutMode, PutPayload, RetryConfig,
};
use tokio::runtime::{self, Runtime};

use super::interface::{Item, Store};

/// A larger file goes in parts of this size, which bounds the memory used.
const PART_BYTES: u64 = 8 << 20;
/// So many keys come in one reply to a listing.
const PAGE_KEYS: usize = 1000;

/// How to reach buckets.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Access {
    pub endpoint: Option<String>,
    pub region: Option<String>,
    pub use_role: bool,
}

impl Access {
    pub fn region(&self) -> &str {
        self.region.as_deref().unwrap_or("us-east-1")
    }
}

/// The reads and listings so far, without their retries, and the bytes of files that they brought.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Traffic {
    pub requests: u64,
    pub bytes: u64,
}

#[derive(Debug)]
pub struct Bucket {
    objects: PrefixStore<AmazonS3>,
    /// The threads that wait for a request take turns at driving it.
    runtime: Runtime,
    requests: AtomicU64,
    bytes: AtomicU64,
}

impl Bucket {
    /// Contacts nothing, so an outage does not keep a collector from starting.
    pub fn new(name: &str, prefix: &Key, access: &Access, has_checksums: bool) -> Result<Self> {
        Self::with_timeout(name, prefix, access, has_checksums, "5m")
    }

    /// Somebody waits for the answer, so it gives up sooner on a store that has gone silent.
    pub fn for_reading(name: &str, prefix: &Key, access: &Access) -> Result<Self> {
        Self::with_timeout(name, prefix, access, false, "20s")
    }

    pub fn traffic(&self) -> Traffic {
        Traffic { requests: self.requests.load(Relaxed), bytes: self.bytes.load(Relaxed) }
    }

    fn count(&self, requests: usize, bytes: usize) {
        self.requests.fetch_add(requests as u64, Relaxed);
        self.bytes.fetch_add(bytes as u64, Relaxed);
    }

    /// `silence` is how long it waits for a reply, or for more of one.
    fn with_timeout(
        name: &str,
        prefix: &Key,
        access: &Access,
        has_checksums: bool,
        silence: &str,
    ) -> Result<Self> {
        // This fails only if it is installed already.
        #[expect(deprecated, reason = "ring lacks post-quantum key exchange, but keeps the build simple")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        // A builder without keys asks the cloud's metadata service, which must be the operator's choice.
        let mut builder = if access.use_role { AmazonS3Builder::from_env() } else { with_keys()? };
        if let Some(endpoint) = &access.endpoint {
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
            .with_region(access.region())
            .with_disable_bulk_delete(true)
            .with_config(AmazonS3ConfigKey::Client(ClientConfigKey::Timeout), "5m")
            .with_config(AmazonS3ConfigKey::Client(ClientConfigKey::ReadTimeout), silence)
            // Longer trouble is sat out between passes.
            .with_retry(RetryConfig {
                max_retries: 2,
                retry_timeout: Duration::from_secs(30),
                ..RetryConfig::default()
            })
            .build()?;
        let runtime = runtime::Builder::new_current_thread().enable_all().build()?;
        let (requests, bytes) = Default::default();
        Ok(Self { objects: PrefixStore::new(bucket, prefix.clone()), runtime, requests, bytes })
    }
}

impl Store for Bucket {
    fn read(&self, key: &str) -> io::Result<Option<Bytes>> {
        let key = parse(key)?;
        let bytes = self.runtime.block_on(async { self.objects.get(&key).await?.bytes().await });
        self.count(1, bytes.as_ref().map_or(0, Bytes::len));
        match bytes {
            Err(Error::NotFound { .. }) => Ok(None),
            bytes => Ok(Some(bytes?)),
        }
    }

    fn read_range(&self, key: &str, range: Range<u64>) -> io::Result<Bytes> {
        let bytes = self.runtime.block_on(self.objects.get_range(&parse(key)?, range));
        self.count(1, bytes.as_ref().map_or(0, Bytes::len));
        Ok(bytes?)
    }

    fn list(&self, directory: &str, after: &str) -> io::Result<Vec<Item>> {
        let (directory, offset) = (parse(directory)?, parse(&format!("{directory}/{after}"))?);
        let listing = match after {
            "" => self.objects.list(Some(&directory)),
            _ => self.objects.list_with_offset(Some(&directory), &offset),
        };
        let objects: Vec<_> = self.runtime.block_on(listing.try_collect())?;
        self.count(objects.len().div_ceil(PAGE_KEYS).max(1), 0);
        let items = objects.iter().filter_map(|object| {
            let name = object.location.as_ref().strip_prefix(directory.as_ref())?.strip_prefix('/')?;
            let modified = object.last_modified.timestamp_millis();
            (name > after && !name.contains('/')).then(|| Item { name: name.into(), modified })
        });
        let mut items = Vec::from_iter(items);
        items.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(items)
    }

    fn write(&self, key: &str, bytes: Bytes) -> io::Result<()> {
        Ok(self.runtime.block_on(self.objects.put(&parse(key)?, bytes.into())).map(drop)?)
    }

    fn create(&self, key: &str, bytes: Bytes) -> io::Result<bool> {
        match self.runtime.block_on(self.objects.put_opts(&parse(key)?, bytes.into(), PutMode::Create.into()))
        {
            Err(Error::AlreadyExists { .. }) => Ok(false),
            created => Ok(created.map(|_| true)?),
        }
    }

    fn copy(&self, key: &str, file: &File) -> io::Result<u64> {
        let (key, size) = (parse(key)?, file.metadata()?.len());
        self.runtime.block_on(async {
            if size <= PART_BYTES {
                self.objects.put(&key, next_part(file)?).await?;
            } else {
                let mut upload = self.objects.put_multipart(&key).await?;
                if let Err(error) = put_parts(&mut *upload, file, size).await {
                    let _ = upload.abort().await;
                    return Err(error);
                }
            }
            Ok(self.objects.head(&key).await?.size)
        })
    }

    fn remove(&self, key: &str) -> io::Result<()> {
        match self.runtime.block_on(self.objects.delete(&parse(key)?)) {
            Err(Error::NotFound { .. }) => Ok(()),
            removed => Ok(removed?),
        }
    }
}

/// It takes the name as it is, where `Key::from` would encode its percent signs again.
fn parse(key: &str) -> io::Result<Key> {
    Key::parse(key).map_err(io::Error::other)
}

async fn put_parts(upload: &mut dyn MultipartUpload, file: &File, size: u64) -> io::Result<()> {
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
