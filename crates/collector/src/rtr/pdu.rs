//! The protocol's PDUs (RFC 8210, section 5), without I/O.
//!
//! ```text
//! | version (1) | type (1) | session id or error code (2) | length, with this header (4) | body |
//! ```

use std::net::IpAddr;

use bmplake_tables::roas::{Change, Roa};
use ipnet::IpNet;

use super::error::RtrError;

pub(super) const NEWEST_VERSION: u8 = 2;
const LONGEST_BODY: u32 = 128 * 1024;

const SERIAL_NOTIFY: u8 = 0;
const SERIAL_QUERY: u8 = 1;
const RESET_QUERY: u8 = 2;
const CACHE_RESPONSE: u8 = 3;
const IPV4_PREFIX: u8 = 4;
const IPV6_PREFIX: u8 = 6;
const END_OF_DATA: u8 = 7;
const CACHE_RESET: u8 = 8;
const ROUTER_KEY: u8 = 9;
const ERROR_REPORT: u8 = 10;
const ASPA: u8 = 11;

const NO_DATA_AVAILABLE: u16 = 2;
const UNSUPPORTED_PROTOCOL_VERSION: u16 = 4;

/// Names one version of a server's data.
#[derive(Clone, Copy)]
pub(super) struct State {
    pub(super) session: u16,
    pub(super) serial: u32,
}

pub(super) enum Pdu {
    SerialNotify {
        serial: u32,
    },
    CacheResponse {
        session: u16,
    },
    Prefix(Change),
    /// The intervals are in seconds, and no longer than section 6 allows.
    EndOfData {
        state: State,
        refresh: u32,
        expire: u32,
    },
    CacheReset,
    /// A router key or an ASPA.
    Unused,
}

/// For the changes since `state`, or without one for everything.
pub(super) fn query(version: u8, state: Option<State>) -> Vec<u8> {
    let Some(State { session, serial }) = state else { return vec![version, RESET_QUERY, 0, 0, 0, 0, 0, 8] };
    [&[version, SERIAL_QUERY][..], &session.to_be_bytes(), &[0, 0, 0, 12], &serial.to_be_bytes()].concat()
}

#[derive(Clone, Copy)]
pub(super) struct Header {
    pub(super) version: u8,
    kind: u8,
    session: u16,
    length: u32,
}

impl Header {
    pub(super) fn new([version, kind, high, low, length @ ..]: [u8; 8]) -> Self {
        Self { version, kind, session: u16::from_be_bytes([high, low]), length: u32::from_be_bytes(length) }
    }

    pub(super) fn body_length(self) -> Result<usize, RtrError> {
        let length = self.length.checked_sub(8).filter(|&length| length <= LONGEST_BODY);
        length.map(|length| length as usize).ok_or_else(|| self.malformed())
    }

    /// Section 7: these two may come in any version.
    pub(super) fn settles_version(self) -> bool {
        !matches!(self.kind, SERIAL_NOTIFY | ERROR_REPORT)
    }

    pub(super) fn malformed(self) -> RtrError {
        let Self { version, kind, length, .. } = self;
        RtrError::Protocol(format!("a PDU of version {version}, type {kind} and length {length}"))
    }

    /// An Error Report is an error.
    pub(super) fn decode(self, body: &[u8]) -> Result<Pdu, RtrError> {
        let (session, number) = (self.session, |word: &[u8; 4]| u32::from_be_bytes(*word));
        let end = |serial, refresh: u32, expire: u32| Pdu::EndOfData {
            state: State { session, serial: number(serial) },
            refresh: refresh.clamp(1, 86_400),
            // Section 6 wants 600 or more, but data must not outlive what its server allows. 0 is a field left unset.
            expire: if expire == 0 { 600 } else { expire.min(172_800) },
        };
        Ok(match (self.kind, body.as_chunks::<4>()) {
            (SERIAL_NOTIFY, ([serial], [])) => Pdu::SerialNotify { serial: number(serial) },
            (CACHE_RESPONSE, ([], [])) => Pdu::CacheResponse { session },
            (IPV4_PREFIX, ([head, address, asn], [])) => prefix(*head, (*address).into(), number(asn))?,
            (IPV6_PREFIX, ([head, a, b, c, d, asn], [])) => {
                let address =
                    [a, b, c, d].into_iter().fold(0, |high, word| high << 32 | u128::from(number(word)));
                prefix(*head, address.to_be_bytes().into(), number(asn))?
            }
            // Version 0 has no intervals, so these are the defaults.
            (END_OF_DATA, ([serial], [])) => end(serial, 3600, 7200),
            (END_OF_DATA, ([serial, refresh, _retry, expire], [])) => {
                end(serial, number(refresh), number(expire))
            }
            (CACHE_RESET, ([], [])) => Pdu::CacheReset,
            (ROUTER_KEY | ASPA, _) => Pdu::Unused,
            (ERROR_REPORT, _) => {
                return Err(match session {
                    NO_DATA_AVAILABLE => RtrError::NoData,
                    UNSUPPORTED_PROTOCOL_VERSION => RtrError::Version(self.version),
                    code => RtrError::Reported { code, text: error_text(body).unwrap_or_default() },
                });
            }
            _ => return Err(self.malformed()),
        })
    }
}

fn prefix([flags, length, max_length, _]: [u8; 4], address: IpAddr, asn: u32) -> Result<Pdu, RtrError> {
    let prefix =
        IpNet::new(address, length).ok().filter(|net| (length..=net.max_prefix_len()).contains(&max_length));
    let fault = || RtrError::Protocol(format!("{address}/{length} with the maximum length {max_length}"));
    let roa = Roa { prefix: prefix.ok_or_else(fault)?.trunc(), max_length, asn };
    Ok(Pdu::Prefix(if flags & 1 == 1 { Change::Announce(roa) } else { Change::Withdraw(roa) }))
}

/// Section 5.11: the PDU at fault and then the text, each after its length.
fn error_text(body: &[u8]) -> Option<String> {
    let (length, rest) = body.split_first_chunk()?;
    let text = rest.get(u32::from_be_bytes(*length) as usize..)?.get(4..)?;
    Some(String::from_utf8_lossy(text).trim_end_matches('\0').chars().take(200).collect())
}
