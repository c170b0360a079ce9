//! UPDATE (RFC 4271 section 4.3, RFC 4760).
//!
//! ```text
//! | length (2) | withdrawn routes | length (2) | path attributes | NLRI
//! ```

use super::attributes::{Attribute, Known, MP_REACH, MP_UNREACH};
use super::{Family, as_path};
use crate::{Error, Fault, Reader};

/// One of an UPDATE's four lists of routes.
#[derive(Clone, Copy, Debug)]
pub struct Field<'a> {
    pub family: Family,
    pub withdrawn: bool,
    pub next_hop: &'a [u8],
    pub nlri: Reader<'a>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Update<'a> {
    withdrawn: Reader<'a>,
    multiprotocol: [Option<Field<'a>>; 2],
    announced: Reader<'a>,
    next_hop: &'a [u8],
    as_path: &'a [u8],
    /// The whole attributes before and after MP_REACH_NLRI, which are equal for routes with one path.
    pub attributes: [&'a [u8]; 2],
    /// The type of the first attribute that is malformed or repeated.
    pub faulty_attribute: Option<u8>,
    /// Set where an attribute overruns the others. The routes found are still good (RFC 7606 section 4).
    pub attribute_overrun: Option<Error>,
    pub end_of_rib: Option<Family>,
}

impl<'a> Update<'a> {
    #[inline(always)]
    pub fn parse(mut body: Reader<'a>) -> Result<Self, Error> {
        let withdrawn = body.sized_u16("the withdrawn routes field")?;
        let block = body.sized_u16("the path attributes field")?;
        let mut update =
            Self { withdrawn, announced: body, attributes: [block.rest(), &[]], ..Self::default() };
        let (mut reader, mut seen, mut count) = (block, 0, 0);
        while !reader.is_empty() {
            let start = block.len() - reader.len();
            let Attribute { code, value, .. } = match Attribute::read(&mut reader) {
                Ok(attribute) => attribute,
                Err(error) => {
                    update.attribute_overrun = Some(error);
                    let last = &mut update.attributes[usize::from(!update.attributes[1].is_empty())];
                    *last = &last[..last.len() - (block.len() - start)];
                    break;
                }
            };
            count += 1;
            if let Some(known) = Known::from_code(code) {
                if seen & known.bit() != 0 || !known.is_well_formed(value.rest()) {
                    update.faulty_attribute.get_or_insert(code);
                } else if known == Known::AsPath {
                    update.as_path = value.rest();
                } else if known == Known::NextHop {
                    update.next_hop = value.rest();
                }
                seen |= known.bit();
            } else if matches!(code, MP_REACH | MP_UNREACH) {
                update.add_multiprotocol(code == MP_UNREACH, value)?;
                if code == MP_REACH {
                    update.attributes = [&block.rest()[..start], reader.rest()];
                }
            }
        }
        if withdrawn.is_empty() && body.is_empty() && update.attribute_overrun.is_none() {
            update.end_of_rib = match (count, update.multiprotocol[0]) {
                (0, _) => Some(Family::IPV4_UNICAST),
                (1, Some(field)) if field.withdrawn && field.nlri.is_empty() => Some(field.family),
                _ => None,
            };
        }
        Ok(update)
    }

    fn add_multiprotocol(&mut self, withdrawn: bool, mut value: Reader<'a>) -> Result<(), Error> {
        let what = if withdrawn { "MP_UNREACH_NLRI" } else { "MP_REACH_NLRI" };
        if self.multiprotocol.iter().flatten().any(|field| field.withdrawn == withdrawn) {
            return Err(value.error(Fault::Repeated(what)));
        }
        let family = Family { afi: value.u16(what)?, safi: value.u8(what)? };
        let mut next_hop = &[][..];
        if !withdrawn {
            next_hop = value.sized_u8(what)?.rest();
            value.u8(what)?;
        }
        let slot = usize::from(self.multiprotocol[0].is_some());
        self.multiprotocol[slot] = Some(Field { family, withdrawn, next_hop, nlri: value });
        Ok(())
    }

    /// Visits the fields that hold routes, in wire order.
    #[inline(always)]
    pub fn for_each_field(&self, mut visit: impl FnMut(&Field<'a>)) {
        let classic =
            |withdrawn, next_hop, nlri| Field { family: Family::IPV4_UNICAST, withdrawn, next_hop, nlri };
        if !self.withdrawn.is_empty() {
            visit(&classic(true, &[], self.withdrawn));
        }
        self.multiprotocol.iter().flatten().filter(|field| !field.nlri.is_empty()).for_each(&mut visit);
        if !self.announced.is_empty() {
            visit(&classic(false, self.next_hop, self.announced));
        }
    }

    /// Whether AS_PATH has 2-byte numbers. Some bytes parse both ways, so `claimed` goes first.
    #[inline]
    pub fn has_two_byte_asns(&self, claimed: bool) -> bool {
        claimed == as_path::fits(self.as_path, if claimed { 2 } else { 4 })
    }
}
