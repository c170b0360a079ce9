//! Gives a dump's entries the path identifiers under which later updates find them.

use std::collections::{HashMap, HashSet};

use bmplake_wire::bgp::{Family, Layout};

use super::entry::Entry;
use super::peers::PeerKey;
use super::rewrite;

/// How many prefixes with made-up identifiers are remembered.
const MAX_PREFIXES: usize = 1 << 20;

/// They count down from the top, as routers count up.
fn made_up_id(number: u32) -> u32 {
    u32::MAX - number
}

#[derive(Default)]
pub(super) struct Paths {
    /// The dump, family and NLRI of the last entry. A prefix's entries may fill several records.
    prefix: Option<(u64, Family, Vec<u8>)>,
    /// Its paths so far, and each peer's number of made-up identifiers.
    seen: HashSet<(PeerKey, Option<u32>)>,
    repeats: HashMap<PeerKey, u32>,
    peers: HashMap<PeerKey, PeerPaths>,
    remembered: usize,
}

#[derive(Default)]
struct PeerPaths {
    dumped_with_zero: HashSet<Family>,
    /// How many made-up identifiers each prefix has.
    made_up: HashMap<(Family, Vec<u8>), u32>,
}

impl Paths {
    /// FRR writes 0 for a peer without ADD-PATH, so that is none. A peer's further paths without an
    /// identifier get one, or each would replace the last.
    pub(super) fn id_of(&mut self, dump: u64, peer: PeerKey, entry: &Entry) -> Option<u32> {
        let Entry { family, nlri, .. } = entry;
        if self.prefix.as_ref().is_none_or(|last| (last.0, last.1, &last.2) != (dump, *family, nlri))
            || self.seen.len() >= MAX_PREFIXES
        {
            self.prefix = Some((dump, *family, nlri.clone()));
            self.seen.clear();
            self.repeats.clear();
        }
        if entry.path_id == Some(0) {
            self.peers.entry(peer).or_default().dumped_with_zero.insert(*family);
        }
        let id = entry.path_id.filter(|&id| id != 0);
        if self.seen.insert((peer, id)) {
            return id;
        }
        let repeats = self.repeats.entry(peer).or_default();
        *repeats = repeats.saturating_add(1);
        if self.remembered < MAX_PREFIXES {
            let made_up = &mut self.peers.entry(peer).or_default().made_up;
            self.remembered += usize::from(made_up.insert((*family, nlri.clone()), *repeats).is_none());
        }
        Some(made_up_id(*repeats - 1))
    }

    pub(super) fn forget(&mut self, peer: &PeerKey) {
        self.remembered -= self.peers.remove(peer).map_or(0, |paths| paths.made_up.len());
    }

    /// The UPDATEs that do to the dumped routes what this one means, each with whether it has identifiers.
    /// `None` if it does that as it is.
    pub(super) fn translate(
        &mut self,
        peer: &PeerKey,
        update: &[u8],
        has_ids: bool,
    ) -> Option<Vec<(Vec<u8>, bool)>> {
        let paths = self.peers.get_mut(peer)?;
        if has_ids {
            return paths.without_zero(update);
        }
        // An update without identifiers replaces or withdraws all paths of its prefix.
        let mut updates = Vec::new();
        for (layout, field) in rewrite::fields(update, false) {
            for nlri in rewrite::routes(layout, field).unwrap_or_default() {
                let Some(count) = paths.made_up.remove(&(layout.family, nlri.into())) else { continue };
                self.remembered -= 1;
                let withdraw = |number| {
                    rewrite::withdrawal(layout.family, &[&made_up_id(number).to_be_bytes(), nlri].concat())
                };
                updates.extend((0..count).filter_map(withdraw).map(|withdrawal| (withdrawal, true)));
            }
        }
        (!updates.is_empty()).then(|| [updates, vec![(update.into(), false)]].concat())
    }
}

impl PeerPaths {
    fn routes<'a>(&self, layout: Layout, field: &'a [u8]) -> Option<Vec<&'a [u8]>> {
        self.dumped_with_zero.contains(&layout.family).then(|| rewrite::routes(layout, field))?
    }

    /// A peer with ADD-PATH may use 0 too. Where its dump did, 0 is none in its updates as well.
    fn without_zero(&self, update: &[u8]) -> Option<Vec<(Vec<u8>, bool)>> {
        let part = |is_zero: bool| {
            let update = rewrite::select(update, true, |layout, field| match self.routes(layout, field) {
                Some(routes) if is_zero => {
                    routes.iter().filter_map(|it| it.strip_prefix(&[0; 4])).collect::<Vec<_>>().concat()
                }
                Some(routes) => {
                    routes.into_iter().filter(|it| !it.starts_with(&[0; 4])).collect::<Vec<_>>().concat()
                }
                None if is_zero => Vec::new(),
                None => field.into(),
            });
            Some((update?, !is_zero))
        };
        Some([part(true)?].into_iter().chain(part(false)).collect())
    }
}
