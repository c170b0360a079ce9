//! Sends queued files. A file keeps its name and never changes, so sending it again does no harm.

use std::fs::{self, File};
use std::io::{self, Read};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use bmplake_catalog::Queued;
use object_store::path::Path as Key;
use object_store::{MultipartUpload, ObjectStore, ObjectStoreExt, PutPayload};
use tokio::task::JoinSet;

const SESSIONS_AT_ONCE: usize = 8;
/// A larger file goes in parts of this size, which bounds the memory used.
const PART_BYTES: u64 = 8 << 20;

/// Sends sessions side by side, each in its order. Returns how many files went.
pub(super) async fn sessions(store: &Arc<dyn ObjectStore>, sessions: Vec<Vec<Queued>>) -> Result<usize> {
    let count = sessions.iter().map(Vec::len).sum();
    let (mut waiting, mut running, mut outcome) = (sessions.into_iter(), JoinSet::new(), Ok(count));
    loop {
        while outcome.is_ok()
            && running.len() < SESSIONS_AT_ONCE
            && let Some(files) = waiting.next()
        {
            running.spawn(session(Arc::clone(store), files));
        }
        let Some(ended) = running.join_next().await else { return outcome };
        if let Err(error) = ended? {
            outcome = outcome.and(Err(error));
        }
    }
}

async fn session(store: Arc<dyn ObjectStore>, files: Vec<Queued>) -> Result<()> {
    for file in files {
        deliver(&*store, &file).await.with_context(|| format!("cannot upload {}", file.key))?;
    }
    Ok(())
}

async fn deliver(store: &dyn ObjectStore, queued: &Queued) -> Result<()> {
    // `parse` takes the name as it is, where `from` would encode its percent signs again.
    let key = Key::parse(&queued.key)?;
    let file = File::open(&queued.link)?;
    let size = file.metadata()?.len();
    if size <= PART_BYTES {
        store.put(&key, next_part(&file)?).await?;
    } else {
        let mut upload = store.put_multipart(&key).await?;
        if let Err(error) = put_parts(&mut *upload, &file, size).await {
            let _ = upload.abort().await;
            return Err(error);
        }
    }
    let stored = store.head(&key).await?.size;
    ensure!(stored == size, "{stored} of its {size} bytes arrived");
    Ok(fs::remove_file(&queued.link)?)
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
