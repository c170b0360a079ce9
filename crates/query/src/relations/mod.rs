//! The relations, one to a file. Each gives the rows of a macro or of a query of the page.

mod activity;
mod counters;
mod differences;
mod flaps;
mod gauges;
mod history;
mod index;
mod overview;
mod paths;
mod peer_status;
mod route_columns;
mod route_search;
mod router_status;
mod routes;
mod sources;
mod table_rows;
mod top;

pub(crate) use activity::{Activity, Bars};
pub(crate) use counters::Counters;
pub(crate) use differences::Differences;
pub(crate) use history::History;
pub(crate) use overview::{Gaps, Span};
pub(crate) use paths::Paths;
pub(crate) use peer_status::{DOUBT, PeerStatus};
pub(crate) use router_status::{ROUTER_ENDS, RouterStatus};
pub(crate) use routes::Routes;
pub(crate) use sources::Sources;
pub(crate) use table_rows::TableRows;
pub(crate) use top::Top;
