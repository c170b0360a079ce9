//! Decodes a router's ended sessions again from their raw bytes.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::{fs, io};

use bmplake_session::{Batch, Options, Session};
use uuid::Uuid;

use crate::error::{At, Result, UpkeepError};
use crate::sessions::{self, Facts};
use crate::swap::{Change, StagingDir};
use crate::{Event, Observer};
use bmplake_catalog::tree::{self, SNAPSHOTS};
use bmplake_catalog::{Partition, layout};
use bmplake_session::Origin;
use bmplake_tables::read::{Cells, Source};
use bmplake_tables::{EncodeOptions, Encoder, Table};

const BATCH_BYTES: usize = 32 << 20;

/// Today's configuration.
pub trait Decoding: Sync {
    /// For a session from `source` of the router with this value in the column `router`.
    fn options(&self, router: &str, source: Option<std::net::IpAddr>) -> Options;
}

/// Where a session's messages are.
#[derive(Default)]
struct Stream {
    /// Each row group's first `seq` of the session, its file, and its place in the file.
    groups: Vec<(i64, PathBuf, usize)>,
    messages: i64,
    last_seq: Option<i64>,
    lacks_raw: bool,
}

pub(crate) struct Rebuild<'a> {
    pub(crate) staging: &'a StagingDir,
    pub(crate) root: &'a Path,
    pub(crate) router: &'a str,
    pub(crate) changes: BTreeMap<PathBuf, Change>,
}

impl Rebuild<'_> {
    /// Also returns the number of sessions.
    pub(crate) fn run(mut self, decoding: &dyn Decoding, observer: Observer) -> Result<(Vec<Change>, usize)> {
        let (mut streams, configured) = (self.streams()?, self.configured_instances()?);
        let kept_from = crate::retention::kept_from(self.root)?;
        let (mut rebuilt, mut encoder) = (BTreeSet::new(), Encoder::new(EncodeOptions::default()));
        for (id, facts) in sessions::read(self.root, self.router)? {
            let stream = streams.remove(&id).unwrap_or_default();
            let is_cut = facts
                .start
                .is_none_or(|start| Some(layout::date_of(bmplake_session::day_of(start))) < kept_from);
            let name = layout::unescape(self.router.trim_start_matches("router="));
            let mut options = decoding.options(&name, facts.source.map(|source| source.ip()));
            let earlier = configured.get(&id).filter(|_| options.instance.is_none());
            let why = match facts.end {
                None => "it is still open",
                _ if is_cut || stream.messages != stream.last_seq.map_or(0, |last| last + 1) => {
                    "some of its messages are gone or doubled"
                }
                _ if stream.lacks_raw => "some of its raw bytes were not kept",
                _ if earlier == Some(&None) => {
                    "its instance's name is known only by a hash; configure it for the router"
                }
                Some(_) => {
                    options.instance = options.instance.or(earlier.cloned().flatten());
                    self.decode(&id, &facts, stream, options, &mut encoder)?;
                    rebuilt.insert(id);
                    continue;
                }
            };
            observer(Event::Skipped(&format!("{}, session {id} is left as it is: {why}", self.router)));
        }
        let staging = self.staging;
        for table in Table::ALL {
            for day in tree::days(self.root, table.name(), self.router)? {
                sessions::remove(staging, self.change(&day.path)?, table, &day.path, |id| {
                    rebuilt.contains(id)
                })?;
            }
        }
        for day in tree::days(self.root, SNAPSHOTS, self.router)? {
            let stale = tree::files(&day.path)?
                .into_iter()
                .filter(|name| rebuilt.contains(name.trim_end_matches(".parquet")));
            self.change(&day.path)?.removed.extend(stale);
        }
        Ok((self.changes.into_values().collect(), rebuilt.len()))
    }

    fn change(&mut self, directory: &Path) -> Result<&mut Change> {
        Ok(match self.changes.entry(directory.into()) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => entry.insert(self.staging.change(directory)?),
        })
    }

    fn streams(&self) -> Result<BTreeMap<String, Stream>> {
        let mut streams = BTreeMap::<String, Stream>::new();
        for path in tree::paths(self.root, Table::Messages.name(), self.router)? {
            for (index, group) in Source::open(Table::Messages, &path)?.groups().enumerate() {
                let [ids, seqs, raw] = group.columns(["session_id", "seq", "raw"])?;
                let rows: Vec<_> = (0..group.rows()).collect();
                for rows in rows.chunk_by(|&a, &b| ids.text(a) == ids.text(b)) {
                    let stream = streams.entry(ids.text(rows[0]).unwrap_or_default().into()).or_default();
                    stream.groups.push((seqs.number(rows[0]).unwrap_or(0), path.clone(), index));
                    stream.messages += rows.len() as i64;
                    stream.last_seq = stream.last_seq.max(seqs.number(rows[rows.len() - 1]));
                    stream.lacks_raw |= rows.iter().any(|&row| raw.bytes(row).is_none());
                }
            }
        }
        Ok(streams)
    }

    /// For each session that the configuration gave an instance, its name if the directory tells.
    /// The raw bytes do not hold it, and the archive does not say which listener took a session.
    fn configured_instances(&self) -> Result<BTreeMap<String, Option<String>>> {
        let mut instances = BTreeMap::new();
        for table in [Table::Peers, Table::Stats, Table::Routes] {
            for path in tree::paths(self.root, table.name(), self.router)? {
                let source = Source::open(table, &path)?;
                let Some(value) = source.partition("instance").filter(|value| value != "_base") else {
                    continue;
                };
                for group in source.groups() {
                    let [ids, rules] = group.columns(["session_id", "attribution"])?;
                    let rows = (0..group.rows()).filter(|&row| rules.text(row) == Some("config"));
                    let ids: BTreeSet<_> = rows.filter_map(|row| ids.text(row)).collect();
                    instances.extend(ids.into_iter().map(|id| (id.into(), layout::instance_name(&value))));
                }
            }
        }
        Ok(instances)
    }

    fn decode(
        &mut self,
        id: &str,
        facts: &Facts,
        mut stream: Stream,
        options: Options,
        encoder: &mut Encoder,
    ) -> Result<()> {
        let router = self.router;
        let damage = |fault: String| UpkeepError::Damage(format!("{router}, session {id}: {fault}"));
        let (Some(start), Some((end, Some(reason))), Ok(session_id)) = (facts.start, facts.end, id.parse())
        else {
            return Err(damage("its id or its end is not one that this bmplake writes".into()));
        };
        let origin = Origin {
            session_id,
            source: facts.source,
            collector: facts.collector.clone(),
            router: Vec::new(),
        };
        let (mut session, mut batch) = (Session::new(options), Batch::default());
        session.start(start, &mut batch);
        // Each instance has files of its own, so several row groups are open at once.
        stream.groups.sort_by_key(|group| std::cmp::Reverse(group.0));
        let mut open = Vec::<Cursor>::new();
        for seq in 0..stream.messages {
            while let Some((_, path, index)) = stream.groups.pop_if(|group| group.0 <= seq) {
                open.push(Cursor::open(&path, index, id)?);
            }
            open.retain(|cursor| !cursor.rows.is_empty());
            let message = open.iter_mut().find_map(|cursor| cursor.take(seq));
            let (time, raw) = message.ok_or_else(|| damage(format!("message {seq} is missing")))?;
            if !batch.accepts(time) || batch.memory() >= BATCH_BYTES {
                self.write(&origin, &mut batch, encoder)?;
            }
            if let (Err(error), true) = (session.feed(raw, time, &mut batch), seq + 1 < stream.messages) {
                return Err(damage(format!("message {seq} would now end it: {error}")));
            }
        }
        if !batch.accepts(end) {
            self.write(&origin, &mut batch, encoder)?;
        }
        session.end(reason, end, &mut batch);
        self.write(&origin, &mut batch, encoder)
    }

    fn write(&mut self, origin: &Origin, batch: &mut Batch, encoder: &mut Encoder) -> Result<()> {
        let (staging, root, router) = (self.staging, self.root, self.router);
        let written = encoder.encode(origin, batch, &mut |file| {
            let (partition, bytes) = (Partition::of(&file), file.bytes);
            // The router keeps its directory, whatever it is called today.
            let below: PathBuf = partition.directory().iter().skip(2).collect();
            let change = self.change(&root.join(partition.table.name()).join(router).join(below));
            let path =
                change.and_then(|change| staging.add(change, format!("rebuilt-{}.parquet", Uuid::now_v7())));
            fs::write(path.map_err(io::Error::other)?, bytes)
        });
        batch.clear();
        written.at("write in", root)
    }
}

/// A session's messages in one row group.
struct Cursor {
    /// Those not yet taken, the last first.
    rows: Vec<usize>,
    cells: [Cells; 3],
}

impl Cursor {
    fn open(path: &Path, index: usize, id: &str) -> Result<Self> {
        let source = Source::open(Table::Messages, path)?;
        let group = source.groups().nth(index).ok_or("it has changed").at("read", path)?;
        let ids = group.column("session_id")?;
        let rows = (0..group.rows()).rev().filter(|&row| ids.text(row) == Some(id)).collect();
        Ok(Self { rows, cells: group.columns(["seq", "received_at", "raw"])? })
    }

    fn take(&mut self, seq: i64) -> Option<(i64, &[u8])> {
        let [seqs, times, raw] = &self.cells;
        let row = self.rows.pop_if(|row| seqs.number(*row) == Some(seq))?;
        times.time(row).zip(raw.bytes(row))
    }
}
