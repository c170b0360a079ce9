//! EVPN route types 1 to 4 (RFC 7432 section 7) and 5 (RFC 9136 section 3.1), from their fields.

use bmplake_wire::bgp::{Attributes, ServiceSid};

use super::super::route::{Route, attribute, octets};
use super::columns::{Columns, label_field, unhex};

const PREFIX_SID: u8 = 40;

pub(super) fn encode(row: &Columns, rd: &[u8], route: &Route) -> Option<Vec<u8>> {
    let kind = row.number("route_type", 1)?[0];
    let colon_hex = |name| unhex(&row.text(name)?.replace(':', ""));
    let with_bits = |address: Vec<u8>| [vec![8 * address.len() as u8], address].concat();
    let (esi, tag) = (colon_hex("esi"), row.number("ethernet_tag", 4));
    let mut labels: Vec<u32> = row.labels.iter().map(|&label| row.whole_label(label)).collect();
    if let Some(first) = labels.first_mut() {
        *first = with_sid_bits(*first, row, route, kind <= 3);
    }
    // A withdrawal needs the field too.
    labels.extend(row.is_withdrawn.then_some(0));
    let labels = labels.into_iter().flat_map(label_field).collect();
    let parts = match kind {
        1 => vec![esi?, tag?, labels],
        2 => {
            let ip = row.address("ip").unwrap_or_default();
            vec![esi?, tag?, with_bits(colon_hex("mac")?), with_bits(ip), labels]
        }
        // A route that had no originator has an empty one.
        3 => vec![tag?, with_bits(row.address("originator").unwrap_or_default())],
        4 => vec![esi?, with_bits(row.address("originator").unwrap_or_default())],
        5 => {
            let prefix = row.prefix?;
            vec![
                esi?,
                tag?,
                vec![prefix.prefix_len()],
                octets(prefix.addr()),
                row.address("gateway")?,
                labels,
            ]
        }
        _ => return None,
    };
    let body = [rd, &parts.concat()].concat();
    Some([&[kind, u8::try_from(body.len()).ok()?], &*body].concat())
}

/// SRv6 may fill all 24 bits of a label field (RFC 9252 section 6). The last four are then only in `srv6_sid`.
fn with_sid_bits(field: u32, row: &Columns, route: &Route, is_layer_2: bool) -> u32 {
    let fitting = || {
        let wanted = Some(row.srv6_sid?.octets());
        let tlvs = route.others.iter().flatten().find(|other| other.code == PREFIX_SID)?;
        let block = attribute(tlvs.flags, PREFIX_SID, &tlvs.value)?;
        let sid = ServiceSid::find(&Attributes::index(&block, false), is_layer_2)?;
        let mut candidates = [field].into_iter().chain((0..16).map(|low| field & !15 | low));
        candidates.find(|&candidate| sid.with(Some(candidate)) == wanted)
    };
    fitting().unwrap_or(field)
}

/// A route for a whole segment has those bits in its ESI Label community (RFC 9252 section 6.1.1).
pub(in super::super) fn restore_esi_label(row: &Columns, route: &mut Route) {
    if row.detail["route_type"] != 1 || row.detail["ethernet_tag"] != u32::MAX {
        return;
    }
    if let Some(at) = route.ext_communities.iter().position(|own| own.starts_with(&[0x06, 0x01])) {
        let field = bmplake_wire::text::unsigned(&route.ext_communities[at][5..]) as u32;
        let field = label_field(with_sid_bits(field, row, route, true));
        route.ext_communities[at][5..].copy_from_slice(&field);
    }
}
