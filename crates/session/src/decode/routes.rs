//! Route Monitoring. This is the hot path: it checks each field once and leaves the rest to writers.

use bmplake_wire::bgp::{self, Field, Layout, NextHop, NlriSummary, Update};
use bmplake_wire::bmp::{PeerHeader, Rib};
use bmplake_wire::frame::Frame;
use bmplake_wire::{Error, Fault, Reader};

use super::decoder::{Decoder, Resolved, Subject};
use crate::path_ids::{self, PathIds};
use crate::record::{RouteRun, RowHeader};
use crate::{Span, Warning};

/// A per-peer header without an interface index, up to its timestamp.
const PEER_BYTES: usize = 34;

impl<'a> Decoder<'a> {
    #[inline(always)]
    pub(super) fn route_monitoring(
        &mut self,
        version: u8,
        mut body: Reader<'a>,
        frame: Frame,
    ) -> Result<(), Error> {
        if let Some((Subject { header, .. }, resolved)) = self.last
            && frame.same_peer
            && version == 3
            && header.interface.is_none()
        {
            body.take(PEER_BYTES, "the per-peer header")?;
            let (row_header, _) = self.enter(&resolved, PeerHeader::read_time(&mut body)?);
            return self.update(body, frame.has_marker, &header, &resolved, row_header, false);
        }
        self.route_monitoring_in_full(version, body, frame.has_marker)
    }

    #[inline(never)]
    fn route_monitoring_in_full(
        &mut self,
        version: u8,
        mut body: Reader<'a>,
        has_marker: bool,
    ) -> Result<(), Error> {
        let header = PeerHeader::read(&mut body, self.state.options.numbers.interface_peers)?;
        let router_time = PeerHeader::read_time(&mut body)?;
        let mut subject = Subject { header, instance: &[], table: &[] };
        let update = if version == 3 { Ok(body) } else { self.route_tlvs(body, &mut subject) };
        let resolved = match self.last {
            Some((last, resolved)) if last == subject => resolved,
            _ => self.resolve(&subject, false)?,
        };
        if !subject.instance.is_empty() {
            self.state.peers.note_tagged_routes(&resolved.resolution);
        }
        self.last = Some((subject, resolved));
        let (row_header, _) = self.enter(&resolved, router_time);
        let result = update.and_then(|update| {
            self.update(update, false, &subject.header, &resolved, row_header, version > 3)
        });
        if result.is_err() && has_marker && header.interface.is_some() {
            self.warn(Warning::NoInterfaceIndex);
        }
        result
    }

    /// `has_tlvs` says that the scratch buffers hold this message's TLVs.
    #[inline(always)]
    fn update(
        &mut self,
        mut bytes: Reader<'a>,
        marker_checked: bool,
        header: &PeerHeader,
        resolved: &Resolved,
        row_header: RowHeader,
        has_tlvs: bool,
    ) -> Result<(), Error> {
        let body = bgp::Message::read(&mut bytes, marker_checked)?.of_kind(bgp::UPDATE)?;
        self.expect_end(bytes);
        let update = Update::parse(body, header.claims_two_byte_asns(), &mut self.last_attributes)?;
        self.report_attributes(&update, header);
        let attributes = [self.span(update.attributes[0]), self.span(update.attributes[1])];
        let blank = |layout| RouteRun {
            row_header,
            layout,
            nlri: Span::default(),
            routes: 0,
            first_index: 0,
            attributes: Default::default(),
            two_byte_asns: false,
            framing: update.framing(),
            next_hop: Span::default(),
            route_tlvs: None,
        };

        let first_run = self.parts.list[resolved.part].runs.len();
        let (mut routes, mut announced) = (0, 0);
        update.for_each_field(
            #[inline(always)]
            |field| {
                let Some((layout, summary)) = self.summarize(field, header.rib(), resolved, has_tlvs) else {
                    return self.fail(field.nlri.error(Fault::Nlri(field.family)));
                };
                let nlri = self.span(field.nlri.rest());
                let mut run =
                    RouteRun { nlri, routes: summary.routes, first_index: routes + 1, ..blank(layout) };
                if !field.withdrawn {
                    (run.attributes, run.two_byte_asns) = (attributes, update.two_byte_asns);
                    run.next_hop = self.span(field.next_hop);
                    announced += summary.routes;
                    if NextHop::decode(field.next_hop).is_none() {
                        self.warn(Warning::NextHopLength(run.next_hop.length));
                    }
                }
                routes += summary.routes;
                self.parts.list[resolved.part].runs.push(run);
            },
        );

        let part = &mut self.parts.list[resolved.part];
        let expanded = u64::from(announced) * u64::from(attributes[0].length + attributes[1].length);
        if expanded > self.state.options.limits.expanded_bytes.into() {
            part.runs.truncate(first_run);
            return Err(body.error(Fault::Limit("expanded_bytes")));
        }
        part.counts.routes += u64::from(routes);
        if routes == 0 && self.error.is_none() {
            match update.end_of_rib() {
                Some(family) => part.runs.push(blank(Layout { family, withdrawn: true, path_ids: false })),
                None => self.warn(Warning::NoRoutes),
            }
        }
        if has_tlvs && !self.scratch.matcher.is_empty() {
            let is_whole = self.error.is_none() && update.attribute_overrun.is_none();
            self.assign_tlvs(resolved.part, first_run, is_whole.then_some(routes))
                .map_err(|fault| body.error(fault))?;
        }
        Ok(())
    }

    #[inline(always)]
    fn report_attributes(&mut self, update: &Update, header: &PeerHeader) {
        if update.two_byte_asns != header.claims_two_byte_asns() {
            self.warn(Warning::AsnWidth(if update.two_byte_asns { 2 } else { 4 }));
        }
        if let Some(code) = update.faulty_attribute {
            self.warn(Warning::FaultyAttribute(code));
        }
        if let Some(offset) = update.attribute_overrun {
            self.warn(Warning::Tolerated(Fault::Truncated("a path attribute").at(offset)));
        }
    }

    /// Finds the reading of a field, with or without path identifiers, that fits it.
    #[inline(always)]
    fn summarize(
        &mut self,
        field: &Field,
        rib: Rib,
        resolved: &Resolved,
        has_tlvs: bool,
    ) -> Option<(Layout, NlriSummary)> {
        let stated = if has_tlvs { PathIds::find(&self.scratch.stateless, field.family, rib) } else { None };
        let peer = resolved.resolution.peer.filter(|_| stated.is_none());
        let peer = peer.map(|position| &mut self.state.peers.list[position as usize]);
        let agreed =
            stated.or_else(|| PathIds::find(&peer.as_ref()?.path_ids, field.family, rib)).unwrap_or(false);
        let reading = match peer {
            // Plain NLRI often also parse as having identifiers, so a peer caught out is remembered.
            Some(peer) if agreed => {
                let view = (field.family, rib as u8);
                let sent_plain = peer.sends_plain.contains(&view);
                let reading = path_ids::summarize(field, !sent_plain)?;
                if reading.0.path_ids == sent_plain {
                    peer.sends_plain.retain(|&other| other != view);
                    peer.sends_plain.extend((!sent_plain).then_some(view));
                }
                reading
            }
            _ => path_ids::summarize(field, agreed)?,
        };
        match (agreed, reading.0.path_ids) {
            (true, false) => self.warn(Warning::MissingPathIds(field.family)),
            (false, true) => self.warn(Warning::UnexpectedPathIds(field.family)),
            _ => {}
        }
        Some(reading)
    }
}
