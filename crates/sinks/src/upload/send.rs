//! Sends queued files. A file keeps its name and never changes, so sending it again does no harm.

use std::fs::{self, File};

use anyhow::{Context, Result, ensure};
use bmplake_catalog::Queued;
use tokio::task::JoinSet;

use super::destination::Destination;

const SESSIONS_AT_ONCE: usize = 8;

/// Sends sessions side by side, each in its order. Returns how many files went.
pub(super) async fn sessions(destination: &Destination, sessions: Vec<Vec<Queued>>) -> Result<usize> {
    let count = sessions.iter().map(Vec::len).sum();
    let (mut waiting, mut running, mut outcome) = (sessions.into_iter(), JoinSet::new(), Ok(count));
    loop {
        while outcome.is_ok()
            && running.len() < SESSIONS_AT_ONCE
            && let Some(files) = waiting.next()
        {
            running.spawn(session(destination.clone(), files));
        }
        let Some(ended) = running.join_next().await else { return outcome };
        if let Err(error) = ended? {
            outcome = outcome.and(Err(error));
        }
    }
}

async fn session(destination: Destination, files: Vec<Queued>) -> Result<()> {
    for file in files {
        deliver(&destination, &file).await.with_context(|| format!("cannot upload {}", file.key))?;
    }
    Ok(())
}

async fn deliver(destination: &Destination, queued: &Queued) -> Result<()> {
    let file = File::open(&queued.link)?;
    let size = file.metadata()?.len();
    let stored = destination.copy(&queued.key, file).await?;
    ensure!(stored == size, "{stored} of its {size} bytes arrived");
    Ok(fs::remove_file(&queued.link)?)
}
