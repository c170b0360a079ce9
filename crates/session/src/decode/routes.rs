//! Route Monitoring. This is the hot path: it checks each field once and leaves the rest to writers.

use bmplake_wire::bgp::{self, Field, Layout, NextHop, Update};
use bmplake_wire::bmp::PeerHeader;
use bmplake_wire::frame::Frame;
use bmplake_wire::{Error, Fault, Reader};

use super::decoder::{Decoder, Resolved, Subject};
use crate::guess::{HabitKey, Reading, guess};
use crate::path_ids::PathIds;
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
                let Some(Reading { layout, summary }) = self.read_field(field, header, resolved, has_tlvs)
                else {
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
                Some(family) => {
                    part.counts.events += 1;
                    part.runs.push(blank(Layout {
                        family,
                        withdrawn: true,
                        path_ids: false,
                        has_old_keys: false,
                    }));
                }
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
    fn read_field(
        &mut self,
        field: &Field,
        header: &PeerHeader,
        resolved: &Resolved,
        has_tlvs: bool,
    ) -> Option<Reading> {
        let rib = header.rib();
        let stated = if has_tlvs { PathIds::find(&self.scratch.stateless, field.family, rib) } else { None };
        let key = HabitKey::new(field.family, rib as u8, stated);
        if let Some(position) = resolved.resolution.peer
            && let Some(habit) =
                self.state.peers.list[position as usize].habits.iter().find(|it| it.key == key)
            && habit.sends_ids == habit.agreed
            && let Some(reading) =
                Reading::of(field, habit.sends_ids, self.state.has_old_keys).filter(Reading::is_possible)
        {
            return Some(reading);
        }
        self.read_unusual_field(field, header, resolved, stated)
    }

    /// For a peer that has not yet shown that it keeps its agreement, or a field that does not.
    #[inline(never)]
    fn read_unusual_field(
        &mut self,
        field: &Field,
        header: &PeerHeader,
        resolved: &Resolved,
        stated: Option<bool>,
    ) -> Option<Reading> {
        let (peers, rib, mut unkept) = (&mut self.state.peers, header.rib(), Vec::new());
        let peer = resolved.resolution.peer.map(|position| &peers.list[position as usize]);
        let agreed = stated.or_else(|| PathIds::find(&peer?.path_ids, field.family, rib)).unwrap_or(false);
        let habits = peers.habits(header, &resolved.resolution, self.state.options.limits.peers);
        let key = HabitKey::new(field.family, rib as u8, stated);
        let guess = guess(field, key, agreed, self.state.has_old_keys, habits.unwrap_or(&mut unkept))?;
        match (agreed, guess.reading.layout.path_ids) {
            (true, false) => self.warn(Warning::MissingPathIds(field.family)),
            (false, true) => self.warn(Warning::UnexpectedPathIds(field.family)),
            _ if guess.is_doubtful => self.warn(Warning::AmbiguousPathIds(field.family)),
            _ => {}
        }
        Some(guess.reading)
    }
}
