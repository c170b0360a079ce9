//! The TLVs of a version 4 Route Monitoring message, read before its UPDATE.

use bmplake_wire::bgp::{self, Capability};
use bmplake_wire::bmp::{self, Revision, RouteTlv, RouteTlvIter, RxPeer, Timestamp, Tlv};
use bmplake_wire::{Error, Fault, Reader};

use super::decoder::{Decoder, Subject};
use super::tlv_matcher::{Bounds, TlvValue};
use crate::record::TlvRef;
use crate::{PathIds, Warning};

impl<'a> Decoder<'a> {
    /// Completes the subject, fills the scratch buffers, and returns the BGP message.
    #[inline]
    pub(super) fn route_tlvs(
        &mut self,
        mut body: Reader<'a>,
        subject: &mut Subject<'a>,
    ) -> Result<Reader<'a>, Error> {
        self.scratch.stateless.clear();
        self.scratch.matcher.clear();
        let mut update = Err(Fault::Missing("the BGP Message TLV").at(body.offset()));
        // Up to revision 9, the UPDATE was not in a TLV.
        if body.rest().starts_with(&[0xff; 2]) {
            let mut start = body;
            bgp::Message::read(&mut body, false)?;
            update = start.take(start.len() - body.len(), "the BGP message");
        }
        let instance_name = self.state.options.numbers.instance_name;
        let mut tlvs = RouteTlvIter::new(body, instance_name);
        if !self.state.revisions.is_settled() {
            self.state.revisions.observe(&subject.header, tlvs.clone().flatten());
        }
        let revision = self.state.revisions.likeliest();
        let (mut repeated, mut is_numbered) = (None, false);
        for tlv in &mut tlvs {
            match tlv {
                Ok(tlv) if tlv.kind == instance_name => self.instance_name(&tlv, subject),
                Ok(tlv) if tlv.meaning(revision) == Some(RouteTlv::BgpMessage) => {
                    self.expect_no_index(&tlv);
                    if std::mem::replace(&mut update, Ok(tlv.value)).is_ok() {
                        repeated = Some(tlv.value.error(Fault::Repeated("the BGP Message TLV")));
                    }
                }
                Ok(tlv) => {
                    is_numbered |= tlv.meaning(revision).is_some();
                    self.optional_tlv(&tlv, revision, subject);
                }
                Err(error) if update.is_ok() => self.warn(Warning::Tolerated(error)),
                Err(error) => update = Err(error),
            }
        }
        if is_numbered {
            self.message_tlvs.get_or_insert_default().revision = Some(revision);
            self.extend_flags(subject);
        }
        if tlvs.has_unindexed_name() {
            self.warn(Warning::UnindexedInstanceName);
        }
        self.state.peers.tags_routes |= !subject.instance.is_empty();
        repeated.map_or(update, Err)
    }

    /// Gives the message's TLVs to the runs that its UPDATE has added.
    #[inline(never)]
    pub(super) fn assign_tlvs(
        &mut self,
        part: usize,
        first_run: usize,
        routes: Option<u32>,
    ) -> Result<(), Fault> {
        let bounds = Bounds {
            message_bytes: self.message.len(),
            expanded_bytes: self.state.options.limits.expanded_bytes,
        };
        let (part, warnings) = (&mut self.parts.list[part], &mut self.scratch.warnings);
        self.scratch.matcher.assign(part, first_run, routes, self.bytes, bounds, warnings)
    }

    #[inline(never)]
    fn optional_tlv(&mut self, tlv: &Tlv<'a>, revision: Revision, subject: &mut Subject<'a>) {
        let numbers = self.state.options.numbers;
        let (value, span) = (tlv.bytes(), self.span(tlv.bytes()));
        let is_name = RouteTlv::TableName.fits(tlv);
        let meaning = tlv.meaning(revision);
        let status = bmp::path_status(value, meaning.is_some()).filter(|_| tlv.kind == numbers.path_status);
        let decoded = match meaning {
            _ if status.is_some() => status.map(|(bits, reason)| TlvValue::Status(bits, reason)),
            Some(kind) if !kind.fits(tlv) => None,
            Some(RouteTlv::Group) => return self.scratch.matcher.add_group(tlv.index, span, value),
            Some(RouteTlv::TableName) if tlv.index != 0 => Some(TlvValue::Table(span)),
            Some(RouteTlv::TableName) if subject.table.is_empty() => return subject.table = value,
            Some(RouteTlv::TableName) => return self.warn(Warning::RepeatedTlv(tlv.kind)),
            Some(RouteTlv::Stateless) => return self.stateless(tlv, subject.header.is_loc_rib()),
            Some(_) if self.message_tlv(tlv, revision) => return,
            Some(_) => match Timestamp::decode(value, revision) {
                Some(Timestamp::Rib(rib, time)) => Some(TlvValue::RibTime(rib, time)),
                _ => None,
            },
            None if tlv.kind == numbers.rx_peer_address => {
                RxPeer::decode(value).map(|_| TlvValue::RxPeer(span))
            }
            None if tlv.kind == numbers.origin_vrf => is_name.then_some(TlvValue::OriginVrf(span)),
            None if tlv.kind == numbers.previous_vrf => is_name.then_some(TlvValue::PreviousVrf(span)),
            None if tlv.kind == numbers.previous_vrf_sequence => {
                bmp::vrf_sequence(value).and_then(|mut names| {
                    let previous = names.next()?;
                    let origin = names.last().unwrap_or(previous);
                    Some(TlvValue::Sequence {
                        whole: span,
                        previous: self.span(previous),
                        origin: self.span(origin),
                    })
                })
            }
            None if tlv.kind == numbers.path_status => None,
            None => {
                self.warn(Warning::UnknownTlv(tlv.kind));
                Some(TlvValue::Other(TlvRef { kind: tlv.kind, value: span }))
            }
        };
        let decoded = decoded.unwrap_or_else(|| {
            self.warn(Warning::MalformedTlv(tlv.kind));
            TlvValue::Other(TlvRef { kind: tlv.kind, value: span })
        });
        self.scratch.matcher.add(tlv.index, decoded);
    }

    /// Overrides the Peer Up for the families that it lists, in this message alone.
    fn stateless(&mut self, tlv: &Tlv, is_loc_rib: bool) {
        self.expect_no_index(tlv);
        for offer in Capability::read(&mut { tlv.value }).into_iter().flat_map(Capability::add_path) {
            PathIds::stated(offer, is_loc_rib).merge_into(&mut self.scratch.stateless);
        }
    }
}
