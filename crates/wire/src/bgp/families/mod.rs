//! The NLRI of families that are not plain IP prefixes, as a key and as fields. Each has a file.
//!
//! A key holds only what identifies the route, so that a withdrawal's equals its announcement's.

mod description;
mod evpn;
mod flowspec;
mod link_state;
mod mobile;
mod multicast;
mod mvpn;
mod old_keys;
mod pmsi_tunnel;
mod route_target;
mod sr_policy;
mod tunnel_encapsulation;
mod vpls;

pub use description::{Context, Description};
pub use flowspec::COMPONENTS as FLOW_COMPONENTS;

use super::Layout;

impl Description {
    /// `nlri` is whole, with its type and length. One that cannot be decoded is its own key, in hex.
    pub fn of(layout: Layout, nlri: &[u8], context: &Context) -> Self {
        let (family, mut this) = (layout.family, Self::default());
        let was_hex = old_keys::was_hex(family, nlri);
        if was_hex && layout.has_old_keys {
            return old_keys::describe(family, nlri);
        }
        let (decoded, route_type) = match (family.afi, family.safi, nlri) {
            (25, 70, &[kind, _, ref body @ ..]) => {
                (evpn::decode(kind, body, context, &mut this), Some(kind.into()))
            }
            (1 | 2, 133 | 134, _) => (flowspec::decode(family, nlri, context, &mut this), None),
            (1, 132, &[bits, ref body @ ..]) => (route_target::decode(bits, body, &mut this), None),
            (25, 65, [_, _, body @ ..]) => (vpls::decode(body, context, &mut this), None),
            (1 | 2, 73, [96 | 192, body @ ..]) => (sr_policy::decode(body, context, &mut this), None),
            (1 | 2, 5, &[kind, _, ref body @ ..]) => {
                (mvpn::decode(kind, body, context, &mut this), Some(kind.into()))
            }
            (16388, 71 | 72, &[high, low, _, _, ref body @ ..]) => {
                let kind = u16::from_be_bytes([high, low]);
                (link_state::decode(kind, family.safi == 72, body, context, &mut this), Some(kind))
            }
            (1 | 2, 85, &[architecture, high, low, _, ref body @ ..]) => {
                let kind = u16::from_be_bytes([high, low]);
                (mobile::decode(architecture, kind, family.afi == 1, body, &mut this), Some(kind))
            }
            // Its key is its distinguisher and prefix, as a VPN route's is.
            (1 | 2, 76, _) => (Some(()), None),
            _ => (None, None),
        };
        if decoded.is_none() {
            this = Self { rd: this.rd.filter(|_| !layout.has_old_keys), ..Self::in_hex(nlri) };
            this.fields.extend(route_type.map(|kind: u16| ("route_type".into(), kind.into())));
        } else if was_hex {
            if context.withholds_attributes() {
                this.field("attribute_left_out", true);
            }
            this.field("hex", description::hex(nlri));
        }
        this
    }
}
