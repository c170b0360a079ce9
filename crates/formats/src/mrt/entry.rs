//! A route of a table dump, whatever its record's type, and the UPDATE that announces it.

use std::net::{IpAddr, Ipv4Addr};

use bmplake_wire::Reader;
use bmplake_wire::bgp::{Attribute, Family, category};
use bmplake_wire::encode::Peer;

use super::record::Skip;
use super::rewrite::{self, MP_REACH, MP_UNREACH};

const NEXT_HOP: u8 = 3;
/// Optional and Transitive, of which every attribute has at least one.
const CATEGORY_FLAGS: u8 = 0xc0;
/// RFC 9069 section 5.2.1.
const MAX_NAME_BYTES: usize = 255;

/// One dump of one view.
#[derive(Clone)]
pub(super) struct Dump {
    /// Tells it from the file's other dumps.
    pub(super) number: u64,
    pub(super) began: i64,
    pub(super) view: String,
    /// Only a dump with a peer index has it.
    pub(super) collector_id: Option<u32>,
}

impl Dump {
    pub(super) fn new(number: u64, began: i64, view: &[u8], collector_id: Option<u32>) -> Self {
        let mut view = String::from_utf8_lossy(view).into_owned();
        view.truncate(view.floor_char_boundary(MAX_NAME_BYTES));
        Self { number, began, view, collector_id }
    }

    /// Records of an old and a new type that were written in the same second are one dump too.
    pub(super) fn is_same(&self, other: &Self) -> bool {
        self.number == other.number
            || (self.began == other.began && self.collector_id.is_some() != other.collector_id.is_some())
    }
}

pub(super) struct Entry<'a> {
    /// Its time is when the route was received.
    pub(super) peer: Peer,
    pub(super) family: Family,
    pub(super) nlri: Vec<u8>,
    pub(super) path_id: Option<u32>,
    pub(super) attributes: Reader<'a>,
    /// Where the record has it outside the attributes.
    pub(super) next_hop: Option<&'a [u8]>,
}

/// Only a peer index gives BGP identifiers.
pub(super) fn unidentified(address: IpAddr, asn: u32) -> Peer {
    Peer { bgp_id: Ipv4Addr::UNSPECIFIED, ..Peer::global(address, asn) }
}

/// Nothing but its family's own rules says where an NLRI ends.
pub(super) fn read_nlri(family: Family, record: &mut Reader) -> Result<Vec<u8>, Skip> {
    let (what, mut nlri) = ("the NLRI", *record);
    let first = usize::from(nlri.u8(what)?);
    let length = match family.safi {
        1 | 2 if first > if family.afi == 1 { 32 } else { 128 } => return Err(Skip::Malformed),
        1 | 2 | 4 | 73 | 76 | 128 | 129 | 132 => 1 + first.div_ceil(8),
        // MVPN and EVPN
        5 | 70 => 2 + usize::from(nlri.u8(what)?),
        // VPLS
        65 => 2 + (first << 8 | usize::from(nlri.u8(what)?)),
        // BGP-LS
        71 | 72 => 4 + usize::from(nlri.u8(what).and_then(|_| nlri.u16(what))?),
        // Mobile user plane
        85 => 4 + usize::from(nlri.u16(what).and_then(|_| nlri.u8(what))?),
        // Flow specification
        133 | 134 if first < 0xf0 => 1 + first,
        133 | 134 => 2 + ((first & 0xf) << 8 | usize::from(nlri.u8(what)?)),
        _ => return Err(Skip::Unsupported),
    };
    Ok(record.take(length, what)?.rest().into())
}

pub(super) struct Announcement {
    pub(super) update: Vec<u8>,
    pub(super) has_lost_next_hop: bool,
}

impl Entry<'_> {
    /// `None` if no BGP message could hold it.
    pub(super) fn announcement(&self, path_id: Option<u32>) -> Option<Announcement> {
        let (mut rest, mut block, mut reach, mut classic_hop) = (self.attributes, Vec::new(), None, None);
        // An attribute that overruns the others stays last, where the session finds and reports it.
        let overrun = loop {
            let start = rest.rest();
            let Ok(Attribute { flags, code, value }) = Attribute::read(&mut rest) else { break start };
            match code {
                MP_REACH => reach = reach.or(Some(self.next_hop_in(value))),
                MP_UNREACH => {}
                _ => {
                    // BIRD writes no flags on attributes that it has set itself. They were no fault of the peer's.
                    block.push(flags | category(code).filter(|_| flags & CATEGORY_FLAGS == 0).unwrap_or(0));
                    block.extend(&start[1..start.len() - rest.len()]);
                }
            }
            classic_hop = classic_hop.or((code == NEXT_HOP && self.family.afi == 1).then_some(value.rest()));
        };
        let next_hop = reach.flatten().or(self.next_hop.filter(|_| classic_hop.is_none()));
        let mut nlri: Vec<u8> = path_id.into_iter().flat_map(u32::to_be_bytes).collect();
        nlri.extend(&self.nlri);
        if self.family != Family::IPV4_UNICAST || next_hop.is_some() {
            let hop = next_hop.or(classic_hop).filter(|hop| hop.len() <= 255).unwrap_or_default();
            let head = [&rewrite::family_bytes(self.family)[..], &[hop.len() as u8], hop, &[0]].concat();
            block.extend(rewrite::multiprotocol(MP_REACH, &head, &std::mem::take(&mut nlri))?);
        }
        block.extend(overrun);
        Some(Announcement {
            update: rewrite::update(&[], &block, &nlri)?,
            has_lost_next_hop: reach == Some(None),
        })
    }

    /// MP_REACH_NLRI should hold only the next hop (RFC 6396 section 4.3.4), but some writers leave all of it.
    fn next_hop_in<'a>(&self, mut value: Reader<'a>) -> Option<&'a [u8]> {
        let first = *value.rest().first()?;
        if usize::from(first) + 1 != value.len() {
            value.take(3, "the family").ok().filter(|_| u16::from(first) == self.family.afi >> 8)?;
        }
        Some(value.sized_u8("the next hop").ok()?.rest())
    }
}
