//! Whether NLRI should carry ADD-PATH identifiers (RFC 7911). Nothing in an UPDATE says so.

use bmplake_wire::bgp::{AddPath, Family, Open};
use bmplake_wire::bmp::{PeerHeader, PeerUp, Rib};
use serde::{Deserialize, Serialize};

/// Far more families than exist. It keeps the cost of a lookup constant.
pub(crate) const MAX_FAMILIES: usize = 64;

/// The directions in which a family has path identifiers, as the monitored router sees them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PathIds {
    pub family: Family,
    pub inbound: bool,
    pub outbound: bool,
}

impl PathIds {
    /// From a Stateless Parsing TLV. For Loc-RIB the mode means nothing (RFC 9069 section 5.2).
    pub(crate) fn stated(offer: AddPath, is_loc_rib: bool) -> Self {
        Self {
            family: offer.family,
            inbound: offer.receive || is_loc_rib,
            outbound: offer.send && !is_loc_rib,
        }
    }

    #[inline]
    pub(crate) fn find(list: &[Self], family: Family, rib: Rib) -> Option<bool> {
        let ids = list.iter().find(|ids| ids.family == family)?;
        Some(if rib.is_out() { ids.outbound } else { ids.inbound })
    }

    pub(crate) fn merge_into(self, list: &mut Vec<Self>) {
        if let Some(known) = list.iter_mut().find(|known| known.family == self.family) {
            known.inbound |= self.inbound;
            known.outbound |= self.outbound;
        } else if list.len() < MAX_FAMILIES {
            list.push(self);
        }
    }
}

/// The families for which the two OPENs of a Peer Up agree on ADD-PATH in some direction.
pub fn agreed_path_ids(header: &PeerHeader, up: &PeerUp) -> Vec<PathIds> {
    let offers = |open: Option<Open>| {
        let mut offers = Vec::new();
        // The Peer Up has reported any fault; the capabilities before it still count.
        let _ = open.map(|open| {
            open.for_each_capability(|capability| {
                capability
                    .add_path()
                    .for_each(|offer| PathIds::stated(offer, header.is_loc_rib()).merge_into(&mut offers));
            })
        });
        offers
    };
    let (mut agreed, received) = (offers(up.sent), offers(up.received));
    if header.is_loc_rib() {
        received.into_iter().for_each(|ids| ids.merge_into(&mut agreed));
        return agreed;
    }
    agreed.retain_mut(|ours| {
        ours.inbound &= PathIds::find(&received, ours.family, Rib::OutPre) == Some(true);
        ours.outbound &= PathIds::find(&received, ours.family, Rib::InPre) == Some(true);
        ours.inbound || ours.outbound
    });
    agreed
}
