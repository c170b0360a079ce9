//! `peer_status`, and the name that an interface peer's last Peer Up gave it.
//!
//! The per-peer header has only the interface's index, so a name can come only as an Admin Label or a String TLV.

use std::collections::BTreeMap;

use arrow_schema::{DataType, Field};
use bmplake_catalog::Dataset;
use bmplake_rib::{Router, by_name};
use bmplake_tables::{Table, Value};
use jiff::Timestamp;

use super::derived::rows_of;
use super::peer_status::PeerStatus;
use super::table_rows::TableRows;
use crate::error::Result;
use crate::relation::{Emit, Relation, Request, field};

const KEY: [&str; 4] = ["peer_interface", "instance", "peer_rd", "peer_address"];
const NAME: &str = "peer_name";

pub(crate) struct NamedPeers(PeerStatus);

impl NamedPeers {
    pub(crate) fn at(at: Option<Timestamp>) -> Self {
        Self(PeerStatus { at })
    }

    fn names(&self, router: &Router, request: &Request) -> Result<BTreeMap<Vec<Value>, Value>> {
        let times = i64::MIN..=self.0.at.map_or(i64::MAX, Timestamp::as_microsecond);
        let columns = [&KEY[..], &["event", "received_at", "seq", "admin_labels", "strings"]].concat();
        let mut ups = Vec::new();
        for event in rows_of(&TableRows { table: Table::Peers, times }, router, request, &columns)? {
            let get = by_name(&columns, &event);
            if get("event").text() == Some("up") && !get("peer_interface").is_null() {
                let name = get("admin_labels").items().iter().chain(get("strings").items()).next();
                let order = (get("received_at").number(), get("seq").number());
                ups.push((order, event[..KEY.len()].to_vec(), name.cloned().unwrap_or_default()));
            }
        }
        ups.sort_unstable();
        Ok(ups.into_iter().map(|(_, key, name)| (key, name)).collect())
    }
}

impl Relation for NamedPeers {
    fn fields(&self) -> Vec<Field> {
        [self.0.fields(), vec![field(NAME, DataType::Utf8)]].concat()
    }

    fn datasets(&self) -> &'static [Dataset] {
        self.0.datasets()
    }

    fn is_light(&self) -> bool {
        true
    }

    fn rows(&self, router: &Router, request: &Request, emit: Emit) -> Result<()> {
        let position = request.columns.iter().position(|&column| column == NAME);
        let others = request.columns.iter().copied().filter(|&column| column != NAME);
        let rows = rows_of(&self.0, router, request, &Vec::from_iter(KEY.into_iter().chain(others)))?;
        let has_interfaces = rows.iter().any(|row| !row[0].is_null());
        let names = if has_interfaces { self.names(router, request)? } else { BTreeMap::new() };
        for mut key in rows {
            let mut row = key.split_off(KEY.len());
            if let Some(position) = position {
                row.insert(position, names.get(&key).cloned().unwrap_or_default());
            }
            emit(&row)?;
        }
        Ok(())
    }
}
