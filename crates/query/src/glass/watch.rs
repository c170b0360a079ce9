//! The parameters of the live stream, which are those of a search for routes.

use super::parameters::{BadParameter, Parameters};
use crate::watch::WatchFilter;

impl Parameters {
    /// The others mean nothing to a stream.
    pub const OF_WATCH: [&str; 13] = [
        "q",
        "match",
        "as",
        "origin_as",
        "community",
        "as_path",
        "rd",
        "next_hop",
        "router",
        "instance",
        "peer",
        "view",
        "vrf",
    ];

    pub fn watch_filter(&self) -> Result<WatchFilter, BadParameter> {
        Ok(WatchFilter::new(&self.search()?, &self.scope()?))
    }
}
