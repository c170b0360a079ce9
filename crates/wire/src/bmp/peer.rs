//! The per-peer header, Peer Up and Peer Down.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};

use crate::bgp::{self, Notification, Open};
use crate::{Error, Fault, Reader};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum PeerType {
    Global,
    Rd,
    Local,
    LocRib,
    GlobalInterface,
    RdInterface,
}

impl PeerType {
    pub fn name(self) -> &'static str {
        ["global", "rd", "local", "loc-rib", "global-interface", "rd-interface"][self as usize]
    }
}

/// The numbers of draft-lin-grow-bmp-peer-interface, which IANA has not assigned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct InterfacePeerTypes {
    pub global: u8,
    pub rd: u8,
}

impl Default for InterfacePeerTypes {
    fn default() -> Self {
        Self { global: 4, rd: 5 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Rib {
    InPre,
    InPost,
    OutPre,
    OutPost,
    Loc,
}

impl Rib {
    pub fn name(self) -> &'static str {
        ["in-pre", "in-post", "out-pre", "out-post", "loc"][self as usize]
    }

    pub fn is_out(self) -> bool {
        matches!(self, Self::OutPre | Self::OutPost)
    }
}

/// ```text
/// | type (1) | flags (1) | distinguisher (8) | address (16) | interface index (4, interface peers only)
/// | AS (4) | BGP ID (4) | seconds (4) | microseconds (4) |
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct PeerHeader {
    pub peer_type: PeerType,
    pub flags: u8,
    pub distinguisher: [u8; 8],
    pub address: [u8; 16],
    pub interface: Option<u32>,
    pub asn: u32,
    pub bgp_id: [u8; 4],
}

impl PeerHeader {
    /// V, which for Loc-RIB is F.
    const IPV6_OR_FILTERED: u8 = 0x80;
    const POST_POLICY: u8 = 0x40;
    const TWO_BYTE_ASNS: u8 = 0x20;
    const ADJ_RIB_OUT: u8 = 0x10;
    const EXTENDED_FILTERED: u8 = 0x08;
    const EXTENDED: u8 = 0x01;

    /// Reads up to the timestamp, which changes between messages whose headers are otherwise equal.
    #[inline]
    pub fn read(reader: &mut Reader, numbers: InterfacePeerTypes) -> Result<Self, Error> {
        const WHAT: &str = "the per-peer header";
        let start = *reader;
        let peer_type = match reader.u8(WHAT)? {
            0 => PeerType::Global,
            1 => PeerType::Rd,
            2 => PeerType::Local,
            3 => PeerType::LocRib,
            number if number == numbers.global => PeerType::GlobalInterface,
            number if number == numbers.rd => PeerType::RdInterface,
            number => return Err(start.error(Fault::PeerType(number))),
        };
        let has_interface = matches!(peer_type, PeerType::GlobalInterface | PeerType::RdInterface);
        Ok(Self {
            peer_type,
            flags: reader.u8(WHAT)?,
            distinguisher: *reader.array(WHAT)?,
            address: *reader.array(WHAT)?,
            interface: if has_interface { Some(reader.u32(WHAT)?) } else { None },
            asn: reader.u32(WHAT)?,
            bgp_id: *reader.array(WHAT)?,
        })
    }

    /// Reads the timestamp as Unix microseconds. Zero means that the router gave none.
    #[inline]
    pub fn read_time(reader: &mut Reader) -> Result<i64, Error> {
        let time = u64::from_be_bytes(*reader.array("the per-peer header")?);
        Ok((time >> 32) as i64 * 1_000_000 + i64::from(time as u32))
    }

    #[inline]
    pub fn is_loc_rib(&self) -> bool {
        self.peer_type == PeerType::LocRib
    }

    #[inline]
    pub fn rib(&self) -> Rib {
        match (self.flags & Self::ADJ_RIB_OUT != 0, self.flags & Self::POST_POLICY != 0) {
            _ if self.is_loc_rib() => Rib::Loc,
            (false, false) => Rib::InPre,
            (false, true) => Rib::InPost,
            (true, false) => Rib::OutPre,
            (true, true) => Rib::OutPost,
        }
    }

    #[inline]
    pub fn claims_two_byte_asns(&self) -> bool {
        !self.is_loc_rib() && self.flags & Self::TWO_BYTE_ASNS != 0
    }

    /// Whether a Loc-RIB is filtered (RFC 9069 section 4.2).
    pub fn is_filtered(&self) -> Option<bool> {
        self.is_loc_rib().then_some(self.flags & Self::IPV6_OR_FILTERED != 0)
    }

    pub fn has_extended_flags(&self) -> bool {
        self.flags & Self::EXTENDED != 0
    }

    /// Takes the flags from an Extended Flags TLV, if the header's X flag says to.
    #[inline]
    pub fn extend_flags(&mut self, first_byte: u8) {
        if self.has_extended_flags() {
            let filtered = self.is_loc_rib() && first_byte & Self::EXTENDED_FILTERED != 0;
            self.flags = first_byte | if filtered { Self::IPV6_OR_FILTERED } else { 0 };
        }
    }

    pub fn peer_address(&self) -> Option<IpAddr> {
        self.ip(self.address)
    }

    /// Whether other peers may have the same address: it is link-local, and no interface goes with it.
    pub fn has_ambiguous_address(&self) -> bool {
        self.interface.is_none()
            && match self.peer_address() {
                Some(IpAddr::V4(address)) => address.is_link_local(),
                Some(IpAddr::V6(address)) => address.is_unicast_link_local(),
                None => false,
            }
    }

    /// An address field of this peer. Loc-RIB has none.
    pub fn ip(&self, field: [u8; 16]) -> Option<IpAddr> {
        let [padding @ .., a, b, c, d] = field;
        // Bytes that cannot be IPv4 win over a missing V flag, or two peers would read as one.
        let is_ipv6 = self.flags & Self::IPV6_OR_FILTERED != 0 || padding[..10] != [0; 10];
        (!self.is_loc_rib()).then(|| if is_ipv6 { field.into() } else { [a, b, c, d].into() })
    }
}

/// ```text
/// | local address (16) | local port (2) | remote port (2) | sent OPEN | received OPEN | TLVs
/// ```
///
/// A peer is up however little of this can be read, so each part is optional.
#[derive(Clone, Copy, Debug, Default)]
pub struct PeerUp<'a> {
    pub local_address: Option<[u8; 16]>,
    pub local_port: Option<u16>,
    pub remote_port: Option<u16>,
    pub sent: Option<Open<'a>>,
    pub received: Option<Open<'a>>,
    pub tlvs: Reader<'a>,
    pub fault: Option<Error>,
}

impl<'a> PeerUp<'a> {
    pub fn parse(mut body: Reader<'a>) -> Self {
        let mut this = Self::default();
        if let Err(error) = this.read(&mut body) {
            this.fault.get_or_insert(error);
        }
        this
    }

    fn read(&mut self, body: &mut Reader<'a>) -> Result<(), Error> {
        const WHAT: &str = "the Peer Up";
        self.local_address = Some(*body.array(WHAT)?);
        self.local_port = Some(body.u16(WHAT)?);
        self.remote_port = Some(body.u16(WHAT)?);
        self.sent = self.read_open(body)?;
        self.received = self.read_open(body)?;
        self.tlvs = *body;
        Ok(())
    }

    fn read_open(&mut self, body: &mut Reader<'a>) -> Result<Option<Open<'a>>, Error> {
        let open = bgp::Message::read(body, false)?.of_kind(bgp::OPEN).and_then(Open::parse);
        self.fault = self.fault.or(open.and_then(|open| open.for_each_capability(drop)).err());
        Ok(open.ok())
    }
}

/// ```text
/// | reason (1) | a NOTIFICATION (reasons 1 and 3) or an FSM event (reason 2) | TLVs
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct PeerDown<'a> {
    pub reason: Option<u8>,
    pub notification: Option<Notification<'a>>,
    pub fsm_event: Option<u16>,
    pub tlvs: Reader<'a>,
    pub fault: Option<Error>,
}

impl<'a> PeerDown<'a> {
    pub fn parse(mut body: Reader<'a>) -> Self {
        let mut this = Self::default();
        this.fault = this.read(&mut body).err();
        this.tlvs = body;
        this
    }

    fn read(&mut self, body: &mut Reader<'a>) -> Result<(), Error> {
        self.reason = Some(body.u8("the Peer Down reason")?);
        match self.reason {
            // Some routers leave it out, and then the TLVs follow at once.
            Some(1 | 3) if !body.rest().starts_with(&[0xff; 2]) => {
                return Err(body.error(Fault::Missing("the NOTIFICATION")));
            }
            Some(1 | 3) => {
                let message = bgp::Message::read(body, false).inspect_err(|_| *body = Reader::default())?;
                self.notification = Some(Notification::parse(message.of_kind(bgp::NOTIFICATION)?)?);
            }
            Some(2) => self.fsm_event = Some(body.u16("the FSM event")?),
            _ => {}
        }
        Ok(())
    }

    pub fn reason_name(&self) -> Option<&'static str> {
        const NAMES: [&str; 6] = [
            "local-notification",
            "local-no-notification",
            "remote-notification",
            "remote-no-notification",
            "deconfigured",
            "local-tlv",
        ];
        NAMES.get(usize::from(self.reason?).checked_sub(1)?).copied()
    }
}
