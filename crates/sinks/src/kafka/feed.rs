//! A feed's process: catches up from the tables, then follows the journal until it falls behind again.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::Path;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use bmplake_catalog::{Catalog, router_value};
use bmplake_journal::{Followed, Follower, Segments};
use bmplake_rib::Router;
use bmplake_session::{Batch, Origin};
use bmplake_tables::FileError;

use super::backlog;
use super::position::Position;
use super::producer::{Producer, Stalled};
use super::records::send_batch;
use super::settings::Settings;
use super::supervisor::{Orders, now};

const POLL: Duration = Duration::from_millis(100);
/// While a router's files cannot be read, the others are followed for this long between attempts.
const BETWEEN_ATTEMPTS: Duration = Duration::from_secs(30);

/// Takes its orders from standard input, and returns once that has ended and the broker has everything.
pub fn run(archive: &Path) -> Result<()> {
    let mut line = String::new();
    io::stdin().read_line(&mut line)?;
    let Orders { settings, first } =
        serde_json::from_str(&line).ok().context("only a collector can start a feed")?;
    // A collector that died while this process started could not take it along.
    writeln!(io::stdout()).context("the collector is gone")?;
    let path = Position::path(archive, &settings.name);
    let position = Position::read(&path)?.unwrap_or(first);
    let input = thread::spawn(|| drop(io::copy(&mut io::stdin(), &mut io::sink())));
    let mut feed = Feed { archive, producer: Producer::new(&settings, path, position)?, settings, input };
    loop {
        match feed.round() {
            Ok(Round::Finished) => break,
            Ok(Round::Behind) => feed.producer.serve(POLL)?,
            Err(error) if error.is::<Stalled>() => {
                tracing::warn!(feed = feed.settings.name, "{error}, so further records wait in the archive");
                while !feed.producer.has_room() {
                    feed.producer.serve(POLL)?;
                }
            }
            Err(error) => return Err(error),
        }
    }
    while !feed.producer.is_idle() {
        feed.producer.serve(POLL)?;
    }
    feed.producer.store_and_report()
}

struct Feed<'a> {
    archive: &'a Path,
    settings: Settings,
    producer: Producer,
    /// It ends once the collector has closed the archive.
    input: JoinHandle<()>,
}

enum Round {
    Behind,
    Finished,
}

impl Feed<'_> {
    fn round(&mut self) -> Result<Round> {
        let (mut time, mut is_last) = (now(), self.input.is_finished());
        let (mut follower, is_whole) = self.catch_up()?;
        let (began, format) = (Instant::now(), self.settings.format);
        loop {
            if is_whole {
                self.producer.catch_up(time, follower.sessions());
            }
            if is_last {
                return Ok(Round::Finished);
            }
            self.producer.serve(POLL)?;
            (time, is_last) = (now(), self.input.is_finished());
            let mut is_in_order = true;
            let followed = follower.follow(&mut |origin: &Origin, batch: &Batch| {
                send_batch(&mut self.producer, format, origin, batch).map(|is_sent| is_in_order &= is_sent)
            })?;
            let is_due = if is_whole { !is_in_order } else { began.elapsed() >= BETWEEN_ATTEMPTS };
            if followed == Followed::Overtaken || is_due {
                return Ok(Round::Behind);
            }
        }
    }

    /// Sends all that the tables and the journal have. Also returns whether every router could be read.
    fn catch_up(&mut self) -> Result<(Follower, bool)> {
        let (mut follower, tails) =
            Follower::start(Segments::of_archive(self.archive)).context("cannot read the journal")?;
        let routers = Catalog::unpinned(self.archive).routers()?.into_iter();
        let mut routers = BTreeMap::from_iter(routers.map(|router| (router, BTreeMap::new())));
        for (id, tail) in tails.sessions {
            let router = bmplake_catalog::Router::named(&router_value(&tail.router_name()));
            routers.entry(router).or_default().insert(id, tail);
        }
        let (mut is_whole, format) = (true, self.settings.format);
        for (router, tails) in routers {
            match self.send_backlog(&router) {
                Err(error) if error.is::<FileError>() => {
                    tracing::warn!(
                        feed = self.settings.name,
                        cause = error.to_string(),
                        "a router's records wait"
                    );
                    is_whole = false;
                }
                outcome => outcome?,
            }
            for (id, tail) in tails {
                follower.resume(id, &tail, &mut |origin: &Origin, batch: &Batch| {
                    send_batch(&mut self.producer, format, origin, batch).map(|is_sent| is_whole &= is_sent)
                })?;
            }
        }
        Ok((follower, is_whole))
    }

    fn send_backlog(&mut self, router: &bmplake_catalog::Router) -> Result<()> {
        let catalog = Catalog::pin(self.archive)?;
        let router = Router::new(catalog.files(router, &backlog::DATASETS)?);
        backlog::send(&mut self.producer, self.settings.format, &router)
    }
}
