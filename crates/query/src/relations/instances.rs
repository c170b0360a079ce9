//! A row per BGP instance of a router, with its peers, its VRFs and its routes in each view.

use std::collections::{BTreeMap, BTreeSet};

use arrow_schema::{DataType, Field};
use bmplake_catalog::Dataset;
use bmplake_rib::{Router, by_name};
use bmplake_tables::Value;
use jiff::Timestamp;

use super::derived::{PEER_KEY, rows_of};
use super::peer_status::PeerStatus;
use crate::error::Result;
use crate::relation::{Emit, Relation, Request, field};
use crate::scope::Scope;
use crate::terms::list_of;

pub(crate) struct Instances(PeerStatus);

impl Instances {
    pub(crate) fn at(at: Option<Timestamp>) -> Self {
        Self(PeerStatus { at })
    }
}

#[derive(Default)]
struct Totals<'a> {
    /// Each peer's key and state.
    peers: BTreeMap<&'a [Value], &'a Value>,
    vrfs: BTreeSet<&'a str>,
    routes: BTreeMap<&'a str, i64>,
}

impl Relation for Instances {
    fn fields(&self) -> Vec<Field> {
        let number = |name: &str| field(name, DataType::Int64);
        [
            &["router", "instance"].map(|name| field(name, DataType::Utf8))[..],
            &["peers_up", "peers_down", "peers"].map(number),
            &[field("vrfs", list_of(DataType::Utf8))],
            &Scope::VIEWS.map(|view| number(&view.replace('-', "_"))),
        ]
        .concat()
    }

    fn datasets(&self) -> &'static [Dataset] {
        self.0.datasets()
    }

    fn is_light(&self) -> bool {
        true
    }

    fn rows(&self, router: &Router, request: &Request, emit: Emit) -> Result<()> {
        let columns = [&PEER_KEY[..], &["state", "vrf", "rib", "routes"]].concat();
        let (statuses, pick) = (rows_of(&self.0, router, request, &columns)?, request.pick(&self.fields()));
        let mut instances = BTreeMap::<_, Totals>::new();
        for status in &statuses {
            let get = by_name(&columns, status);
            let totals = instances.entry(get("instance")).or_default();
            totals.peers.insert(&status[..PEER_KEY.len()], get("state"));
            totals.vrfs.extend(get("vrf").text());
            if let Some((view, routes)) = get("rib").text().zip(get("routes").number()) {
                *totals.routes.entry(view).or_default() += routes;
            }
        }
        for (instance, Totals { peers, vrfs, routes }) in instances {
            let in_state = |state| peers.values().filter(|own| own.text() == Some(state)).count();
            let row = [
                &[router.name.as_str().into(), instance.clone()][..],
                &[in_state("up"), in_state("down"), peers.len()].map(|count| Value::from(count as i64)),
                &[(!vrfs.is_empty()).then(|| Value::from_iter(vrfs)).into()],
                &Scope::VIEWS.map(|view| routes.get(view).copied().into()),
            ];
            emit(&pick(row.concat()))?;
        }
        Ok(())
    }
}
