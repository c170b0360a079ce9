//! UPDATE (RFC 4271 section 4.3, RFC 4760).
//!
//! ```text
//! | length (2) | withdrawn routes | length (2) | path attributes | NLRI
//! ```

use super::Family;
use super::attributes::{Attribute, Attributes, Known, MP_REACH, MP_UNREACH};
use crate::{Error, Fault, Reader, same_bytes};

/// One of an UPDATE's four lists of routes.
#[derive(Clone, Copy, Debug)]
pub struct Field<'a> {
    pub family: Family,
    pub withdrawn: bool,
    pub next_hop: &'a [u8],
    pub nlri: Reader<'a>,
}

/// What an UPDATE's layout adds to its attributes, for RFC 7606.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Framing {
    /// It announces routes in the NLRI field, so it needs NEXT_HOP.
    Classic,
    /// It announces none outside MP_REACH_NLRI.
    Multiprotocol,
    /// An attribute overruns the others.
    Overrun,
}

/// Attributes that had no fault and no routes in them. A router that sends one route to a message repeats them.
#[derive(Default)]
pub struct SoundAttributes<'a> {
    block: &'a [u8],
    next_hop: &'a [u8],
    two_byte_asns: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Update<'a> {
    withdrawn: Reader<'a>,
    block: Reader<'a>,
    /// Where in `block` MP_REACH_NLRI and MP_UNREACH_NLRI are, in wire order.
    multiprotocol: [Option<u16>; 2],
    announced: Reader<'a>,
    next_hop: &'a [u8],
    /// The whole attributes before and after MP_REACH_NLRI, which are equal for routes with one path.
    pub attributes: [&'a [u8]; 2],
    /// The width with which AS_PATH parses, which may not be the one claimed.
    pub two_byte_asns: bool,
    /// The type of an attribute that is malformed or repeated.
    pub faulty_attribute: Option<u8>,
    /// Where an attribute overruns the others. The routes can still be found (RFC 7606 section 4).
    pub attribute_overrun: Option<usize>,
}

impl<'a> Update<'a> {
    /// Where the attributes repeat `last`, they are not checked again, and the result points at those.
    #[inline(always)]
    pub fn parse(
        mut body: Reader<'a>,
        claims_two_byte_asns: bool,
        last: &mut SoundAttributes<'a>,
    ) -> Result<Self, Error> {
        let withdrawn = body.sized_u16("the withdrawn routes field")?;
        let block = body.sized_u16("the path attributes field")?;
        if last.two_byte_asns == claims_two_byte_asns && same_bytes(last.block, block.rest()) {
            return Ok(Self {
                withdrawn,
                block,
                multiprotocol: [None; 2],
                announced: body,
                next_hop: last.next_hop,
                attributes: [last.block, &[]],
                two_byte_asns: claims_two_byte_asns,
                faulty_attribute: None,
                attribute_overrun: None,
            });
        }
        let (mut reach, mut unreach, mut repeated) = (None, None, None);
        let index = Attributes::walk(block.rest(), claims_two_byte_asns, |at, code| {
            let slot = if code == MP_REACH { &mut reach } else { &mut unreach };
            repeated = repeated.or(slot.replace(at as u16).map(|_| at));
        });
        if let Some(at) = repeated {
            return Err(Fault::Repeated("a multiprotocol attribute").at(block.offset() + at));
        }
        let whole = index.block;
        let mut attributes = [whole, &[]];
        if let Some(at) = reach {
            let (_, end) = multiprotocol_field(block, at)?;
            attributes = [&whole[..at.into()], &whole[end..]];
        }
        if let Some(at) = unreach {
            multiprotocol_field(block, at)?;
        }
        let next_hop = index.get(Known::NextHop).unwrap_or_default();
        if reach.or(unreach).is_none() && index.faulty().is_none() && whole.len() == block.len() {
            *last = SoundAttributes { block: whole, next_hop, two_byte_asns: index.two_byte_asns };
        }
        Ok(Self {
            withdrawn,
            block,
            multiprotocol: if reach < unreach { [reach, unreach] } else { [unreach, reach] },
            announced: body,
            next_hop,
            attributes,
            two_byte_asns: index.two_byte_asns,
            faulty_attribute: index.faulty(),
            attribute_overrun: (whole.len() < block.len()).then(|| block.offset() + whole.len()),
        })
    }

    #[inline(always)]
    pub fn framing(&self) -> Framing {
        match (self.attribute_overrun, self.announced.is_empty()) {
            (Some(_), _) => Framing::Overrun,
            (None, true) => Framing::Multiprotocol,
            (None, false) => Framing::Classic,
        }
    }

    /// The family whose End-of-RIB this is (RFC 4724 section 2).
    pub fn end_of_rib(&self) -> Option<Family> {
        if !self.withdrawn.is_empty() || !self.announced.is_empty() {
            return None;
        } else if self.block.is_empty() {
            return Some(Family::IPV4_UNICAST);
        }
        let (field, end) =
            multiprotocol_field(self.block, self.multiprotocol[1].filter(|&at| at == 0)?).ok()?;
        (field.withdrawn && field.nlri.is_empty() && end == self.block.len()).then_some(field.family)
    }

    /// Visits the fields that hold routes, in wire order.
    #[inline(always)]
    pub fn for_each_field(&self, mut visit: impl FnMut(&Field<'a>)) {
        let classic =
            |withdrawn, next_hop, nlri| Field { family: Family::IPV4_UNICAST, withdrawn, next_hop, nlri };
        if !self.withdrawn.is_empty() {
            visit(&classic(true, &[], self.withdrawn));
        }
        if self.multiprotocol[1].is_some() {
            let fields =
                self.multiprotocol.iter().filter_map(|&at| multiprotocol_field(self.block, at?).ok());
            fields.filter(|(field, _)| !field.nlri.is_empty()).for_each(|(field, _)| visit(&field));
        }
        if !self.announced.is_empty() {
            visit(&classic(false, self.next_hop, self.announced));
        }
    }
}

/// The field of the attribute at offset `at` of `block`, and the offset after it.
#[inline(always)]
fn multiprotocol_field(block: Reader, at: u16) -> Result<(Field, usize), Error> {
    let mut reader = block;
    reader.take(at.into(), "a path attribute")?;
    let Attribute { code, mut value, .. } = Attribute::read(&mut reader)?;
    let withdrawn = code == MP_UNREACH;
    let what = if withdrawn { "MP_UNREACH_NLRI" } else { "MP_REACH_NLRI" };
    let family = Family { afi: value.u16(what)?, safi: value.u8(what)? };
    let mut next_hop = &[][..];
    if !withdrawn {
        next_hop = value.sized_u8(what)?.rest();
        value.u8(what)?;
    }
    Ok((Field { family, withdrawn, next_hop, nlri: value }, block.len() - reader.len()))
}
