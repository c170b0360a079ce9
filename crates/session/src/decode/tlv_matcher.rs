//! Matches indexed TLVs to routes. An NLRI's own TLV beats a group's, and that beats one for all.

use bmplake_wire::Fault;
use bmplake_wire::bmp::Tlv;
use foldhash::HashMap;

use crate::problem::note;
use crate::record::{RouteRun, RouteTlvs, Source, TlvRef};
use crate::{Part, Span, Warning};

/// How many TLVs a message may attach to routes, per byte of its length. Groups multiply them.
const ATTACHMENTS_PER_BYTE: usize = 8;

/// What one TLV says about its routes.
#[derive(Clone, Copy, Debug)]
pub(super) enum TlvValue {
    Status(u32, Option<u16>),
    RxPeer(Span),
    OriginVrf(Span),
    PreviousVrf(Span),
    Sequence { whole: Span, previous: Span, origin: Span },
    RibTime(usize, i64),
    Table(Span),
    Other(TlvRef),
}

impl TlvValue {
    /// The bytes that it adds to each of its rows.
    fn weight(self) -> u64 {
        match self {
            Self::Other(TlvRef { value, .. }) | Self::Sequence { whole: value, .. } | Self::RxPeer(value) => {
                u64::from(value.length) + 4
            }
            _ => 0,
        }
    }
}

/// An NLRI's number, whether it is named through a group, and a position in [`TlvMatcher::indexed`].
type Attachment = (u32, bool, u32);

/// What limits the growth of a message as its TLVs are copied to routes.
pub(super) struct Bounds {
    pub(super) message_bytes: usize,
    pub(super) expanded_bytes: u32,
}

/// One message's TLVs.
#[derive(Default)]
pub(super) struct TlvMatcher {
    common: Vec<TlvValue>,
    indexed: Vec<(u16, TlvValue)>,
    /// Members by group number, without the G bit.
    groups: HashMap<u16, Span>,
    repeated_group: bool,
    attachments: Vec<Attachment>,
    runs: Vec<RouteRun>,
}

impl TlvMatcher {
    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.common.is_empty() && self.indexed.is_empty()
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        self.common.clear();
        self.indexed.clear();
        if !self.groups.is_empty() {
            self.groups.clear();
            self.groups.shrink_to(16);
            self.repeated_group = false;
        }
    }

    pub(super) fn add(&mut self, index: u16, decoded: TlvValue) {
        if index == 0 { self.common.push(decoded) } else { self.indexed.push((index, decoded)) }
    }

    /// Older revisions put the group's number first in the value, and zero in the index.
    pub(super) fn add_group(&mut self, index: u16, span: Span, value: &[u8]) {
        let (number, members) = match (index, value) {
            (0, &[high, low, ..]) => {
                (u16::from_be_bytes([high, low]), Span { start: span.start + 2, length: span.length - 2 })
            }
            _ => (index, span),
        };
        self.repeated_group |= *self.groups.entry(number & !Tlv::GROUP).or_insert(members) != members;
    }

    /// Fills `attachments`, in order of NLRI and precedence.
    fn attach(
        &mut self,
        bytes: &[u8],
        routes: u32,
        budget: usize,
        warnings: &mut Vec<Warning>,
    ) -> Result<(), Fault> {
        let is_nlri = |index: u16| index & Tlv::GROUP == 0 && (1..=routes).contains(&index.into());
        if self.repeated_group {
            note(warnings, Warning::RepeatedGroup);
        }
        let mut budget = budget.checked_sub(self.common.len() * routes as usize);
        for (position, &(index, _)) in (0..).zip(&self.indexed) {
            if is_nlri(index) {
                self.attachments.push((index.into(), false, position));
                continue;
            }
            let Some(members) = self.groups.get(&(index & !Tlv::GROUP)) else {
                note(warnings, Warning::TlvIndex(index));
                continue;
            };
            if index & Tlv::GROUP == 0 {
                note(warnings, Warning::GroupWithoutFlag(index));
            }
            let members = bytes[members.range()].as_chunks().0;
            budget = budget.and_then(|budget| budget.checked_sub(members.len()));
            if budget.is_none() {
                break;
            }
            for member in members.iter().map(|&member| u16::from_be_bytes(member)) {
                match is_nlri(member) {
                    true => self.attachments.push((member.into(), true, position)),
                    false => note(warnings, Warning::GroupMember(member)),
                }
            }
        }
        self.attachments.sort_unstable();
        self.attachments.dedup();
        budget.map(drop).ok_or(Fault::Limit("TLVs per message byte"))
    }

    /// Gives `run` its own TLVs, then the common ones.
    fn apply(
        &self,
        own: &[Attachment],
        run: &mut RouteRun,
        part: &mut Part,
        bytes: &[u8],
        warnings: &mut Vec<Warning>,
    ) {
        let first_tlv = part.tlvs.len() as u32;
        let (mut route_tlvs, mut table, mut ends) = (RouteTlvs::default(), Span::default(), None);
        let fill = |slot: &mut Span, value| *slot = if slot.is_empty() { value } else { *slot };
        let own = own.iter().map(|&(.., position)| self.indexed[position as usize].1);
        for decoded in own.chain(self.common.iter().copied()) {
            match decoded {
                // Several of these add up.
                TlvValue::Status(bits, reason) => {
                    *route_tlvs.path_status.get_or_insert(0) |= bits;
                    route_tlvs.path_status_reason = route_tlvs.path_status_reason.or(reason);
                }
                TlvValue::RxPeer(value) => fill(&mut route_tlvs.rx_peer, value),
                TlvValue::OriginVrf(name) => fill(&mut route_tlvs.origin_vrf, name),
                TlvValue::PreviousVrf(name) => fill(&mut route_tlvs.previous_vrf, name),
                TlvValue::Sequence { whole, previous, origin } => {
                    fill(&mut route_tlvs.previous_vrf_sequence, whole);
                    ends.get_or_insert([previous, origin]);
                }
                TlvValue::RibTime(rib, time) => _ = route_tlvs.rib_times[rib].get_or_insert(time),
                TlvValue::Table(name) => fill(&mut table, name),
                TlvValue::Other(tlv) => part.tlvs.push(tlv),
            }
        }
        for (name, end) in [&mut route_tlvs.previous_vrf, &mut route_tlvs.origin_vrf]
            .into_iter()
            .zip(ends.into_iter().flatten())
        {
            fill(name, end);
            if bytes[name.range()] != bytes[end.range()] {
                note(warnings, Warning::VrfSequence);
            }
        }
        if !table.is_empty() {
            let vrf = Some(part.intern_vrf(&bytes[table.range()]));
            run.row_header.source =
                part.intern_source(Source { vrf, ..part.sources[run.row_header.source as usize] });
        }
        if part.tlvs.len() as u32 > first_tlv {
            route_tlvs.tlvs = first_tlv..part.tlvs.len() as u32;
        }
        if route_tlvs != RouteTlvs::default() {
            run.route_tlvs = Some(part.route_tlvs.len() as u32);
            part.route_tlvs.push(route_tlvs);
        }
    }

    /// Appends `run` to the part, cut wherever the next route has other TLVs.
    fn split(
        &self,
        run: RouteRun,
        mut attachments: &[Attachment],
        part: &mut Part,
        bytes: &[u8],
        warnings: &mut Vec<Warning>,
    ) {
        let mut previous: Option<&[Attachment]> = None;
        let mut start = run.nlri.start;
        for (index, length) in (run.first_index..).zip(run.layout.lengths(&bytes[run.nlri.range()])) {
            let own;
            (own, attachments) =
                attachments.split_at(attachments.iter().take_while(|own| own.0 == index).count());
            let is_same = previous.is_some_and(|other| other.iter().map(|a| a.2).eq(own.iter().map(|a| a.2)));
            match part.runs.last_mut() {
                Some(last) if is_same => {
                    last.routes += 1;
                    last.nlri.length += length as u32;
                }
                _ => {
                    let nlri = Span { start, length: length as u32 };
                    let mut piece = RouteRun { nlri, routes: 1, first_index: index, ..run };
                    self.apply(own, &mut piece, part, bytes, warnings);
                    part.runs.push(piece);
                }
            }
            (previous, start) = (Some(own), start + length as u32);
        }
    }

    /// Gives the TLVs to the runs from `first_run` on. `routes` is their number if the whole UPDATE was decoded;
    /// otherwise indexes cannot be trusted (draft-ietf-grow-bmp-tlv section 4.3).
    #[inline]
    pub(super) fn assign(
        &mut self,
        part: &mut Part,
        first_run: usize,
        routes: Option<u32>,
        bytes: &[u8],
        Bounds { message_bytes, expanded_bytes }: Bounds,
        warnings: &mut Vec<Warning>,
    ) -> Result<(), Fault> {
        self.attachments.clear();
        if let Some(routes) = routes.filter(|_| !self.indexed.is_empty()) {
            self.attach(bytes, routes, message_bytes * ATTACHMENTS_PER_BYTE, warnings)?;
        }
        let rows: u64 = part.runs[first_run..].iter().map(|run| u64::from(run.routes)).sum();
        let own = self.attachments.iter().map(|&(.., position)| self.indexed[position as usize].1.weight());
        let expanded =
            own.sum::<u64>() + rows * self.common.iter().map(|decoded| decoded.weight()).sum::<u64>();
        if expanded > expanded_bytes.into() {
            return Err(Fault::Limit("expanded_bytes"));
        }
        self.runs.clear();
        self.runs.extend(part.runs.drain(first_run..));
        if self.runs.len() > 1 && !self.attachments.is_empty() {
            note(warnings, Warning::IndexAcrossFields);
        }
        let mut rest = &self.attachments[..];
        for mut run in self.runs.iter().copied() {
            let own;
            (own, rest) = rest.split_at(rest.partition_point(|own| own.0 < run.first_index + run.routes));
            if own.is_empty() {
                self.apply(&[], &mut run, part, bytes, warnings);
                part.runs.push(run);
            } else {
                self.split(run, own, part, bytes, warnings);
            }
        }
        Ok(())
    }
}
