//! Lets one relation be worked out from another's rows.

use bmplake_rib::Router;
use bmplake_tables::Value;

use crate::error::Result;
use crate::relation::{Relation, Request};

/// The columns of `peer_status` that tell one router's peers apart.
pub(crate) const PEER_KEY: [&str; 8] = [
    "instance",
    "peer_type",
    "peer_rd",
    "peer_address",
    "peer_interface",
    "peer_asn",
    "peer_bgp_id",
    "peer_rd_type",
];

/// Some columns of one router's rows, which may fail the request's conditions.
pub(super) fn rows_of(
    relation: &dyn Relation,
    router: &Router,
    request: &Request,
    columns: &[&str],
) -> Result<Vec<Vec<Value>>> {
    let mut rows = Vec::new();
    relation.rows(
        router,
        &Request { columns: columns.to_vec(), most_rows: None, ..*request },
        &mut |row| {
            rows.push(row.to_vec());
            Ok(())
        },
    )?;
    Ok(rows)
}
