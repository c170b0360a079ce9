//! Tells from the shapes of a session's TLVs which revision of draft-ietf-grow-bmp-tlv it follows.

use serde::{Deserialize, Serialize};

use super::{PeerHeader, Revision, RouteTlv, Tlv, path_status};
use crate::bgp;

impl RouteTlv {
    /// Whether `tlv` has the shape of this kind.
    #[inline]
    pub fn fits(self, tlv: &Tlv) -> bool {
        let value = tlv.bytes();
        match self {
            Self::BgpMessage => value.len() >= bgp::HEADER_BYTES && value.starts_with(&[0xff; 16]),
            Self::Group => {
                let in_index = tlv.index & Tlv::GROUP != 0;
                value.len() >= 2 && value.len().is_multiple_of(2) && (in_index || tlv.index == 0)
            }
            Self::TableName => (1..=255).contains(&value.len()),
            Self::Stateless => matches!(value, [_, length, rest @ ..] if usize::from(*length) == rest.len()),
            Self::Sequence => value.len() == 8,
            Self::ExtendedFlags => !value.is_empty(),
            Self::Timestamp => matches!(value.len(), 5 | 9),
        }
    }

    /// Stricter than [`Self::fits`]: whether a sender that meant this kind would write `tlv`.
    fn is_typical(self, tlv: &Tlv) -> bool {
        let text = || str::from_utf8(tlv.bytes()).ok().map(|text| text.trim_end_matches('\0'));
        let is_text = || text().is_some_and(|text| !text.is_empty() && !text.contains(char::is_control));
        self.fits(tlv)
            && match self {
                Self::TableName => is_text(),
                Self::Group => !is_text(),
                Self::Stateless | Self::Sequence | Self::ExtendedFlags => tlv.index == 0,
                Self::BgpMessage | Self::Timestamp => true,
            }
    }
}

/// The revisions that a session may still be following.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RevisionSet(u8);

impl RevisionSet {
    pub const ANY: Self = Self(0b1111);

    pub fn only(revision: Revision) -> Self {
        Self(1 << revision as u8)
    }

    #[inline]
    pub fn is_settled(self) -> bool {
        self.0.is_power_of_two()
    }

    #[inline]
    pub fn contains(self, revision: Revision) -> bool {
        self.0 & 1 << revision as u8 != 0
    }

    #[inline]
    pub fn likeliest(self) -> Revision {
        Revision::ALL.into_iter().find(|&revision| self.contains(revision)).unwrap_or(Revision::R19)
    }

    /// Keeps the revisions that pass `test`, unless none does.
    #[inline]
    pub fn narrow(&mut self, test: impl Fn(Revision) -> bool) {
        let passing = Revision::ALL.into_iter().filter(|&revision| self.contains(revision) && test(revision));
        match passing.fold(0, |set, revision| set | 1 << revision as u8) {
            0 => {}
            set => self.0 = set,
        }
    }

    /// Learns from the TLVs of one Route Monitoring message: first from the type that holds the UPDATE.
    #[inline]
    pub fn observe<'a>(&mut self, header: &PeerHeader, tlvs: impl Iterator<Item = Tlv<'a>> + Clone) {
        let numbered = tlvs.filter_map(|tlv| Some((tlv.standard_type().filter(|n| *n <= 7)?, tlv)));
        let is_update = |(_, tlv): &(u16, Tlv)| RouteTlv::BgpMessage.fits(tlv);
        let Some((update_type, _)) = numbered.clone().find(is_update) else { return };
        self.narrow(|revision| revision.meaning(update_type) == Some(RouteTlv::BgpMessage));
        // Type 5 is also path status, under every numbering.
        let is_evidence = |&(number, tlv): &(u16, Tlv)| {
            number != update_type && !(number == 5 && path_status(tlv.bytes(), true).is_some())
        };
        let speaks_for = |revision: Revision, (number, tlv): (u16, Tlv)| {
            // Any bytes pass for Extended Flags, so the header has to announce them.
            let kind = revision
                .meaning(number)
                .filter(|&kind| kind != RouteTlv::ExtendedFlags || header.has_extended_flags());
            kind.is_some_and(|kind| kind.is_typical(&tlv))
        };
        let evidence = numbered.filter(is_evidence);
        if evidence.clone().next().is_none() {
            return;
        }
        let votes = |revision| evidence.clone().filter(|&tlv| speaks_for(revision, tlv)).count();
        let most = Revision::ALL.into_iter().filter(|&revision| self.contains(revision)).map(votes).max();
        self.narrow(|revision| Some(votes(revision)) == most);
    }
}
