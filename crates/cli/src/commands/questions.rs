//! `rib`, `lookup`, `history`, `peers`, `diff` and `source`: the usual questions without SQL.

use std::net::IpAddr;
use std::path::Path;

use anyhow::{Result, ensure};
use bmplake_query::{Comparison, PrefixMatch, Question, Scope, Search, typed};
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
    /// Find the longest match in each table, or search by prefix, AS or community
    #[command(group = ArgGroup::new("search").args(["address", "asn", "origin_as", "community"]).required(true).multiple(true))]
    Lookup {
        /// An address or a prefix
        #[arg(value_parser = typed::prefix)]
        address: Option<IpNet>,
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
        #[arg(long, value_name = "TIME", value_parser = time, allow_hyphen_values = true)]
        since: Option<Timestamp>,
        #[command(flatten)]
        common: Common,
    },
    /// Show each peer's state, flaps and routes
    Peers(Common),
    /// Compare two times, two instances, or routes before and after policy
    #[command(group = ArgGroup::new("comparison").args(["since", "instances", "policy"]).required(true))]
    Diff {
        /// Only this very prefix
        #[arg(value_parser = typed::prefix)]
        prefix: Option<IpNet>,
        /// From this time to --at
        #[arg(long, value_name = "TIME", value_parser = time, allow_hyphen_values = true)]
        since: Option<Timestamp>,
        /// From instance A to instance B
        #[arg(long, num_args = 2, value_names = ["A", "B"], conflicts_with = "instance", action = clap::ArgAction::Set)]
        instances: Vec<String>,
        /// From before policy to after it
        #[arg(long, conflicts_with = "view")]
        policy: bool,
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

#[derive(clap::Args)]
pub(crate) struct PathFlags {
    /// Only paths with this AS anywhere in them
    #[arg(long = "as", value_name = "AS", value_parser = typed::asn)]
    asn: Option<u32>,
    /// Only paths that end in this AS
    #[arg(long, value_name = "AS", value_parser = typed::asn)]
    origin_as: Option<u32>,
    /// Only routes with this standard, extended or large community
    #[arg(long, value_parser = typed::community)]
    community: Option<String>,
}

#[derive(clap::Args)]
pub(crate) struct Common {
    /// Only this router
    #[arg(long, value_name = "NAME")]
    router: Option<String>,
    /// Only this BGP instance; the unnamed one is _base
    #[arg(long, value_name = "NAME")]
    instance: Option<String>,
    /// Only this peer
    #[arg(long, value_name = "ADDRESS")]
    peer: Option<IpAddr>,
    /// Only this view
    #[arg(long, value_parser = Scope::VIEWS)]
    view: Option<String>,
    /// Only this VRF or table name
    #[arg(long, value_name = "NAME")]
    vrf: Option<String>,
    /// As of this time, such as '2026-12-21 03:12' (UTC) or '2h ago' [default: as last known]
    #[arg(long, value_name = "TIME", value_parser = time, allow_hyphen_values = true)]
    at: Option<Timestamp>,
    #[command(flatten)]
    output: OutputFlags,
}

pub(super) fn time(text: &str) -> Result<Timestamp, typed::Mistyped> {
    typed::time(text, Timestamp::now())
}

impl PathFlags {
    fn search(self, prefix: Option<PrefixMatch>) -> Question {
        Question::Routes(Search {
            prefix,
            asn: self.asn,
            origin_asn: self.origin_as,
            community: self.community,
        })
    }
}

impl Command {
    /// With the words for an empty answer.
    fn question(self) -> (Question, Common, &'static str) {
        match self {
            Self::Rib { prefix, path, common } => {
                (path.search(prefix.map(PrefixMatch::Exact)), common, "No routes match.")
            }
            Self::Lookup { address, covering, more_specific, path, common } => {
                let kind = match (covering, more_specific) {
                    (true, _) => PrefixMatch::Covering,
                    (_, true) => PrefixMatch::MoreSpecific,
                    _ => PrefixMatch::Longest,
                };
                (path.search(address.map(kind)), common, "No routes match.")
            }
            Self::History { prefix, since, common } => {
                let empty = "No changes to this very prefix. `bmplake lookup` finds those that cover it.";
                (Question::History { prefix, since }, common, empty)
            }
            Self::Peers(common) => (Question::Peers, common, "No peers match."),
            Self::Diff { prefix, since, instances, common, .. } => {
                let (comparison, empty) = match (since, <[String; 2]>::try_from(instances)) {
                    (Some(since), _) => (Comparison::Since(since), "No differences."),
                    (_, Ok([a, b])) => (Comparison::Instances(a, b), "No differences."),
                    _ => (Comparison::Policy, "No differences among the peers with both views reported."),
                };
                (Question::Diff { comparison, prefix }, common, empty)
            }
            Self::Source { prefix, common } => {
                (Question::Sources(prefix), common, "No Loc-RIB routes match.")
            }
        }
    }
}

pub(crate) fn run(command: Command, archive: &Path) -> Result<()> {
    let (question, common, empty) = command.question();
    let Common { router, instance, peer, view, vrf, at, output } = common;
    let scope = Scope { router, instance, peer, view, vrf, at };
    if let Question::History { since: Some(since), .. }
    | Question::Diff { comparison: Comparison::Since(since), .. } = question
    {
        ensure!(at.is_none_or(|at| since <= at), "--since is later than --at");
    }
    answer::print(archive, &question, &scope, output, empty)
}
