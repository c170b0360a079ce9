//! The routes that differ between two sides: `rib_diff`, `instance_diff` and `policy_diff`.

use std::sync::LazyLock;

use arrow_schema::{DataType, Field};
use bmplake_catalog::Dataset;
use bmplake_rib::rpki::Validity;
use bmplake_rib::rule::{ATTRIBUTES, LOC_RIB};
use bmplake_rib::{Archive, Difference, Part, Router, Sides, Tables, covering_addresses};
use bmplake_tables::read::Addresses;
use bmplake_tables::{Table, Value};
use jiff::Timestamp;

use super::verdicts::{RPKI, Validation};
use crate::error::Result;
use crate::output::to_text;
use crate::relation::{Emit, Relation, Request, TABLES, check_is_kept, field, some_fields};
use crate::scope::Comparison;
use crate::terms::list_of;

static ATTRIBUTE_FIELDS: LazyLock<Vec<Field>> =
    LazyLock::new(|| some_fields(Table::Routes, &ATTRIBUTES.map(|attribute| attribute.column).join(" ")));

/// For each of these positions in [`ATTRIBUTES`], its name and both values.
pub(super) fn details(changed: impl Iterator<Item = usize>, before: &[Value], after: &[Value]) -> Value {
    let detail = |at: usize| {
        let text = |value: &Value| {
            if value.is_null() { "none".into() } else { to_text(value, ATTRIBUTE_FIELDS[at].data_type()) }
        };
        format!("{}: {} -> {}", ATTRIBUTES[at].column, text(&before[at]), text(&after[at]))
    };
    changed.map(detail).collect()
}

pub(crate) struct Differences {
    pub(crate) comparison: Comparison,
    pub(crate) at: Option<Timestamp>,
    /// Only for a comparison in time.
    pub(crate) validation: Validation,
}

impl Relation for Differences {
    fn fields(&self) -> Vec<Field> {
        let of_routes = |names| some_fields(Table::Routes, names);
        let (attributes, texts) =
            (DataType::Struct(ATTRIBUTE_FIELDS.clone().into()), list_of(DataType::Utf8));
        [
            vec![field("change", DataType::Utf8)],
            of_routes("router instance peer_type peer_rd peer_address peer_interface"),
            vec![field("loc_rib_id", DataType::Utf8)],
            of_routes("rib afi safi rd prefix prefix_addr prefix_len nlri path_id vrf"),
            vec![field("before", attributes.clone()), field("after", attributes)],
            vec![field("details", texts.clone()), field("changed", texts)],
            of_routes("peer_asn peer_rd_type rd_type"),
            match self.comparison {
                Comparison::Since(_) => {
                    vec![field("rpki_before", DataType::Utf8), field(RPKI, DataType::Utf8)]
                }
                _ => Vec::new(),
            },
        ]
        .concat()
    }

    fn datasets(&self) -> &'static [Dataset] {
        TABLES
    }

    fn prepare(&mut self, archive: &Archive, request: &Request) -> Result<()> {
        self.validation.prepare(archive, request.prefix().map_or_else(Addresses::all, covering_addresses));
        Ok(())
    }

    fn rows(&self, router: &Router, request: &Request, emit: Emit) -> Result<()> {
        let visit = |difference: Option<Difference>| match difference {
            Some(own) => {
                emit(&Vec::from_iter(request.columns.iter().map(|name| self.value(router, &own, name))))
            }
            None => request.check_time(),
        };
        let addresses = request.addresses();
        let is_wanted = |part: &Part| request.allows_peer(part) && request.allows("rib", part.get("rib"));
        match &self.comparison {
            Comparison::Since(since) => {
                let (before, mut after) =
                    (request.tables(router, Some(*since))?, request.tables(router, self.at)?);
                after.leave_out(|id| before.sessions.get(id).is_some_and(|session| !session.is_open()));
                let later = self.validation.at(self.at.map(Timestamp::as_microsecond))?;
                let earlier = self.validation.at(Some(since.as_microsecond()))?;
                Sides::Times(&before, &after, [earlier.as_deref(), later.as_deref()])
                    .compare(&addresses, &is_wanted, visit)
            }
            Comparison::Instances(a, b) => {
                check_is_kept(router, self.at)?;
                let inputs =
                    || router.known_inputs(Dataset::PEERS).chain(router.known_inputs(Dataset::ROUTES));
                if a == b || ![a, b].iter().all(|name| inputs().any(|input| input.instance == **name)) {
                    return Ok(());
                }
                let mut tables =
                    Tables::at(router, &router.sessions()?, self.at.map(Timestamp::as_microsecond))?;
                tables.narrow_to(|instance| instance == a || instance == b);
                Sides::Instances(&tables, a, b).compare(&addresses, &is_wanted, visit)
            }
            Comparison::Policy => {
                let is_wanted =
                    |part: &Part| request.allows_peer(part) && part.get("rib").text() != Some("loc");
                Sides::Policy(&request.tables(router, self.at)?).compare(&addresses, &is_wanted, visit)
            }
        }
    }
}

impl Differences {
    fn value(&self, router: &Router, own: &Difference, column: &str) -> Value {
        let both = own.before.as_ref().zip(own.after.as_ref());
        match (column, &self.comparison) {
            ("change", _) if own.before.is_none() => "added".into(),
            ("change", _) => if own.after.is_none() { "removed" } else { "changed" }.into(),
            ("router", _) => router.name.as_str().into(),
            ("instance", Comparison::Instances(_, after)) => after.as_str().into(),
            ("instance", _) => own.part.peer.instance.as_str().into(),
            ("loc_rib_id", Comparison::Since(_)) if own.part.get("peer_type").text() == Some(LOC_RIB) => {
                own.part.peer.id.as_str().into()
            }
            ("rib", Comparison::Policy) => {
                own.part.get("rib").text().and_then(|view| view.split('-').next()).into()
            }
            ("rd", _) => own.route[0].clone(),
            ("nlri", _) => own.route[1].clone(),
            ("prefix", _) => own.prefix.clone(),
            ("prefix_addr", _) => {
                own.row.address().map(|address| Value::Bytes(address.to_be_bytes().into())).into()
            }
            ("prefix_len", _) => own.row.length().map(i64::from).into(),
            ("path_id", _) => own.path_id.map(i64::from).into(),
            ("vrf", _) => own.vrf.clone(),
            ("before", _) => own.before.clone().map(Value::List).into(),
            ("after", _) => own.after.clone().map(Value::List).into(),
            ("details", _) => {
                let validity =
                    own.validity_change().map(|(a, b)| format!("{RPKI}: {} -> {}", a.name(), b.name()));
                both.map(|(before, after)| {
                    let attributes = details(own.changed.iter().copied(), before, after);
                    Value::from_iter(attributes.items().iter().cloned().chain(validity.map(Value::from)))
                })
                .into()
            }
            ("changed", _) => {
                let attributes = own.changed.iter().map(|&at| ATTRIBUTES[at].column);
                both.map(|_| Value::from_iter(attributes.chain(own.validity_change().map(|_| RPKI)))).into()
            }
            ("rpki_before", _) => own.validity[0].map(Validity::name).into(),
            (RPKI, _) => own.validity[1].map(Validity::name).into(),
            ("peer_rd_type", _) => own.rd_types[0].into(),
            ("rd_type", _) => own.rd_types[1].into(),
            _ => own.part.get(column).clone(),
        }
    }
}
