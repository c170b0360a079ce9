//! Adds one flush of many routers to an archive, as a collector would, for `tools/bench`.
//!
//! Each router keeps one session. It dumps a small table at first, and announces routes again all through each day.
//! The rows are the same whatever the number of flushes.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use bmplake_catalog::{Incoming, Partition};
use bmplake_feedgen::Feed;
use bmplake_session::{Batch, Options, Origin, Session};
use bmplake_tables::{Contents, EncodeOptions, Encoder};
use bmplake_wire::bmp;
use bmplake_wire::frame::{self, InstructionSet};

const PEERS: u32 = 2;
const ROUTES_PER_PEER: usize = 250;
const UPDATES_PER_DAY: i64 = 96;
const DAY: i64 = 86_400_000_000;
/// 2025-03-01.
const START: i64 = 20_148 * DAY;
const STAGING: &str = "staging";

fn main() -> Result<()> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [archive, routers, flushes, flush, seed] = &arguments[..] else {
        bail!("usage: bmplake-fill-flush DIR ROUTERS FLUSHES_PER_DAY FLUSH SEED")
    };
    let (archive, routers) = (Path::new(archive), routers.parse::<u64>()?);
    let (flush, flushes) = (flush.parse::<i64>()?, flushes.parse::<i64>()?);
    if flushes < 1 || UPDATES_PER_DAY % flushes != 0 {
        bail!("FLUSHES_PER_DAY must divide {UPDATES_PER_DAY}");
    }
    let feed = Feed { seed: seed.parse()?, peers: PEERS, routes: ROUTES_PER_PEER, ..Feed::default() };
    let (dump, _) = feed.generate(0);
    let mut frames = Vec::new();
    frame::scan(InstructionSet::best(), &dump, u32::MAX, &mut frames);
    let messages = frames.iter().map(|frame| &dump[frame.start as usize..][..frame.length as usize]);
    let updates = messages.filter(|message| message[5] == bmp::ROUTE_MONITORING).cycle();
    fs::create_dir_all(archive.join(STAGING))?;

    let (mut session, mut batch) = (Session::new(Options::default()), Batch::default());
    let (mut encoder, per_flush) = (Encoder::new(EncodeOptions::default()), UPDATES_PER_DAY / flushes);
    session.start(START, &mut batch);
    session.feed(&dump, START, &mut batch)?;
    // The earlier flushes are decoded again, only to bring the session to this one.
    for (number, update) in (0..(flush + 1) * per_flush).zip(updates) {
        session.feed(update, START + number * (DAY / UPDATES_PER_DAY) + 1, &mut batch)?;
        if number + 1 == flush * per_flush {
            batch.clear();
        }
    }
    publish(archive, &mut encoder, routers, &batch, flush)
}

fn publish(archive: &Path, encoder: &mut Encoder, routers: u64, batch: &Batch, flush: i64) -> Result<()> {
    let mut files = Vec::new();
    for router in 1..=routers {
        let session_id = uuid::Uuid::from_u64_pair(router, router);
        let origin = Origin { session_id, router: format!("router-{router}").into(), ..Origin::default() };
        let name = format!("{session_id}-{flush:06}");
        encoder.encode(&origin, batch, &mut |file| {
            let staged = PathBuf::from(format!("{STAGING}/{name}-{}.staged", files.len()));
            fs::write(archive.join(&staged), file.bytes)?;
            let published = Partition::of(&file).directory().join(format!("{name}.parquet"));
            let contents = Contents::of_footer(file.table, &file.footer);
            files.push(Incoming { staged, published, contents });
            Ok(())
        })?;
    }
    Ok(bmplake_catalog::publish(archive, &files)?)
}
