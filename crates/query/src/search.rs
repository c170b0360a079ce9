//! What routes are searched for, and how a word that people type becomes that.

use std::net::IpAddr;

use bmplake_rib::rpki::Validity;

use crate::pattern::Pattern;
use crate::scope::PrefixMatch;
use crate::terms::Condition;
use crate::typed::{self, Mistyped};

/// Conditions on a route, all of which must hold.
#[derive(Clone, Debug, Default)]
pub struct Search {
    pub prefix: Option<PrefixMatch>,
    /// Anywhere in the path.
    pub asn: Option<u32>,
    pub origin_asn: Option<u32>,
    /// Of any of the three kinds, as the columns spell it.
    pub community: Option<String>,
    pub community_pattern: Option<Pattern>,
    pub as_path: Option<Pattern>,
    /// That of the NLRI, as the column spells it.
    pub rd: Option<String>,
    pub next_hop: Option<IpAddr>,
    /// That of an EVPN MAC/IP route, as `nlri` spells it.
    pub mac: Option<String>,
    pub rpki: Option<Validity>,
}

impl Search {
    /// An address or a prefix, which finds the longest match; an AS; a MAC address; or a community.
    pub fn of(text: &str) -> Result<Self, Mistyped> {
        match typed::prefix(text) {
            Ok(prefix) => return Ok(Self { prefix: Some(PrefixMatch::Longest(prefix)), ..Self::default() }),
            Err(ambiguous @ Mistyped::Ambiguous(_)) => return Err(ambiguous),
            Err(_) => {}
        }
        match (typed::mac(text), typed::asn(text)) {
            (Some(mac), _) => Ok(Self { mac: Some(mac), ..Self::default() }),
            (_, Ok(asn)) => Ok(Self { asn: Some(asn), ..Self::default() }),
            _ => Self::of_community(text).map_err(|_| Mistyped::Search),
        }
    }

    /// With or without `*`.
    pub fn of_community(text: &str) -> Result<Self, Mistyped> {
        Ok(if text.contains('*') {
            Self { community_pattern: Some(typed::community_pattern(text)?), ..Self::default() }
        } else {
            Self { community: Some(typed::community(text)?), ..Self::default() }
        })
    }

    /// All but `rpki`, and those kinds of prefix match that have a macro of their own.
    pub(crate) fn conditions(&self) -> Vec<Condition> {
        // 6PE and 6VPE give an IPv4 next hop as a mapped address.
        let spellings = |address: IpAddr| match address.to_canonical() {
            IpAddr::V4(own) => vec![own.to_string(), own.to_ipv6_mapped().to_string()],
            own => vec![own.to_string()],
        };
        let conditions = [
            if let Some(PrefixMatch::Exact(prefix)) = self.prefix {
                Some(Condition::Prefix(prefix))
            } else {
                None
            },
            self.mac.as_ref().map(|mac| Condition::NlriHas(format!(" mac={mac}"))),
            self.rd.clone().map(|rd| Condition::OneOf(&["rd"], vec![rd])),
            self.next_hop.map(|own| Condition::OneOf(&["next_hop", "next_hop_link_local"], spellings(own))),
            self.asn.map(Condition::PathHas),
            self.origin_asn.map(Condition::Origin),
            self.community.clone().map(Condition::Community),
            self.community_pattern.clone().map(Condition::CommunityLike),
            self.as_path.clone().map(Condition::Path),
        ];
        conditions.into_iter().flatten().collect()
    }
}
