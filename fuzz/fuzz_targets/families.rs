//! Any NLRI of the other families is described, and has the same key in a withdrawal as in an announcement.
//!
//! An input is a byte for the family, one for the route type, one for the body's length, the body, and then the value
//! of each attribute that the families read. The outer lengths are filled in, which the fuzzer would seldom get right.

#![no_main]

use bmplake_wire::bgp::{Attributes, Context, Description, Family, Layout};

const FAMILIES: [(u16, u8); 14] = [
    (25, 70),
    (1, 5),
    (2, 5),
    (1, 73),
    (2, 73),
    (16388, 71),
    (16388, 72),
    (1, 85),
    (2, 85),
    (1, 76),
    (2, 76),
    (1, 133),
    (2, 134),
    (1, 132),
];
/// PMSI Tunnel, Tunnel Encapsulation and BGP-LS.
const ATTRIBUTES: [u8; 3] = [22, 23, 29];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let &[choice, kind, length, ref rest @ ..] = bytes else { return };
    let Some((body, value)) = rest.split_at_checked(length.into()) else { return };
    let (afi, safi) = FAMILIES[usize::from(choice) % FAMILIES.len()];
    let header = match safi {
        70 | 5 => vec![kind, length],
        71 | 72 => vec![0, kind, 0, length],
        85 => vec![1, 0, kind, length],
        133 | 134 => vec![length],
        _ => vec![kind],
    };
    let (field, [high, low]) = ([&header, body].concat(), (value.len() as u16).to_be_bytes());
    let block = ATTRIBUTES.map(|code| [&[0xd0, code, high, low], value].concat()).concat();
    let describe = |withdrawn, block: &[u8]| {
        let layout = Layout { family: Family { afi, safi }, withdrawn, path_ids: false, has_old_keys: false };
        let context = Context::new(withdrawn, &Attributes::index(block, false));
        let routes = layout.routes(&field, field.len());
        Vec::from_iter(
            routes.map(|nlri| Description::of(layout, nlri.other, &context)).map(|own| (own.key, own.rd)),
        )
    };
    assert_eq!(describe(false, &block), describe(true, &[]));
});
