//! End-to-end tests: the real program, real sockets and DuckDB. `tools/test` installs what they need.

mod harness;

mod ambiguous;
mod attributes;
mod back_ends;
mod balance;
mod catalog;
mod corpus;
mod drafts;
mod export;
mod failures;
mod families;
mod files;
mod import;
mod import_captures;
mod import_mrt;
mod layout;
mod limits;
mod messages;
mod monitoring;
mod other_families;
mod query;
mod questions;
mod quirks;
mod released;
mod replay;
mod retention;
mod serve;
mod transport;
mod transport_tls;
mod upkeep;
mod upload;
