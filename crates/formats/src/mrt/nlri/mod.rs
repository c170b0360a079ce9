//! The NLRI of a row that is no plain prefix. It is the row's hex, the bytes that were sent, or else its fields encoded.

mod columns;
mod evpn;
mod flowspec;

use std::fmt;
use std::net::Ipv4Addr;

use bmplake_wire::bgp::{Context, Description, Layout, Prefix};
use bmplake_wire::text;
use ipnet::IpNet;

pub(super) use self::columns::Columns;
use self::columns::{label_field, prefix_bytes, unhex};
pub(super) use self::evpn::restore_esi_label;
use super::communities;
use super::route::{Route, octets, sized};

/// In place of a withdrawal's labels (RFC 8277 section 2.4).
const NO_LABEL: [u8; 3] = [0x80, 0, 0];

/// Why a route is not written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Omission {
    TooLong,
    Undelimited,
    NoRdType,
    Ambiguous,
}

impl fmt::Display for Omission {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::TooLong => "they are too long for MRT",
            Self::Undelimited => "a table dump needs single routes, and bmplake cannot split this NLRI",
            Self::NoRdType => "their old rows lack the distinguisher's type, and their raw bytes are gone",
            Self::Ambiguous => "their rows do not determine the NLRI's bytes",
        })
    }
}

pub(super) struct Nlri {
    pub(super) path_id: Option<u32>,
    /// With its type and length.
    pub(super) bytes: Vec<u8>,
    /// False for a whole field, which may hold several routes.
    pub(super) is_single: bool,
}

impl Nlri {
    /// The length and the significant bytes.
    pub(super) fn of_prefix(prefix: IpNet, path_id: Option<u32>) -> Self {
        Self { path_id, bytes: prefix_bytes(prefix), is_single: true }
    }

    pub(super) fn with_path_id(&self) -> Vec<u8> {
        self.path_id.into_iter().flat_map(u32::to_be_bytes).chain(self.bytes.iter().copied()).collect()
    }
}

impl Columns<'_> {
    /// There are several only for a row that an old release wrote for a whole field.
    pub(super) fn encode(&self, route: &Route) -> Result<Vec<Nlri>, Omission> {
        let (family, path_id) = (route.family, self.path_id);
        let layout = Layout { family, withdrawn: self.is_withdrawn, path_ids: false, has_old_keys: false };
        let bytes = match (self.text("hex").and_then(unhex), self.key.and_then(unhex)) {
            (Some(bytes), _) => bytes,
            (_, Some(field)) if !family.is_delimited() => {
                return Ok(vec![Nlri { path_id, bytes: field, is_single: false }]);
            }
            (_, Some(field)) if matches!(family.safi, 76 | 85) && path_id.is_none() => {
                return split(layout, &field).ok_or(Omission::Ambiguous);
            }
            (_, Some(bytes)) => bytes,
            _ => match self.sent.filter(|bytes| self.is_read_from(layout, bytes)) {
                Some(bytes) => bytes.into(),
                None => {
                    let rd = self.rd.map(|text| distinguisher(text, self.rd_type)).transpose()?;
                    let bytes = self.encode_fields(route, rd.as_ref().map_or(&[], |rd| rd));
                    bytes.filter(|bytes| self.is_read_from(layout, bytes)).ok_or(Omission::Ambiguous)?
                }
            },
        };
        Ok(vec![Nlri { path_id, bytes, is_single: true }])
    }

    fn encode_fields(&self, route: &Route, rd: &[u8]) -> Option<Vec<u8>> {
        match route.family.safi {
            4 | 128 | 129 => self.labelled(rd),
            65 => self.vpls(rd),
            70 => evpn::encode(self, rd, route),
            132 => self.route_target(),
            133 | 134 => flowspec::encode(self, rd, route.family),
            _ => None,
        }
    }

    /// Whether the bytes decode to this route, so that a mistake leaves a route out and never writes another.
    fn is_read_from(&self, layout: Layout, bytes: &[u8]) -> bool {
        let is_one = layout.summarize(bytes).is_some_and(|summary| summary.routes == 1);
        let Some(nlri) = layout.routes(bytes, bytes.len()).next().filter(|_| is_one) else { return false };
        if let Some(key) = self.key {
            return Description::of(layout, nlri.other, &Context::default()).key == key;
        }
        let prefix = |own: IpNet| Prefix::new(&octets(own.addr()), own.prefix_len(), own.addr().is_ipv4());
        let rd = nlri.rd.map(|rd| text::string(|out| text::route_distinguisher(out, rd)));
        (rd.as_deref(), nlri.prefix) == (self.rd, self.prefix.map(prefix))
            && nlri.label_values().eq(self.labels.iter().copied())
    }

    /// RFC 8277 section 2, RFC 4364 section 4.3.4.
    fn labelled(&self, rd: &[u8]) -> Option<Vec<u8>> {
        let mut labels: Vec<u8> = self.labels.iter().flat_map(|label| label_field(label << 4)).collect();
        labels.last_mut().into_iter().for_each(|last| *last |= 1);
        let labels = if self.is_withdrawn { &NO_LABEL[..] } else { &labels };
        let prefix = prefix_bytes(self.prefix?);
        let bits = u8::try_from(8 * (labels.len() + rd.len()) + usize::from(prefix[0])).ok()?;
        Some([&[bits], labels, rd, &prefix[1..]].concat())
    }

    /// RFC 4761 section 3.2.2, RFC 6074 section 7.
    fn vpls(&self, rd: &[u8]) -> Option<Vec<u8>> {
        if let Some(address) = self.address("pe_address") {
            return sized(&[rd, &address].concat());
        }
        let numbers =
            [self.number("ve_id", 2)?, self.number("block_offset", 2)?, self.number("block_size", 2)?];
        let base = label_field(self.labels.first().map_or(0, |&label| self.whole_label(label)));
        sized(&[rd, &numbers.concat(), &base].concat())
    }

    /// RFC 4684 section 4.
    fn route_target(&self) -> Option<Vec<u8>> {
        let bits = self.number("length", 1)?[0];
        let mut whole = self.number("origin_asn", 4).unwrap_or_default();
        if let Some(target) = self.text("route_target") {
            // A target that ends within its AS reads the same with an AS of two bytes and of four.
            if bits <= 64 && target == "rt:0:0" {
                return None;
            }
            whole.extend(communities::parse(target)?);
        }
        Some([&[bits], whole.get(..bits.div_ceil(8).into())?].concat())
    }
}

/// The routes of a field. The row does not say whether it has path identifiers, so only one reading may fit.
fn split(layout: Layout, mut field: &[u8]) -> Option<Vec<Nlri>> {
    let readings = [false, true].map(|path_ids| Layout { path_ids, ..layout });
    let mut fitting = readings.into_iter().filter(|own| own.summarize(field).is_some());
    let (Some(layout), None) = (fitting.next(), fitting.next()) else { return None };
    let lengths = layout.lengths(field);
    let route = |length| {
        let (id, bytes) = field.split_off(..length)?.split_at_checked(4 * usize::from(layout.path_ids))?;
        Some(Nlri {
            path_id: id.try_into().ok().map(u32::from_be_bytes),
            bytes: bytes.into(),
            is_single: true,
        })
    };
    lengths.map(route).collect()
}

/// Types 0 and 2 have the same text where both numbers are small (RFC 4364 section 4.2).
fn distinguisher(text: &str, kind: Option<u16>) -> Result<[u8; 8], Omission> {
    let Some((administrator, number)) = text.split_once(':') else {
        return text
            .strip_prefix("0x")
            .and_then(|hex| unhex(hex)?.try_into().ok())
            .ok_or(Omission::Ambiguous);
    };
    let number = number.parse::<u32>().map_err(|_| Omission::Ambiguous)?;
    let (kind, administrator) = match (administrator.parse::<u32>(), kind) {
        (Err(_), _) => (1, administrator.parse::<Ipv4Addr>().map_err(|_| Omission::Ambiguous)?.to_bits()),
        (Ok(asn), Some(kind)) => (kind, asn),
        (Ok(asn @ 0x1_0000..), None) => (2, asn),
        (Ok(asn), None) if number > 0xffff => (0, asn),
        (Ok(_), None) => return Err(Omission::NoRdType),
    };
    let administrator = u64::from(administrator) << if kind == 0 { 32 } else { 16 };
    Ok((u64::from(kind) << 48 | administrator | u64::from(number)).to_be_bytes())
}
