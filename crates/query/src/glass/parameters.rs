//! A request's parameters, and their types.

use jiff::Timestamp;
use serde::Deserialize;

use crate::scope::{PrefixMatch, Scope, Search};
use crate::terms::Condition;
use crate::typed::{self, Mistyped};

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Match {
    Exact,
    Longest,
    Covering,
    MoreSpecific,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Parameters {
    q: Option<String>,
    r#match: Option<Match>,
    pub(super) prefix: Option<String>,
    pub(super) at: Option<String>,
    pub(super) since: Option<String>,
    pub(super) until: Option<String>,
    pub(super) router: Option<String>,
    pub(super) instance: Option<String>,
    pub(super) view: Option<String>,
    pub(super) peer: Option<String>,
    pub(super) peer_type: Option<String>,
    pub(super) peer_rd: Option<String>,
    pub(super) peer_interface: Option<String>,
    pub(super) peer_bgp_id: Option<String>,
    pub(super) vrf: Option<String>,
    pub(super) state: Option<String>,
    pub(super) problem: Option<String>,
    pub(super) change: Option<String>,
    pub(super) from_instance: Option<String>,
    pub(super) to_instance: Option<String>,
    pub(super) filter: Option<String>,
    pub(super) sort: Option<String>,
}

#[derive(Debug, thiserror::Error)]
pub enum BadParameter {
    #[error("{0}: {1}")]
    Mistyped(&'static str, Mistyped),
    #[error("{0} is needed")]
    Missing(&'static str),
    #[error("expected a prefix, an address, an AS number or a community")]
    Search,
    #[error("{}: expected one of {}", .0, .1.join(", "))]
    Choice(&'static str, Vec<String>),
    #[error("since: expected a time before the other")]
    Backwards,
}

pub(super) type Result<T> = std::result::Result<T, BadParameter>;

pub(super) fn when(name: &'static str, text: &Option<String>) -> Result<Option<Timestamp>> {
    let parsed = text.as_ref().map(|text| typed::time(text, Timestamp::now()));
    parsed.transpose().map_err(|error| BadParameter::Mistyped(name, error))
}

pub(super) fn one_of(name: &'static str, text: &Option<String>, choices: &[&str]) -> Result<Option<String>> {
    match text {
        Some(text) if !choices.contains(&text.as_str()) => {
            Err(BadParameter::Choice(name, choices.iter().map(|&choice| choice.into()).collect()))
        }
        _ => Ok(text.clone()),
    }
}

impl Parameters {
    pub(super) fn scope(&self) -> Result<Scope> {
        let peer = self.peer.as_deref().map(typed::prefix).transpose();
        Ok(Scope {
            router: self.router.clone(),
            instance: self.instance.clone(),
            peer: peer.map_err(|error| BadParameter::Mistyped("peer", error))?.map(|peer| peer.addr()),
            view: one_of("view", &self.view, &Scope::VIEWS)?,
            vrf: self.vrf.clone(),
            at: when("at", &self.at)?,
        })
    }

    /// With a peer type, the parameters name one peer, and an absent one means that it has none.
    pub(super) fn one_peer(&self) -> Vec<Condition> {
        let Some(peer_type) = self.peer_type.clone() else { return Vec::new() };
        let key = [
            Condition::Equals("peer_type", peer_type),
            Condition::Is("peer_rd", self.peer_rd.clone()),
            Condition::Is("peer_interface", self.peer_interface.clone()),
        ];
        key.into_iter().chain(self.peer_bgp_id.clone().map(Condition::BgpId)).collect()
    }

    pub(super) fn search(&self) -> Result<Search> {
        let Some(text) = self.q.as_deref() else { return Ok(Search::default()) };
        if let Ok(prefix) = typed::prefix(text) {
            let prefix = Some(
                match self.r#match.unwrap_or(if text.contains('/') { Match::Exact } else { Match::Longest }) {
                    Match::Exact => PrefixMatch::Exact(prefix),
                    Match::Longest => PrefixMatch::Longest(prefix),
                    Match::Covering => PrefixMatch::Covering(prefix),
                    Match::MoreSpecific => PrefixMatch::MoreSpecific(prefix),
                },
            );
            return Ok(Search { prefix, ..Search::default() });
        }
        match (typed::asn(text), typed::community(text)) {
            (Ok(asn), _) => Ok(Search { asn: Some(asn), ..Search::default() }),
            (_, Ok(community)) => Ok(Search { community: Some(community), ..Search::default() }),
            _ => Err(BadParameter::Search),
        }
    }

    pub(super) fn prefix(&self) -> Result<ipnet::IpNet> {
        let text = self.prefix.as_ref().ok_or(BadParameter::Missing("prefix"))?;
        typed::prefix(text).map_err(|error| BadParameter::Mistyped("prefix", error))
    }

    /// It is not after `end`.
    pub(super) fn since(&self, end: Option<Timestamp>) -> Result<Timestamp> {
        let since = when("since", &self.since)?.ok_or(BadParameter::Missing("since"))?;
        if end.is_some_and(|end| since > end) { Err(BadParameter::Backwards) } else { Ok(since) }
    }
}
