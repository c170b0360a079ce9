//! The filters of `lookup` and `rib`, for changes as they come.

use std::borrow::Cow;
use std::hash::BuildHasher;
use std::path::Path;

use bmplake_rib::prefix_at;
use bmplake_rib::rpki::{CurrentRoas, Origin, OwnAsns, Validity, is_judged};
use bmplake_rib::rule::{PEER, ROUTE, TABLE};
use bmplake_tables::Value;
use foldhash::HashSet;
use ipnet::IpNet;

use crate::scope::{PrefixMatch, Scope};
use crate::search::Search;
use crate::select::conditions_of;
use crate::terms::Condition;

/// So many admitted routes are remembered, to admit their withdrawals.
const MOST_REMEMBERED: usize = 4 << 20;
/// A withdrawal has these too.
const OF_KEY: [&str; 3] = ["prefix", "rd", "nlri"];

const OF_RPKI: [&str; 7] =
    ["afi", "safi", "prefix_addr", "prefix_len", "as_path", "as_path_text", "peer_asn"];

/// A change's value in a column.
pub type Columns<'a> = &'a dyn Fn(&str) -> Cow<'a, Value>;

#[derive(Debug, thiserror::Error)]
pub enum UnknownRoas {
    #[error("rpki: the collector knows no ROAs now; see [rpki] in its configuration")]
    None,
    #[error("rpki: cannot read the ROAs: {0}")]
    Unreadable(#[from] bmplake_tables::FileError),
}

pub struct WatchFilter {
    on_peer: Vec<Condition>,
    view: Option<String>,
    prefix: Option<PrefixMatch>,
    on_key: Vec<Condition>,
    on_attributes: Vec<Condition>,
    rpki: Option<(Validity, CurrentRoas)>,
    /// The hashes of the keys that were admitted for their attributes.
    admitted: HashSet<u64>,
}

impl WatchFilter {
    /// Without the table there is no longest match, so every covering prefix is admitted.
    pub fn new(search: &Search, scope: &Scope, archive: &Path) -> Result<Self, UnknownRoas> {
        let rpki =
            search.rpki.map(|wanted| CurrentRoas::open(archive).map(|roas| (wanted, roas))).transpose()?;
        if rpki.as_ref().is_some_and(|(_, roas)| !roas.are_known()) {
            return Err(UnknownRoas::None);
        }
        let conditions = Search { prefix: None, ..search.clone() }.conditions().into_iter();
        let (on_key, on_attributes) =
            conditions.partition(|own| own.inputs().iter().all(|column| OF_KEY.contains(column)));
        Ok(Self {
            on_peer: conditions_of(&Scope { view: None, ..scope.clone() }, "peer_address"),
            view: scope.view.clone(),
            prefix: search.prefix,
            on_key,
            on_attributes,
            rpki,
            admitted: HashSet::default(),
        })
    }

    fn tests_attributes(&self) -> bool {
        !self.on_attributes.is_empty() || self.rpki.is_some()
    }

    /// Those that [`Self::admits`] reads.
    pub fn columns(&self) -> Vec<&'static str> {
        let conditions = self.on_peer.iter().chain(&self.on_key).chain(&self.on_attributes);
        let mut columns = Vec::from_iter(conditions.flat_map(|own| own.inputs().iter().copied()));
        columns.extend(["action", "event", "peer_type", "rib"]);
        columns.extend(self.prefix.iter().flat_map(|_| ["prefix_addr", "prefix_len"]));
        columns.extend(self.rpki.iter().flat_map(|_| OF_RPKI));
        columns.extend(key_columns().filter(|_| self.tests_attributes()));
        columns
    }

    pub fn admits(&mut self, row: Columns) -> bool {
        let holds = |condition: &Condition| {
            let values = Vec::from_iter(condition.inputs().iter().map(|column| row(column).into_owned()));
            condition.holds_for_row(&values, &Vec::from_iter(0..values.len()))
        };
        let action = row("action");
        // A peer's event bears on all of its routes, so no filter on routes hides it.
        if action.text().is_some_and(|action| action.starts_with("peer-")) {
            let is_loc_rib = row("peer_type").text() == Some(bmplake_rib::rule::LOC_RIB);
            return self.on_peer.iter().all(holds)
                && self.view.as_ref().is_none_or(|view| (view == "loc") == is_loc_rib);
        }
        let is_in_scope =
            self.prefix.is_none_or(|wanted| prefix_of(row).is_some_and(|own| matches(wanted, own)))
                && self.view.as_deref().is_none_or(|view| row("rib").text() == Some(view))
                && self.on_peer.iter().chain(&self.on_key).all(holds);
        if !is_in_scope || !self.tests_attributes() {
            return is_in_scope;
        }
        let key = self.admitted.hasher().hash_one(Vec::from_iter(key_columns().map(row)));
        if action.text() != Some("announce") {
            return self.admitted.remove(&key);
        }
        let is_admitted = self.on_attributes.iter().all(holds)
            && self.rpki.as_mut().is_none_or(|(wanted, roas)| validity(roas, row) == Some(*wanted));
        if is_admitted && self.admitted.len() < MOST_REMEMBERED {
            self.admitted.insert(key);
        }
        is_admitted
    }
}

fn key_columns() -> impl Iterator<Item = &'static str> {
    ["session_id", "instance"].into_iter().chain(PEER).chain(TABLE).chain(ROUTE)
}

fn validity(roas: &mut CurrentRoas, row: Columns) -> Option<Validity> {
    let prefix = prefix_of(row).filter(|_| is_judged(&row("afi"), &row("safi")))?;
    let own_asn = || OwnAsns::without_peer_up(&row("peer_asn"), &row("rib"));
    roas.judge(prefix, Origin::of_values(&row("as_path"), &row("as_path_text"), own_asn))
}

fn prefix_of(row: Columns) -> Option<IpNet> {
    let address = u128::from_be_bytes(row("prefix_addr").bytes()?.try_into().ok()?);
    prefix_at(address, row("prefix_len").number()?.try_into().ok()?)
}

fn matches(wanted: PrefixMatch, own: IpNet) -> bool {
    match wanted {
        PrefixMatch::Exact(prefix) => prefix.trunc() == own,
        PrefixMatch::Longest(prefix) | PrefixMatch::Covering(prefix) => own.contains(&prefix),
        PrefixMatch::MoreSpecific(prefix) => prefix.contains(&own),
    }
}
