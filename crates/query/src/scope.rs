//! What a question is narrowed to.

use std::net::IpAddr;

use ipnet::IpNet;
use jiff::Timestamp;

/// Which tables a question is about. The default is all, as last known.
#[derive(Clone, Debug, Default)]
pub struct Scope {
    pub router: Option<String>,
    pub instance: Option<String>,
    pub peer: Option<IpAddr>,
    /// A value of the column `rib`.
    pub view: Option<String>,
    pub vrf: Option<String>,
    pub at: Option<Timestamp>,
}

impl Scope {
    pub const VIEWS: [&str; 5] = ["in-pre", "in-post", "out-pre", "out-post", "loc"];
}

#[derive(Clone, Copy, Debug)]
pub enum PrefixMatch {
    Exact(IpNet),
    /// The longest that holds it, in each table.
    Longest(IpNet),
    Covering(IpNet),
    MoreSpecific(IpNet),
}

/// What `top` adds changes up by.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum TopBy {
    #[default]
    Prefix,
    Peer,
    Origin,
}

#[derive(Clone, Debug)]
pub enum Comparison {
    /// From this time to the scope's.
    Since(Timestamp),
    /// From the first instance to the second.
    Instances(String, String),
    Policy,
}

/// Which part of an answer to give. Rows always come in one order.
#[derive(Clone, Copy, Debug, Default)]
pub struct Page {
    pub offset: u64,
    pub limit: Option<u64>,
    /// Otherwise the few that people read.
    pub all_columns: bool,
}
