//! Builds UPDATEs, and takes routes out of them, where one MRT record is not one BMP message.

use bmplake_wire::Reader;
use bmplake_wire::bgp::{self, Attribute, Family, Layout};
use bmplake_wire::encode;

use super::route::sized;

pub(super) const MP_REACH: u8 = 14;
pub(super) const MP_UNREACH: u8 = 15;
const OPTIONAL_AND_LONG: u8 = 0x90;

pub(super) fn family_bytes(family: Family) -> [u8; 3] {
    encode::Family(family.afi, family.safi).encode()
}

/// `None`, here and below, where something is too long for its length field.
pub(super) fn multiprotocol(code: u8, head: &[u8], nlri: &[u8]) -> Option<Vec<u8>> {
    Some([&[OPTIONAL_AND_LONG, code][..], &sized(&[head, nlri].concat())?].concat())
}

pub(super) fn message(kind: u8, body: &[u8]) -> Option<Vec<u8>> {
    (bgp::HEADER_BYTES + body.len() <= u16::MAX.into()).then(|| encode::bgp::message(kind, body))
}

pub(super) fn update(withdrawn: &[u8], attributes: &[u8], announced: &[u8]) -> Option<Vec<u8>> {
    message(bgp::UPDATE, &[&sized(withdrawn)?, &sized(attributes)?, announced].concat())
}

pub(super) fn withdrawal(family: Family, nlri: &[u8]) -> Option<Vec<u8>> {
    update(&[], &multiprotocol(MP_UNREACH, &family_bytes(family), nlri)?, &[])
}

fn body(message: &[u8]) -> Option<Reader<'_>> {
    bgp::Message::read(&mut Reader::new(message), false).ok()?.of_kind(bgp::UPDATE).ok()
}

/// The NLRI fields of an UPDATE, or the empty one of an End-of-RIB. There are none if it does not parse.
pub(super) fn fields(message: &[u8], path_ids: bool) -> Vec<(Layout, &[u8])> {
    let mut fields = Vec::new();
    if let Some(Ok(update)) =
        body(message).map(|body| bgp::Update::parse(body, false, &mut Default::default()))
    {
        let layout = |family, withdrawn| Layout { family, withdrawn, path_ids, has_old_keys: false };
        update
            .for_each_field(|field| fields.push((layout(field.family, field.withdrawn), field.nlri.rest())));
        fields.extend(update.end_of_rib().map(|family| (layout(family, true), &[][..])));
    }
    fields
}

/// Each route of a field, with its identifier. `None` if the layout does not fit.
pub(super) fn routes(layout: Layout, mut field: &[u8]) -> Option<Vec<&[u8]>> {
    layout.summarize(field)?;
    layout.lengths(field).map(|length| field.split_off(..length)).collect()
}

/// The UPDATE with what `choose` makes of each NLRI field. `None` if no route is left.
pub(super) fn select(
    message: &[u8],
    path_ids: bool,
    choose: impl Fn(Layout, &[u8]) -> Vec<u8>,
) -> Option<Vec<u8>> {
    let (mut body, what) = (body(message)?, "the UPDATE");
    let choose = |family, withdrawn, field: Reader| {
        choose(Layout { family, withdrawn, path_ids, has_old_keys: false }, field.rest())
    };
    let withdrawn = choose(Family::IPV4_UNICAST, true, body.sized_u16(what).ok()?);
    let (mut rest, announced) = (body.sized_u16(what).ok()?, choose(Family::IPV4_UNICAST, false, body));
    let (mut block, mut routes) = (Vec::new(), withdrawn.len() + announced.len());
    let overrun = loop {
        let start = rest.rest();
        let Ok(Attribute { code, mut value, .. }) = Attribute::read(&mut rest) else { break start };
        if !matches!(code, MP_REACH | MP_UNREACH) {
            block.extend(&start[..start.len() - rest.len()]);
            continue;
        }
        let whole = value.rest();
        let family = Family { afi: value.u16(what).ok()?, safi: value.u8(what).ok()? };
        if code == MP_REACH {
            value.sized_u8(what).and_then(|_| value.u8(what)).ok()?;
        }
        let nlri = choose(family, code == MP_UNREACH, value);
        routes += nlri.len();
        if !nlri.is_empty() {
            block.extend(multiprotocol(code, &whole[..whole.len() - value.len()], &nlri)?);
        }
    };
    block.extend(overrun);
    update(&withdrawn, &block, &announced).filter(|_| routes > 0)
}
