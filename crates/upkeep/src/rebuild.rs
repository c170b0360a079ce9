//! Decodes a router's ended sessions again from their raw bytes.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::{fs, io};

use bmplake_catalog::layout::{self, date_at, date_of};
use bmplake_catalog::{Change, Dataset, Directory, Entry, FileId, RouterFiles, instance_value};
use bmplake_rib::{Router, Session as Facts};
use bmplake_session::{Batch, EndReason, Options, Origin, Session};
use bmplake_tables::read::{Cells, Source};
use bmplake_tables::{At, EncodeOptions, Encoder, Table};
use uuid::Uuid;

use crate::error::{Result, UpkeepError};
use crate::event::{Event, Observer};
use crate::{rewrite, snapshot};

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

/// Also returns the number of sessions.
pub(crate) fn run(router: &Router, decoding: &dyn Decoding, observer: Observer) -> Result<(Change, usize)> {
    let files = &router.files;
    let mut rebuild =
        Rebuild { files, change: Change::to(files), encoder: Encoder::new(EncodeOptions::default()) };
    let (mut streams, configured) = (rebuild.streams()?, rebuild.configured_instances()?);
    let is_source =
        |entry: &&Entry| matches!(entry.id.directory.dataset, Dataset::MESSAGES | Dataset::SESSIONS);
    let incomplete: BTreeSet<_> = files.lost.iter().filter(is_source).flat_map(Entry::sessions).collect();
    let (mut rebuilt, mut whole) = (BTreeSet::new(), BTreeSet::new());
    for (id, facts) in router.sessions()? {
        let stream = streams.remove(&id).unwrap_or_default();
        let is_cut = !facts.has_start || Some(date_at(facts.started_at)) < files.kept_from;
        whole.extend((!is_cut).then_some(id));
        let mut options = decoding.options(&files.router.name(), facts.source.map(|source| source.ip()));
        let earlier = configured.get(&id).filter(|_| options.instance.is_none());
        let why = match facts.end {
            None => "it is still open",
            _ if is_cut
                || incomplete.contains(&id)
                || stream.messages != stream.last_seq.map_or(0, |last| last + 1) =>
            {
                "some of its messages are gone or doubled"
            }
            _ if stream.lacks_raw => "some of its raw bytes were not kept",
            _ if earlier == Some(&None) => {
                "its instance's name is known only by a hash; configure it for the router"
            }
            Some(_) => {
                options.instance = options.instance.or(earlier.cloned().flatten());
                rebuild.decode(id, &facts, stream, options)?;
                rebuilt.insert(id);
                continue;
            }
        };
        observer(Event::Skipped(&format!("{}, session {id} is left as it is: {why}", files.router)));
    }
    let mut change = rebuild.change;
    for entry in files.entries() {
        match entry.id.directory.dataset {
            Dataset::Snapshots if rebuilt.contains(&snapshot::key_of(entry).1) => change.remove(entry),
            Dataset::Snapshots => {}
            Dataset::Table(_) => {
                rewrite::without_sessions(files, &mut change, entry, |id| rebuilt.contains(id))?
            }
        }
    }
    // Snapshots are made again from their days, also for a session that is left as it is.
    let is_remade = |entry: &&Entry| match entry.id.directory.dataset {
        Dataset::Snapshots => files.is_spare(entry) || whole.contains(&snapshot::key_of(entry).1),
        Dataset::Table(_) => entry.sessions().all(|id| rebuilt.contains(id)),
    };
    files.lost.iter().filter(is_remade).for_each(|entry| change.remove(entry));
    Ok((change, rebuilt.len()))
}

struct Rebuild<'a> {
    files: &'a RouterFiles,
    change: Change,
    encoder: Encoder,
}

impl Rebuild<'_> {
    fn streams(&self) -> Result<BTreeMap<Uuid, Stream>> {
        let mut streams = BTreeMap::<Uuid, Stream>::new();
        for entry in self.files.of(Dataset::MESSAGES) {
            let source = self.files.open(entry)?;
            for (index, group) in source.groups().enumerate() {
                let [ids, seqs, raw] = group.columns(["session_id", "seq", "raw"])?;
                let rows: Vec<_> = (0..group.rows()).collect();
                for rows in rows.chunk_by(|&a, &b| ids.text(a) == ids.text(b)) {
                    let stream = streams.entry(ids.session(rows[0]).unwrap_or_default()).or_default();
                    stream.groups.push((seqs.number(rows[0]).unwrap_or(0), source.path.clone(), index));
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
    fn configured_instances(&self) -> Result<BTreeMap<Uuid, Option<String>>> {
        let mut instances = BTreeMap::new();
        for dataset in [Dataset::PEERS, Dataset::STATS, Dataset::ROUTES] {
            for entry in self.files.of(dataset) {
                let (source, value) = (self.files.open(entry)?, entry.id.directory.instance());
                if value == "_base" {
                    continue;
                }
                for group in source.groups() {
                    let [ids, rules] = group.columns(["session_id", "attribution"])?;
                    let rows = (0..group.rows()).filter(|&row| rules.text(row) == Some("config"));
                    let ids: BTreeSet<_> = rows.filter_map(|row| ids.session(row)).collect();
                    instances.extend(ids.into_iter().map(|id| (id, layout::instance_name(&value))));
                }
            }
        }
        Ok(instances)
    }

    fn decode(&mut self, id: Uuid, facts: &Facts, mut stream: Stream, options: Options) -> Result<()> {
        let router = &self.files.router;
        let damage = |fault: String| UpkeepError::Damage(format!("{router}, session {id}: {fault}"));
        let named = |(end, name): &(i64, String)| {
            Some((*end, EndReason::ALL.into_iter().find(|known| known.name() == name)?))
        };
        let (start, Some((end, reason))) = (facts.started_at, facts.end.as_ref().and_then(named)) else {
            return Err(damage("its end is not one that this bmplake writes".into()));
        };
        let origin = Origin {
            session_id: id,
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
                open.push(Cursor::open(&path, index, &id.to_string())?);
            }
            open.retain(|cursor| !cursor.rows.is_empty());
            let message = open.iter_mut().find_map(|cursor| cursor.take(seq));
            let (time, raw) = message.ok_or_else(|| damage(format!("message {seq} is missing")))?;
            if !batch.accepts(time) || batch.memory() >= BATCH_BYTES {
                self.write(&origin, &mut batch)?;
            }
            if let (Err(error), true) = (session.feed(raw, time, &mut batch), seq + 1 < stream.messages) {
                return Err(damage(format!("message {seq} would now end it: {error}")));
            }
        }
        if !batch.accepts(end) {
            self.write(&origin, &mut batch)?;
        }
        session.end(reason, end, &mut batch);
        self.write(&origin, &mut batch)
    }

    fn write(&mut self, origin: &Origin, batch: &mut Batch) -> Result<()> {
        let written = self.encoder.encode(origin, batch, &mut |file| {
            // The router keeps its directory, whatever it is called today.
            let directory =
                Directory::new(Dataset::Table(file.table), &instance_value(file.instance), date_of(file.day));
            let added = self
                .change
                .add(FileId::rebuilt(directory), |path| fs::write(path, file.bytes).at("write", path));
            added.map(drop).map_err(io::Error::from)
        });
        batch.clear();
        written.map_err(|error| UpkeepError::Damage(error.to_string()))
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
