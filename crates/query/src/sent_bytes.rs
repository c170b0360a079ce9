//! Adds to routes the bytes that their rows do not wholly show, from the raw messages that the archive still has.

use std::collections::{BTreeMap, HashMap};

use arrow_schema::Field;
use bmplake_catalog::Dataset;
use bmplake_rib::Router;
use bmplake_tables::Value;
use bmplake_wire::Reader;
use bmplake_wire::bgp::{self, Attributes, Known, Layout};
use uuid::Uuid;

use crate::engine::Engine;
use crate::error::Result;
use crate::relation::{Emit, Relation, Request};
use crate::sorter::Sorter;

const SORT_MEMORY: usize = 16 << 20;
/// BMP's common header and per-peer header.
const HEADERS_BYTES: usize = 48;
/// The columns that say where a route is.
const PLACE: [&str; 5] = ["safi", "session_id", "seq", "nlri_index", "path_id"];

/// Fills `sent_nlri` and `sent_ext_communities` for all routes but unicast and multicast ones.
///
/// The session's state is not known here, so a message may be misread: compare them with the row before use.
pub(crate) struct WithSentBytes<R> {
    pub(crate) routes: R,
    pub(crate) engine: Engine,
}

impl<R: Relation> Relation for WithSentBytes<R> {
    fn fields(&self) -> Vec<Field> {
        self.routes.fields()
    }

    fn datasets(&self) -> &'static [Dataset] {
        self.routes.datasets()
    }

    /// Routes and messages meet in one sort, so that memory is bounded and each file is read once.
    fn rows(&self, router: &Router, request: &Request, emit: Emit) -> Result<()> {
        let (mut columns, shown) = (request.columns.clone(), request.columns.len());
        let mut position = |name| {
            columns.iter().position(|own| *own == name).unwrap_or_else(|| {
                columns.push(name);
                columns.len() - 1
            })
        };
        let [safi, session, seq, index, path_id] = PLACE.map(&mut position);
        let sent = ["sent_nlri", "sent_ext_communities"].map(position);
        let (mut sorter, mut wanted) = (Sorter::new(SORT_MEMORY, None), Wanted::default());
        self.routes.rows(router, &Request { columns, ..*request }, &mut |row| {
            let is_other = row[safi].number().is_some_and(|safi| safi > 2);
            let place = || Some((row[session].text()?.parse().ok()?, row[seq].number()?));
            let Some((session, seq)) = is_other.then(place).flatten() else { return emit(&row[..shown]) };
            wanted.insert(session, seq);
            let mut packed = key(session, seq, ROUTE);
            postcard::to_io(row, &mut packed).expect("memory takes any value");
            sorter.push(&packed[..KEY_BYTES], &packed)
        })?;
        if !wanted.0.is_empty() {
            self.add_messages(&router.name, &wanted, &mut sorter)?;
        }
        let (mut last, mut message) = (Vec::new(), Message::default());
        sorter.drain(|record| {
            let (place, rest) = record.split_at(KEY_BYTES - 1);
            if rest[0] == MESSAGE {
                (last, message) = (place.into(), Message::read(&rest[1..]).unwrap_or_default());
                return Ok(());
            }
            let mut row: Vec<Value> = postcard::from_bytes(&rest[1..]).expect("it was packed above");
            if place == last {
                let routes = &message.routes[usize::from(!row[path_id].is_null())];
                let nlri = row[index].number().and_then(|own| routes.get(usize::try_from(own - 1).ok()?));
                for (at, bytes) in sent.into_iter().zip([nlri, message.ext_communities.as_ref()]) {
                    row[at] = bytes.map(|own| Value::Bytes(own[..].into())).into();
                }
            }
            emit(&row[..shown])
        })
    }
}

impl<R> WithSentBytes<R> {
    fn add_messages(&self, router: &str, wanted: &Wanted, sorter: &mut Sorter) -> Result<()> {
        let archive = self.engine.archive(Some(router))?;
        for router in archive.routers(Some(router))? {
            let router = archive.router(&router, &[Dataset::MESSAGES])?;
            let inputs = router
                .known_inputs(Dataset::MESSAGES)
                .filter(|input| input.contents.sessions.keys().any(|id| wanted.0.contains_key(id)));
            for input in router.opened(inputs)? {
                for group in input.source()?.groups().filter(|group| !group.lacks("raw")) {
                    let [sessions, seqs] = group.columns(["session_id", "seq"])?;
                    let place = |row: u32| sessions.session(row as usize).zip(seqs.number(row as usize));
                    let mut rows = group.all_rows();
                    rows.retain(|&row| place(row).is_some_and(|(id, seq)| wanted.contains(id, seq)));
                    if rows.is_empty() {
                        continue;
                    }
                    let [raws] = group.read_each(["raw"], &rows)?;
                    for (at, &row) in rows.iter().enumerate() {
                        let Some(((id, seq), raw)) = place(row).zip(raws.bytes(at)) else { continue };
                        let key = key(id, seq, MESSAGE);
                        sorter.push(&key, &[&key[..], raw].concat())?;
                    }
                }
            }
        }
        Ok(())
    }
}

/// A message sorts before its routes.
const MESSAGE: u8 = 0;
const ROUTE: u8 = 1;
const KEY_BYTES: usize = 25;

fn key(session: Uuid, seq: i64, kind: u8) -> Vec<u8> {
    [&session.as_bytes()[..], &seq.to_be_bytes(), &[kind]].concat()
}

/// For each session, a bit for each message.
#[derive(Default)]
struct Wanted(HashMap<Uuid, BTreeMap<i64, u64>>);

impl Wanted {
    fn insert(&mut self, session: Uuid, seq: i64) {
        *self.0.entry(session).or_default().entry(seq >> 6).or_default() |= 1 << (seq & 63);
    }

    fn contains(&self, session: Uuid, seq: i64) -> bool {
        self.0
            .get(&session)
            .and_then(|own| own.get(&(seq >> 6)))
            .is_some_and(|bits| bits >> (seq & 63) & 1 == 1)
    }
}

#[derive(Default)]
struct Message {
    /// The NLRI in wire order, if the UPDATE is read without path identifiers, and with them.
    routes: [Vec<Vec<u8>>; 2],
    ext_communities: Option<Vec<u8>>,
}

impl Message {
    /// The UPDATE is found by its marker, as the number of version 4's TLV for it depends on the router.
    fn read(raw: &[u8]) -> Option<Self> {
        let raw = raw.get(HEADERS_BYTES..)?;
        let is_header = |own: &[u8]| own[..16] == [0xff; 16] && own[18] == bgp::UPDATE;
        let mut reader = Reader::new(&raw[raw.windows(bgp::HEADER_BYTES).position(is_header)?..]);
        let body = bgp::Message::read(&mut reader, false).ok()?.of_kind(bgp::UPDATE).ok()?;
        let update = bgp::Update::parse(body, false, &mut Default::default()).ok()?;
        let routes = [false, true].map(|path_ids| {
            let mut routes = Vec::new();
            update.for_each_field(|&bgp::Field { family, withdrawn, nlri, .. }| {
                // Another family of the same UPDATE may differ in that.
                let layouts = [path_ids, !path_ids].map(|path_ids| Layout {
                    family,
                    withdrawn,
                    path_ids,
                    has_old_keys: false,
                });
                let mut field = nlri.rest();
                let Some(layout) = layouts.into_iter().find(|own| own.summarize(field).is_some()) else {
                    return;
                };
                let route =
                    |length| Some(field.split_off(..length)?.get(4 * usize::from(layout.path_ids)..)?.into());
                routes.extend(layout.lengths(nlri.rest()).map(route).map(Option::unwrap_or_default));
            });
            routes
        });
        let block = update.attributes.concat();
        let ext_communities = Attributes::index(&block, false).get(Known::ExtCommunities).map(Into::into);
        Some(Self { routes, ext_communities })
    }
}
