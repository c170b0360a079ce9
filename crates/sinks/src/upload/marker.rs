//! Tells a share from its bare mount point.
//!
//! Each archive leaves a marker of its own in a directory, `_uploaders/<id>`, and its outbox remembers the id.
//! So collectors need not agree on one, and a marker that an earlier mistake left elsewhere counts for nothing.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use bmplake_catalog::Outbox;
use bmplake_lake::store::{Share, Store};
use uuid::Uuid;

const MARKERS: &str = "_uploaders";
/// Any of these shows that a directory was uploaded to, also by a release that left no marker.
const SIGNS_OF_USE: [&str; 5] = [MARKERS, "views.sql", "sessions", "messages", "routes"];

/// The share, if it is the one that was meant. A missing directory is an outage and is never created. `is_new`
/// takes the directory as it is.
pub(super) fn reach(path: &Path, outbox: &Outbox, is_new: bool) -> Result<Share> {
    let share = Share::open(path).with_context(|| format!("cannot reach {}", path.display()))?;
    let guarded = |share: Share, id: &str| share.written_by(id).guarded_by(marker(id), not_mounted(path, id));
    let known = outbox.destinations()?;
    if let Some(id) = known.as_ref().and_then(|known| known.get(path)) {
        if share.has(&marker(id))? {
            return Ok(guarded(share, id));
        }
        ensure!(is_new, not_mounted(path, id));
    }
    if !is_new && !SIGNS_OF_USE.iter().any(|name| share.has(name.as_ref()).unwrap_or(false)) {
        // An earlier release has uploaded, and did not note where to.
        ensure!(known.is_some(), refusal(path, "the earlier uploads"));
        tracing::info!("starting a new copy in {}", path.display());
    }
    let id = Uuid::now_v7().to_string();
    let share = guarded(share, &id);
    share
        .write(&marker(&id).to_string_lossy(), Default::default())
        .with_context(|| format!("cannot write in {}", path.display()))?;
    let mut known = known.unwrap_or_default();
    known.insert(path.into(), id);
    outbox.set_destinations(&known)?;
    Ok(share)
}

fn marker(id: &str) -> PathBuf {
    Path::new(MARKERS).join(id)
}

fn not_mounted(path: &Path, id: &str) -> String {
    refusal(path, &format!("this archive's marker {}", marker(id).display()))
}

fn refusal(path: &Path, missing: &str) -> String {
    format!(
        "cannot reach the copy: {} lacks {missing}, so its share may not be mounted; \
         if it is the right directory, run `bmplake upload --new-destination` once",
        path.display()
    )
}
