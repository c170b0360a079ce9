//! `rib`, `lookup`, `history`, `routers`, `peers`, `top`, `diff` and `source`: the usual questions without SQL.

use std::net::IpAddr;

use anyhow::{Result, bail, ensure};
use bmplake_query::{
    Comparison, Location, Pattern, PrefixMatch, Question, Scope, Search, TopBy, Validity, typed,
};
use clap::ArgGroup;
use ipnet::IpNet;
use jiff::Timestamp;

use super::answer::{self, OutputFlags};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Show the routes that routers hold, or held at a time
    Rib {
        /// Only this very prefix
        #[arg(value_parser = typed::prefix)]
        prefix: Option<IpNet>,
        #[command(flatten)]
        path: PathFlags,
        #[command(flatten)]
        common: Common,
    },
    /// Find the longest match in each table, or search by prefix, AS, community or MAC address
    #[command(group = ArgGroup::new("search").args(["address", "asn", "origin_as", "community", "as_path", "rd", "next_hop", "rpki"]).required(true).multiple(true))]
    Lookup {
        /// An address or a prefix, an AS such as AS64500, a community, or an EVPN route's MAC address
        #[arg(value_name = "WHAT", value_parser = boxed(Search::of))]
        address: Option<Box<Search>>,
        /// Every prefix that holds it
        #[arg(long, requires = "address")]
        covering: bool,
        /// The prefix and every prefix inside it
        #[arg(long, requires = "address", conflicts_with = "covering")]
        more_specific: bool,
        #[command(flatten)]
        path: PathFlags,
        #[command(flatten)]
        common: Common,
    },
    /// List every change to a prefix, with the Peer Downs that removed it
    History {
        /// This very prefix
        #[arg(value_parser = typed::prefix)]
        prefix: IpNet,
        /// Leave out what came before this time
        #[arg(long, value_name = "TIME", value_parser = since, allow_hyphen_values = true)]
        since: Option<Timestamp>,
        /// Only announcements that were valid, invalid or not-found when they came
        #[arg(long, value_name = "STATE", value_parser = typed::validity)]
        rpki: Option<Validity>,
        #[command(flatten)]
        common: Common,
    },
    /// Show each router's state, sessions, software, peers and routes
    Routers {
        /// Only this router
        #[arg(long, value_name = "NAME")]
        router: Option<String>,
        /// As of this time [default: as last known]
        #[arg(long, value_name = "TIME", value_parser = time, allow_hyphen_values = true)]
        at: Option<Timestamp>,
        #[command(flatten)]
        output: OutputFlags,
    },
    /// Show each peer's state, flaps and routes
    Peers {
        /// Only the peers that their router reported down
        #[arg(long)]
        down: bool,
        #[command(flatten)]
        common: Common,
    },
    /// Rank prefixes, peers or origins by their changes, leaving out each table's first dump
    Top {
        /// From this time to --at, or for this long, such as 1h
        #[arg(long, value_name = "TIME", value_parser = since, allow_hyphen_values = true)]
        since: Timestamp,
        /// What to add the changes up by
        #[arg(long, value_enum, default_value_t, ignore_case = true)]
        by: By,
        #[command(flatten)]
        common: Common,
    },
    /// Compare two times, two instances, or routes before and after policy
    #[command(group = ArgGroup::new("comparison").args(["since", "instances", "policy"]).required(true))]
    Diff {
        /// Only this very prefix
        #[arg(value_parser = typed::prefix)]
        prefix: Option<IpNet>,
        /// From this time to --at
        #[arg(long, value_name = "TIME", value_parser = since, allow_hyphen_values = true)]
        since: Option<Timestamp>,
        /// From instance A to instance B
        #[arg(long, num_args = 2, value_names = ["A", "B"], conflicts_with = "instance", action = clap::ArgAction::Set)]
        instances: Vec<String>,
        /// From before policy to after it
        #[arg(long, conflicts_with = "view")]
        policy: bool,
        /// Only routes that are valid, invalid or not-found at the later time
        #[arg(long, value_name = "STATE", value_parser = typed::validity, conflicts_with_all = ["instances", "policy"])]
        rpki: Option<Validity>,
        #[command(flatten)]
        common: Common,
    },
    /// Show where Loc-RIB routes came from: the peer, the VRFs and the route as received
    Source {
        /// Only this very prefix
        #[arg(value_parser = typed::prefix)]
        prefix: Option<IpNet>,
        #[command(flatten)]
        common: Common,
    },
}

#[derive(Clone, Copy, Default, clap::ValueEnum)]
pub(crate) enum By {
    #[default]
    Prefix,
    Peer,
    Origin,
}

#[derive(clap::Args)]
pub(crate) struct PathFlags {
    /// Only paths with this AS anywhere in them
    #[arg(long = "as", value_name = "AS", value_parser = typed::asn)]
    asn: Option<u32>,
    /// Only paths that end in this AS
    #[arg(long, value_name = "AS", value_parser = typed::asn)]
    origin_as: Option<u32>,
    /// Only routes with this standard, extended or large community; * is any number, as in '65000:*'
    #[arg(long, value_parser = boxed(Search::of_community))]
    community: Option<Box<Search>>,
    /// Only paths that match, as on a router: _64511_64512_, ^64500_ or ^$
    #[arg(long, value_name = "REGEX", value_parser = typed::as_path)]
    as_path: Option<Pattern>,
    /// Only VPN and EVPN routes with this route distinguisher
    #[arg(long, value_parser = typed::rd)]
    rd: Option<String>,
    /// Only routes with this next hop
    #[arg(long, value_name = "ADDRESS", value_parser = typed::address)]
    next_hop: Option<IpAddr>,
    /// Only routes that the ROAs make valid, invalid or not-found
    #[arg(long, value_name = "STATE", value_parser = typed::validity)]
    rpki: Option<Validity>,
}

#[derive(Default, clap::Args)]
pub(crate) struct ScopeFlags {
    /// Only this router
    #[arg(long, value_name = "NAME")]
    router: Option<String>,
    /// Only this BGP instance; the unnamed one is _base
    #[arg(long, value_name = "NAME")]
    instance: Option<String>,
    /// Only this peer
    #[arg(long, value_name = "ADDRESS", value_parser = typed::address)]
    peer: Option<IpAddr>,
    /// Only this view
    #[arg(long, value_parser = Scope::VIEWS)]
    view: Option<String>,
    /// Only this VRF or table name
    #[arg(long, value_name = "NAME")]
    vrf: Option<String>,
}

#[derive(clap::Args)]
pub(crate) struct Common {
    #[command(flatten)]
    scope: ScopeFlags,
    /// As of this time, such as '2026-12-21 03:12' (UTC) or '2h ago' [default: as last known]
    #[arg(long, value_name = "TIME", value_parser = time, allow_hyphen_values = true)]
    at: Option<Timestamp>,
    #[command(flatten)]
    output: OutputFlags,
}

pub(super) fn time(text: &str) -> Result<Timestamp, typed::Mistyped> {
    typed::time(text, Timestamp::now())
}

pub(super) fn since(text: &str) -> Result<Timestamp, typed::Mistyped> {
    typed::since(text, Timestamp::now())
}

/// A search is several times the size of any other command's arguments.
fn boxed(
    parse: fn(&str) -> Result<Search, typed::Mistyped>,
) -> impl Fn(&str) -> Result<Box<Search>, typed::Mistyped> + Clone {
    move |text| parse(text).map(Box::new)
}

impl PathFlags {
    fn narrow(self, search: Search) -> Result<Question> {
        let Self { asn, origin_as, community, as_path, rd, next_hop, rpki } = self;
        let has_community = search.community.is_some() || search.community_pattern.is_some();
        ensure!(asn.is_none() || search.asn.is_none(), "give one AS, or use --as-path for several");
        ensure!(community.is_none() || !has_community, "give one community");
        let Search { community, community_pattern, .. } =
            community.map_or_else(|| search.clone(), |own| *own);
        let asn = asn.or(search.asn);
        Ok(Question::Routes(Search {
            asn,
            origin_asn: origin_as,
            community,
            community_pattern,
            as_path,
            rd,
            next_hop,
            rpki,
            ..search
        }))
    }
}

impl Command {
    /// With the words for an empty answer.
    fn question(self) -> Result<(Question, Common, &'static str)> {
        Ok(match self {
            Self::Rib { prefix, path, common } => (
                path.narrow(Search { prefix: prefix.map(PrefixMatch::Exact), ..Search::default() })?,
                common,
                "No routes match.",
            ),
            Self::Lookup { address, covering, more_specific, path, common } => {
                let mut search = *address.unwrap_or_default();
                search.prefix = match search.prefix {
                    Some(PrefixMatch::Longest(prefix)) if covering => Some(PrefixMatch::Covering(prefix)),
                    Some(PrefixMatch::Longest(prefix)) if more_specific => {
                        Some(PrefixMatch::MoreSpecific(prefix))
                    }
                    None if covering || more_specific => {
                        bail!("--covering and --more-specific need an address or a prefix")
                    }
                    own => own,
                };
                (path.narrow(search)?, common, "No routes match.")
            }
            Self::History { prefix, since, rpki, common } => {
                let empty = match rpki {
                    Some(_) => "No announcement of this very prefix had that RPKI state.",
                    None => "No changes to this very prefix. `bmplake lookup` finds those that cover it.",
                };
                (Question::History { prefix, since, rpki }, common, empty)
            }
            Self::Routers { router, at, output } => {
                let common = Common { scope: ScopeFlags { router, ..ScopeFlags::default() }, at, output };
                (Question::Routers, common, "No router had connected.")
            }
            Self::Peers { down: false, common } => (Question::Peers, common, "No peers match."),
            Self::Peers { down: true, common } => {
                (Question::PeersDown, common, "No peer is known to be down.")
            }
            Self::Top { since, by, common } => {
                let by = match by {
                    By::Prefix => TopBy::Prefix,
                    By::Peer => TopBy::Peer,
                    By::Origin => TopBy::Origin,
                };
                (
                    Question::Top { since, by },
                    common,
                    "No changes in that time. A table's first dump does not count.",
                )
            }
            Self::Diff { prefix, since, instances, rpki, common, .. } => {
                let (comparison, empty) = match (since, <[String; 2]>::try_from(instances)) {
                    (Some(since), _) => (Comparison::Since(since), "No differences."),
                    (_, Ok([a, b])) => (Comparison::Instances(a, b), "No differences."),
                    _ => (Comparison::Policy, "No differences among the peers with both views reported."),
                };
                (Question::Diff { comparison, prefix, rpki }, common, empty)
            }
            Self::Source { prefix, common } => {
                (Question::Sources(prefix), common, "No Loc-RIB routes match.")
            }
        })
    }
}

pub(crate) fn run(command: Command, archive: &Location) -> Result<()> {
    let (question, common, empty) = command.question()?;
    let Common { scope: ScopeFlags { router, instance, peer, view, vrf }, at, output } = common;
    let scope = Scope { router, instance, peer, view, vrf, at };
    if let Question::History { since: Some(since), .. }
    | Question::Top { since, .. }
    | Question::Diff { comparison: Comparison::Since(since), .. } = question
    {
        ensure!(at.is_none_or(|at| since <= at), "--since is later than --at");
    }
    answer::print(archive, &question, &scope, output, empty)
}
