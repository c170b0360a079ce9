//! Every message other than Route Monitoring.

use std::ops::Range;

use bmplake_wire::bmp::{self, PeerDown, PeerHeader, PeerUp, Revision, Tlv, info};
use bmplake_wire::{Error, Fault, Reader, bgp};

use super::decoder::{Decoder, Resolved, Subject};
use crate::peers::BASE;
use crate::record::{PeerEvent, RowHeader, SessionEvent, SessionEventKind, StatsReport, TlvRef};
use crate::{Warning, agreed_path_ids};

/// A message with a per-peer header, read up to the end of it.
struct PeerMessage<'a> {
    version: u8,
    subject: Subject<'a>,
    router_time: i64,
    body: Reader<'a>,
}

/// The common header, and a per-peer header without an interface index.
const SHORT_HEADERS: usize = 48;

/// Whether `body` has no fault, as what follows the per-peer header in a message of this kind.
fn is_whole(version: u8, kind: u8, mut body: Reader) -> bool {
    let tlvs = |reader: Reader| {
        reader
            .items(|reader| Tlv::read(reader, version, false))
            .try_fold(0, |count, tlv| tlv.map(|_| count + 1))
            .ok()
    };
    match kind {
        bmp::PEER_UP => PeerUp::parse(body).fault.is_none(),
        bmp::PEER_DOWN => {
            let down = PeerDown::parse(body);
            down.fault.is_none() && down.reason_name().is_some() && tlvs(down.tlvs).is_some()
        }
        bmp::STATS_REPORT if version == 3 || body.rest().starts_with(&[0, 0]) => {
            body.u32("the statistics count").is_ok_and(|count| tlvs(body) == Some(count))
        }
        _ => tlvs(body) > Some(0),
    }
}

impl<'a> Decoder<'a> {
    #[inline(never)]
    pub(super) fn event(&mut self, version: u8, kind: u8, mut body: Reader<'a>) -> Result<(), Error> {
        let decode = match kind {
            bmp::STATS_REPORT => Self::stats_report,
            bmp::PEER_DOWN => Self::peer_down,
            bmp::PEER_UP => Self::peer_up,
            bmp::ROUTE_MIRRORING => Self::route_mirroring,
            bmp::INITIATION | bmp::TERMINATION => {
                self.session_message(version, kind, body);
                return Ok(());
            }
            _ => {
                self.warn(Warning::UnknownMessage(kind));
                return Ok(());
            }
        };
        let header = PeerHeader::read(&mut body, self.state.options.numbers.interface_peers)?;
        let router_time = PeerHeader::read_time(&mut body);
        let after_short_header = Reader::new(self.message.get(SHORT_HEADERS..).unwrap_or_default());
        if header.interface.is_some()
            && (router_time.is_err() || !is_whole(version, kind, body))
            && is_whole(version, kind, after_short_header)
        {
            self.warn(Warning::NoInterfaceIndex);
            return Err(body.error(Fault::Missing("the interface index")));
        }
        let router_time = router_time?;
        decode(
            self,
            PeerMessage {
                version,
                subject: Subject { header, instance: &[], table: &[] },
                router_time,
                body,
            },
        )
    }

    /// Reads plain TLVs. `take` sees each first, and returns whether it has dealt with it. Those
    /// that nothing deals with are returned, with a warning unless their type is in `expected`.
    fn plain_tlvs(
        &mut self,
        version: u8,
        reader: Reader<'a>,
        expected: &[u16],
        mut take: impl FnMut(&mut Self, &Tlv<'a>) -> bool,
    ) -> Vec<TlvRef> {
        // Outside Route Monitoring, only revision 21 has found numbers that are free everywhere.
        let has_message_tlvs = version == 4 && self.state.revisions.contains(Revision::R21);
        let mut rest = Vec::new();
        for tlv in reader.items(|reader| Tlv::read(reader, version, false)) {
            match tlv {
                Err(error) => self.warn(Warning::Tolerated(error)),
                Ok(tlv)
                    if take(self, &tlv) || (has_message_tlvs && self.message_tlv(&tlv, Revision::R21)) => {}
                Ok(tlv) => {
                    if !tlv.standard_type().is_some_and(|number| expected.contains(&number)) {
                        self.warn(Warning::UnknownTlv(tlv.kind));
                    }
                    rest.push(TlvRef { kind: tlv.kind, value: self.span(tlv.bytes()) });
                }
            }
        }
        rest
    }

    fn take_instance_name(&mut self, tlv: &Tlv<'a>, subject: &mut Subject<'a>) -> bool {
        let is_name = tlv.kind == self.state.options.numbers.instance_name;
        if is_name {
            self.instance_name(tlv, subject);
        }
        is_name
    }

    fn keep(&mut self, part: usize, tlvs: Vec<TlvRef>) -> Range<u32> {
        let kept = &mut self.parts.list[part].tlvs;
        let start = kept.len() as u32;
        kept.extend(tlvs);
        start..kept.len() as u32
    }

    fn session_message(&mut self, version: u8, kind: u8, body: Reader<'a>) {
        let (kind, expected): (_, &[u16]) = match kind {
            bmp::INITIATION => {
                (SessionEventKind::Initiation, &[info::STRING, info::SYS_DESCR, info::SYS_NAME])
            }
            _ => (SessionEventKind::Termination, &[info::STRING, info::REASON]),
        };
        let tlvs = self.plain_tlvs(version, body, expected, |this, tlv| {
            let is_name = kind == SessionEventKind::Initiation && tlv.standard_type() == Some(info::SYS_NAME);
            if is_name && !tlv.bytes().is_empty() {
                this.state.sys_name.get_or_insert_with(|| tlv.bytes().into());
            }
            false
        });
        let part = self.part_of(BASE);
        let tlvs = self.keep(part, tlvs);
        let seq = Some(self.state.next_seq);
        let event = SessionEvent { kind, seq, received_at: self.now, last_message_at: None, tlvs };
        self.parts.list[part].sessions.push(event);
    }

    /// What Peer Up and Peer Down share. The event is recorded however little of it can be read.
    fn peer_event(
        &mut self,
        message: &mut PeerMessage<'a>,
        is_up: bool,
        tlvs: Reader<'a>,
        fault: Option<Error>,
    ) -> Result<Resolved, Error> {
        if let Some(error) = fault {
            self.warn(Warning::Tolerated(error));
        }
        let (version, subject) = (message.version, &mut message.subject);
        let expected = [info::STRING, info::TABLE_NAME, info::ADMIN_LABEL];
        let tlvs = self.plain_tlvs(version, tlvs, &expected, |this, tlv| {
            if tlv.standard_type() != Some(info::TABLE_NAME) || !subject.table.is_empty() {
                return this.take_instance_name(tlv, subject);
            }
            // Revision 20 gives its Timestamp this number too. Its first byte is no letter.
            if version == 4 && matches!(tlv.bytes(), [0..=4, ..]) && this.message_tlv(tlv, Revision::R20) {
                return true;
            } else if bmp::RouteTlv::TableName.fits(tlv) {
                subject.table = tlv.bytes();
            } else {
                this.warn(Warning::MalformedTlv(tlv.kind));
            }
            !subject.table.is_empty()
        });
        self.extend_flags(subject);
        let resolved = self.resolve(subject, is_up)?;
        self.state.peers.forget_stranger(&subject.header, resolved.resolution.instance);
        let (tlvs, body) = (self.keep(resolved.part, tlvs), self.span(message.body.rest()));
        let (row_header, part) = self.enter(&resolved, message.router_time);
        part.counts.events += 1;
        part.peers.push(PeerEvent { row_header, is_up, body, tlvs });
        Ok(resolved)
    }

    fn peer_up(&mut self, mut message: PeerMessage<'a>) -> Result<(), Error> {
        let up = PeerUp::parse(message.body);
        let instance = self.peer_event(&mut message, true, up.tlvs, up.fault)?.resolution.instance;
        let Subject { header, table, .. } = message.subject;
        let peer = self.state.peers.up(&header, instance, self.state.options.limits.peers);
        let peer = peer.map_err(|fault| message.body.error(fault))?;
        let agreed_before = peer.path_ids.clone();
        agreed_path_ids(&header, &up).into_iter().for_each(|ids| ids.merge_into(&mut peer.path_ids));
        if peer.path_ids != agreed_before {
            peer.habits.clear();
        }
        if let Some(own) = up.sent.map(|open| open.asn()).filter(|&own| own != 0) {
            peer.is_external = header.asn != 0 && header.asn != own && !header.is_loc_rib();
        }
        if !table.is_empty() {
            peer.vrf = Some(table.into());
        }
        Ok(())
    }

    fn peer_down(&mut self, mut message: PeerMessage<'a>) -> Result<(), Error> {
        let down = PeerDown::parse(message.body);
        if let Some(peer) = self.peer_event(&mut message, false, down.tlvs, down.fault)?.resolution.peer {
            self.state.peers.down(&message.subject.header, peer);
        }
        Ok(())
    }

    /// Attributes a message whose unknown TLVs have no row of their own.
    fn enter_with(
        &mut self,
        message: &mut PeerMessage<'a>,
        tlvs: Vec<TlvRef>,
    ) -> Result<(RowHeader, usize), Error> {
        self.extend_flags(&mut message.subject);
        let resolved = self.resolve(&message.subject, false)?;
        if !tlvs.is_empty() {
            self.message_tlvs.get_or_insert_default().tlvs = self.keep(resolved.part, tlvs);
        }
        Ok((self.enter(&resolved, message.router_time).0, resolved.part))
    }

    fn stats_report(&mut self, mut message: PeerMessage<'a>) -> Result<(), Error> {
        let (version, mut after) = (message.version, message.body);
        // A count starts with two zero bytes, and the type of the TLV that may wrap it does not.
        let is_bare = version == 3 || after.rest().starts_with(&[0, 0]);
        let mut entries = None;
        if is_bare {
            entries = Some(self.counters(version, &mut after));
        }
        if version == 3 {
            self.expect_end(std::mem::take(&mut after));
        }
        let tlvs = self.plain_tlvs(version, after, &[], |this, tlv| {
            if entries.is_none() && tlv.standard_type() == Some(info::STATS) {
                let mut value = tlv.value;
                entries = Some(this.counters(version, &mut value));
                this.expect_end(value);
                return true;
            }
            this.take_instance_name(tlv, &mut message.subject)
                || (this.state.revisions.contains(Revision::R20) && this.message_tlv(tlv, Revision::R20))
        });
        let (row_header, part) = self.enter_with(&mut message, tlvs)?;
        let entries = entries.unwrap_or(Err(message.body.error(Fault::Missing("the Stats TLV"))))?;
        let entries = self.span(entries);
        self.parts.list[part].stats.push(StatsReport { row_header, version, entries });
        Ok(())
    }

    /// Reads a count, and as many of those counters as are whole.
    fn counters(&mut self, version: u8, reader: &mut Reader<'a>) -> Result<&'a [u8], Error> {
        let count = reader.u32("the statistics count")?;
        let entries = reader.rest();
        for _ in 0..count {
            let before = *reader;
            if Tlv::read(reader, version, false).is_err() {
                self.warn(Warning::Tolerated(before.error(Fault::Truncated("the list of statistics"))));
                *reader = Reader::default();
                return Ok(&entries[..entries.len() - before.len()]);
            }
        }
        Ok(&entries[..entries.len() - reader.len()])
    }

    fn route_mirroring(&mut self, mut message: PeerMessage<'a>) -> Result<(), Error> {
        let (mut mirrored_type, mut information) = (None, None);
        let tlvs = self.plain_tlvs(message.version, message.body, &[], |this, tlv| {
            match (tlv.standard_type(), tlv.bytes()) {
                // The mirrored message may be the very one that the router found broken.
                (Some(info::MIRRORED_MESSAGE), bytes) => {
                    mirrored_type = bytes.get(bgp::HEADER_BYTES - 1).copied()
                }
                (Some(info::MIRROR_INFORMATION), &[high, low])
                    if information != Some(info::MESSAGES_LOST) =>
                {
                    information = Some(u16::from_be_bytes([high, low]));
                }
                _ => return this.take_instance_name(tlv, &mut message.subject),
            }
            true
        });
        self.enter_with(&mut message, tlvs)?;
        if message.subject.header.is_loc_rib() {
            // RFC 9069 section 5.5.
            self.warn(Warning::MirroredLocRib);
            return Ok(());
        }
        if information == Some(info::MESSAGES_LOST) {
            self.warn(Warning::MessagesLost);
        }
        let message_tlvs = self.message_tlvs.get_or_insert_default();
        (message_tlvs.mirrored_type, message_tlvs.mirror_information) = (mirrored_type, information);
        Ok(())
    }
}
