//! Leaves an archive as a collector would just after its routers' table dumps, for `tools/bench`.
//!
//! The sessions are of today and still open. After its dump, the first router announces one more route.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::{SystemTime, UNIX_EPOCH};
use std::{fs, thread};

use anyhow::{Result, bail};
use bmplake_catalog::{Incoming, Partition};
use bmplake_feedgen::{Feed, Generator, Output, Source};
use bmplake_session::{Batch, Options, Origin, Session};
use bmplake_tables::{Contents, EncodeOptions, Encoder};
use bmplake_wire::bmp;
use bmplake_wire::encode::{Attributes, Update};
use bmplake_wire::frame::{self, InstructionSet};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const BATCH_BYTES: usize = 4 << 20;
/// How many messages a router sends for one peer before it turns to the next.
const TURN: usize = 100;
const DAY: i64 = 86_400_000_000;
const LONGEST_SPAN: i64 = 600_000_000;
/// The per-peer header, and the part of it before the time.
const PEER_HEADER: usize = 42;
const PEER_IDENTITY: usize = 34;
const STAGING: &str = "staging";

/// Unix microseconds, all of today and past.
#[derive(Clone, Copy)]
struct Times {
    start: i64,
    dumped: i64,
    changed: i64,
}

fn main() -> Result<()> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [archive, routers, peers, routes, seed] = &arguments[..] else {
        bail!("usage: bmplake-fill-tables DIR ROUTERS PEERS ROUTES_PER_PEER SEED")
    };
    let (archive, routers) = (Path::new(archive), routers.parse::<u32>()?);
    let feed =
        Feed { seed: seed.parse()?, peers: peers.parse()?, routes: routes.parse()?, ..Feed::default() };
    let generator = Generator::new(feed);
    let now = i64::try_from(SystemTime::now().duration_since(UNIX_EPOCH)?.as_micros())?;
    let span = LONGEST_SPAN.min(now % DAY);
    let times = Times { start: now - span, dumped: now - span / 2, changed: now };
    fs::create_dir_all(archive.join(STAGING))?;

    let next = AtomicU32::new(0);
    let work = || -> Result<u64> {
        let mut encoder = Encoder::new(EncodeOptions::default());
        let turns = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
        let mine = turns.take_while(|&router| router < routers);
        mine.map(|router| fill(archive, &mut encoder, &generator, router, times)).sum()
    };
    let cores = thread::available_parallelism()?.get();
    let routes = thread::scope(|scope| {
        let workers: Vec<_> = (0..cores).map(|_| scope.spawn(work)).collect();
        workers.into_iter().map(|worker| worker.join().expect("a worker panicked")).sum::<Result<u64>>()
    })?;
    println!(r#"{{"routes": {routes}, "quiet_at": {}}}"#, times.dumped.midpoint(times.changed));
    Ok(())
}

/// Returns the router's number of rows in `routes`.
fn fill(
    archive: &Path,
    encoder: &mut Encoder,
    generator: &Generator,
    router: u32,
    times: Times,
) -> Result<u64> {
    let (mut feed, mut dump) = (generator.router(router), Output::default());
    while feed.next(&mut dump) {}
    let (greeting, peers) = by_peer(&dump.bytes);
    let number = u64::from(router) + 1;
    let origin = Origin {
        session_id: uuid::Uuid::from_u64_pair(number, number),
        router: format!("router-{number}").into(),
        ..Origin::default()
    };
    let (mut session, mut batch) = (Session::new(Options::default()), Batch::default());
    let (mut batches, mut routes) = (0, 0);
    let mut flush = |batch: &mut Batch| -> Result<()> {
        publish(archive, encoder, &origin, batch, batches)?;
        batches += 1;
        routes += batch.parts().iter().map(|part| part.counts.routes).sum::<u64>();
        batch.clear();
        Ok(())
    };
    session.start(times.start, &mut batch);
    session.feed(&greeting, times.start, &mut batch)?;
    let rounds = peers.iter().map(|messages| messages.len().div_ceil(TURN)).max().unwrap_or(0);
    for round in 0..rounds {
        let now = times.start + (times.dumped - times.start) * round as i64 / rounds as i64;
        for turn in peers.iter().filter_map(|messages| messages.chunks(TURN).nth(round)) {
            session.feed(&turn.concat(), now, &mut batch)?;
            if batch.bytes().len() >= BATCH_BYTES {
                flush(&mut batch)?;
            }
        }
    }
    flush(&mut batch)?;
    if let (0, Some(messages)) = (router, peers.first()) {
        session.feed(&change_like(messages[0]), times.changed, &mut batch)?;
        flush(&mut batch)?;
    }
    Ok(routes)
}

/// The Initiation and the Peer Ups, and each peer's Route Monitoring.
fn by_peer(stream: &[u8]) -> (Vec<u8>, Vec<Vec<&[u8]>>) {
    let (mut frames, mut greeting, mut peers) = (Vec::new(), Vec::new(), BTreeMap::<_, Vec<_>>::new());
    frame::scan(InstructionSet::best(), stream, u32::MAX, &mut frames);
    for message in frames.iter().map(|frame| &stream[frame.start as usize..][..frame.length as usize]) {
        if message[5] == bmp::ROUTE_MONITORING {
            peers.entry(&message[frame::HEADER_BYTES..][..PEER_IDENTITY]).or_default().push(message);
        } else {
            greeting.extend(message);
        }
    }
    (greeting, peers.into_values().collect())
}

/// An announcement from the peer of this message.
fn change_like(message: &[u8]) -> Vec<u8> {
    let update = Update::announce(&["198.51.100.0/24"], Attributes::new(&[64500, 64510], "192.0.2.1"));
    let mut change = [&message[..frame::HEADER_BYTES + PEER_HEADER], &update.encode()].concat();
    let length = change.len() as u32;
    change[1..5].copy_from_slice(&length.to_be_bytes());
    change
}

fn publish(archive: &Path, encoder: &mut Encoder, origin: &Origin, batch: &Batch, number: u32) -> Result<()> {
    let (name, mut files) = (format!("{}-{number:06}", origin.session_id), Vec::new());
    encoder.encode(origin, batch, &mut |file| {
        let staged = PathBuf::from(format!("{STAGING}/{name}-{}.staged", files.len()));
        fs::write(archive.join(&staged), file.bytes)?;
        let published = Partition::of(&file).directory().join(format!("{name}.parquet"));
        files.push(Incoming { staged, published, contents: Contents::of_footer(file.table, &file.footer) });
        Ok(())
    })?;
    Ok(bmplake_catalog::publish(archive, &files)?)
}
