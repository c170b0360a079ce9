//! The parameters of the live stream, which are those of a search for routes.

use super::parameters::{BadParameter, Parameters};
use crate::scope::Scope;
use crate::search::Search;

impl Parameters {
    /// The others mean nothing to a stream.
    pub const OF_WATCH: [&str; 14] = [
        "q",
        "match",
        "as",
        "origin_as",
        "community",
        "as_path",
        "rd",
        "next_hop",
        "rpki",
        "router",
        "instance",
        "peer",
        "view",
        "vrf",
    ];

    pub fn watched(&self) -> Result<(Search, Scope), BadParameter> {
        Ok((self.search()?, self.scope()?))
    }
}
