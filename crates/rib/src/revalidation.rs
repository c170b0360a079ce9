//! Judges the two sides of a comparison in time, each by its own ROAs.

use bmplake_tables::Value;
use bmplake_tables::read::Addresses;

use crate::keys::Part;
use crate::rpki::{Origin, OwnAsns, RoaSet, Validity, is_judged};
use crate::scan::Row;
use crate::tables::Tables;

pub(crate) struct Revalidation<'a> {
    /// Before and after, where ROAs are known.
    sides: [Option<(&'a RoaSet, OwnAsns<'a>)>; 2],
    /// Where a route's validity may have changed though the route did not.
    pub(crate) addresses: Addresses,
}

impl<'a> Revalidation<'a> {
    pub(crate) fn new(sides: [(&'a Tables<'a>, Option<&'a RoaSet>); 2]) -> Self {
        let both = sides[0].1.zip(sides[1].1).filter(|(before, after)| !std::ptr::eq(*before, *after));
        Self {
            addresses: both.map(|(before, after)| before.differing(after)).unwrap_or_default(),
            sides: sides.map(|(tables, roas)| Some((roas?, OwnAsns::of(&tables.events)))),
        }
    }

    pub(crate) fn none() -> Self {
        Self { sides: [None, None], addresses: Addresses::default() }
    }

    pub(crate) fn knows_both(&self) -> bool {
        self.sides.iter().all(Option::is_some)
    }

    /// `route` has the row's attributes.
    pub(crate) fn judge<'v>(
        &self,
        is_after: bool,
        part: &Part,
        row: &Row,
        route: impl Fn(&str) -> &'v Value,
    ) -> Option<Validity> {
        let (roas, own_asns) = self.sides[usize::from(is_after)].as_ref()?;
        let prefix = row.prefix().filter(|_| is_judged(part.get("afi"), part.get("safi")))?;
        let own_asn = || own_asns.at(part.session, &part.peer, part.get("rib"), row.seq());
        roas.judge(prefix, Origin::of_values(route("as_path"), route("as_path_text"), own_asn))
    }
}
