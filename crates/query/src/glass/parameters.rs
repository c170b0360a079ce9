//! A request's parameters, and their types.

use bmplake_rib::rpki::Validity;
use ipnet::IpNet;
use jiff::Timestamp;
use serde::Deserialize;

use crate::scope::{PrefixMatch, Scope, TopBy};
use crate::search::Search;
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
    pub(super) by: Option<TopBy>,
    pub(super) max_age: Option<String>,
    r#as: Option<String>,
    origin_as: Option<String>,
    as_path: Option<String>,
    community: Option<String>,
    next_hop: Option<String>,
    rd: Option<String>,
    rpki: Option<String>,
}

#[derive(Debug, thiserror::Error)]
pub enum BadParameter {
    #[error("{0}: {1}")]
    Mistyped(&'static str, Mistyped),
    #[error("{0} is needed")]
    Missing(&'static str),
    #[error("{0}")]
    Search(Mistyped),
    #[error("community: q is a community already")]
    TwoCommunities,
    #[error("as: q is an AS already")]
    TwoAsns,
    #[error("{}: expected one of {}", .0, .1.join(", "))]
    Choice(&'static str, Vec<String>),
    #[error("max_age: expected a number of seconds")]
    MaxAge,
    #[error("since: expected a time before the other")]
    Backwards,
    #[error("rpki: only a comparison of two times has it")]
    RpkiOfInstances,
}

pub(super) type Result<T> = std::result::Result<T, BadParameter>;

fn parsed<T>(
    name: &'static str,
    text: &Option<String>,
    parse: impl Fn(&str) -> std::result::Result<T, Mistyped>,
) -> Result<Option<T>> {
    text.as_deref().map(parse).transpose().map_err(|error| BadParameter::Mistyped(name, error))
}

pub(super) fn when(name: &'static str, text: &Option<String>) -> Result<Option<Timestamp>> {
    let parse = if name == "since" { typed::since } else { typed::time };
    parsed(name, text, |text| parse(text, Timestamp::now()))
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
        let address =
            |text: &str| typed::prefix(text).map(|own| own.addr()).or_else(|_| typed::address(text));
        Ok(Scope {
            router: self.router.clone(),
            instance: self.instance.clone(),
            peer: parsed("peer", &self.peer, address)?,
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
        let text = self.q.as_deref();
        let mut search = text.map(Search::of).transpose().map_err(BadParameter::Search)?.unwrap_or_default();
        if let Some(PrefixMatch::Longest(prefix)) = search.prefix {
            let has_length = text.is_some_and(|text| text.contains('/'));
            search.prefix =
                Some(match self.r#match.unwrap_or(if has_length { Match::Exact } else { Match::Longest }) {
                    Match::Exact => PrefixMatch::Exact(prefix),
                    Match::Longest => PrefixMatch::Longest(prefix),
                    Match::Covering => PrefixMatch::Covering(prefix),
                    Match::MoreSpecific => PrefixMatch::MoreSpecific(prefix),
                });
        }
        if let Some(other) = parsed("community", &self.community, Search::of_community)? {
            if search.community.is_some() || search.community_pattern.is_some() {
                return Err(BadParameter::TwoCommunities);
            }
            (search.community, search.community_pattern) = (other.community, other.community_pattern);
        }
        let asn = parsed("as", &self.r#as, typed::asn)?;
        if asn.is_some() && search.asn.is_some() {
            return Err(BadParameter::TwoAsns);
        }
        Ok(Search {
            asn: asn.or(search.asn),
            origin_asn: parsed("origin_as", &self.origin_as, typed::asn)?,
            as_path: parsed("as_path", &self.as_path, typed::as_path)?,
            next_hop: parsed("next_hop", &self.next_hop, typed::address)?,
            rd: parsed("rd", &self.rd, typed::rd)?,
            rpki: self.rpki()?,
            ..search
        })
    }

    pub(super) fn rpki(&self) -> Result<Option<Validity>> {
        parsed("rpki", &self.rpki, typed::validity)
    }

    pub(super) fn any_prefix(&self) -> Result<Option<IpNet>> {
        parsed("prefix", &self.prefix, typed::prefix)
    }

    pub(super) fn prefix(&self) -> Result<IpNet> {
        self.any_prefix()?.ok_or(BadParameter::Missing("prefix"))
    }

    /// It is not after `end`.
    pub(super) fn since(&self, end: Option<Timestamp>) -> Result<Timestamp> {
        let since = when("since", &self.since)?.ok_or(BadParameter::Missing("since"))?;
        if end.is_some_and(|end| since > end) { Err(BadParameter::Backwards) } else { Ok(since) }
    }
}
