//! Fills an archive with a month of routes, as a collector would have left it, for `tools/bench`.
//!
//! Each router dumps its tables on the first day, and announces a share of them again on each later
//! one. The routers all send the same bytes, so those are generated and decoded once.

use std::fs;
use std::path::Path;

use anyhow::{Result, bail};
use bmplake_feedgen::Feed;
use bmplake_session::Origin;
use bmplake_session::{Batch, Options, Session};
use bmplake_tables::{EncodeOptions, Encoder};
use bmplake_wire::bmp;
use bmplake_wire::frame::{self, InstructionSet};

const DAYS: i64 = 30;
const ROUTERS: u64 = 50;
const PEERS: u32 = 4;
const DAY: i64 = 86_400_000_000;
/// 2025-03-01.
const FIRST_DAY: i64 = 20_148;

fn main() -> Result<()> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [archive, routes, seed] = &arguments[..] else {
        bail!("usage: bmplake-fill-archive DIR ROUTES SEED")
    };
    let per_router = routes.parse::<u64>()? / ROUTERS;
    let table = per_router / 10;
    let feed = Feed {
        seed: seed.parse()?,
        peers: PEERS,
        routes: table as usize / PEERS as usize,
        ..Feed::default()
    };
    let (dump, _) = feed.generate(0);
    let mut frames = Vec::new();
    frame::scan(InstructionSet::best(), &dump, u32::MAX, &mut frames);
    let messages = frames.iter().map(|frame| &dump[frame.start as usize..][..frame.length as usize]);
    let mut updates = messages.filter(|message| message[5] == bmp::ROUTE_MONITORING).cycle();

    let (mut session, mut batch) = (Session::new(Options::default()), Batch::default());
    let (mut encoder, mut sent) = (Encoder::new(EncodeOptions::default()), 0);
    let routes_in = |batch: &Batch| batch.parts().iter().map(|part| part.counts.routes).sum::<u64>();
    for day in 0..DAYS {
        let mut now = (FIRST_DAY + day) * DAY;
        if day == 0 {
            session.start(now, &mut batch);
            session.feed(&dump, now, &mut batch)?;
        }
        let due = table + ((per_router - table) * day as u64).div_ceil(DAYS as u64 - 1);
        while sent + routes_in(&batch) < due
            && let Some(update) = updates.next()
        {
            now += 1_000;
            session.feed(update, now, &mut batch)?;
        }
        sent += routes_in(&batch);
        write_for_every_router(Path::new(archive), &mut encoder, &batch, day)?;
        batch.clear();
    }
    println!("{}", sent * ROUTERS);
    Ok(())
}

fn write_for_every_router(archive: &Path, encoder: &mut Encoder, batch: &Batch, day: i64) -> Result<()> {
    for router in 1..=ROUTERS {
        let session_id = uuid::Uuid::from_u64_pair(router, router);
        let origin = Origin { session_id, router: format!("router-{router}").into(), ..Origin::default() };
        encoder.encode(&origin, batch, &mut |file| {
            let (partition, bytes) = (bmplake_catalog::Partition::of(&file), file.bytes);
            let directory = archive.join(partition.directory());
            fs::create_dir_all(&directory)?;
            fs::write(directory.join(format!("{session_id}-{day:06}.parquet")), bytes)
        })?;
    }
    Ok(())
}
