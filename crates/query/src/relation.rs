//! A source of rows, which gives them a router at a time and in no order.

use std::time::{Duration, Instant};

use arrow_schema::{DataType, Field, TimeUnit};
use bmplake_catalog::Dataset;
use bmplake_catalog::layout::date_at;
use bmplake_rib::rule::PEER;
use bmplake_rib::{Archive, Part, Router, Tables, address_span};
use bmplake_tables::read::Addresses;
use bmplake_tables::{Table, Value};
use ipnet::IpNet;
use jiff::Timestamp;

use crate::error::{Error, Result};
use crate::terms::Condition;

pub(crate) type Emit<'a> = &'a mut dyn FnMut(&[Value]) -> Result<()>;

pub(crate) trait Relation: Send + Sync {
    fn fields(&self) -> Vec<Field>;

    /// Those that it reads.
    fn datasets(&self) -> &'static [Dataset];

    /// Whether it reads so little of a router that many can be read at once.
    fn is_light(&self) -> bool {
        false
    }

    /// Called once, before any router.
    fn prepare(&mut self, _archive: &Archive, _request: &Request) -> Result<()> {
        Ok(())
    }

    /// Each row has the request's columns. It may give rows that fail the conditions.
    fn rows(&self, router: &Router, request: &Request, emit: Emit) -> Result<()>;

    /// Called once after all routers, for rows that are about several.
    fn finish(&self, _request: &Request, _emit: Emit) -> Result<()> {
        Ok(())
    }
}

/// What a table at a time is worked out from.
pub(crate) const TABLES: &[Dataset] =
    &[Dataset::ROUTES, Dataset::PEERS, Dataset::SESSIONS, Dataset::Snapshots];

pub(crate) struct Request<'a> {
    pub(crate) columns: Vec<&'a str>,
    pub(crate) conditions: &'a [Condition],
    /// How many rows are wanted from the start of the answer's order.
    pub(crate) most_rows: Option<u64>,
    pub(crate) deadline: Option<(Instant, Duration)>,
}

impl Request<'_> {
    pub(crate) fn check_time(&self) -> Result<()> {
        self.deadline
            .filter(|(end, _)| Instant::now() >= *end)
            .map_or(Ok(()), |(_, limit)| Err(Error::TimedOut(limit)))
    }

    /// Whether the conditions on this column allow the value.
    pub(crate) fn allows(&self, column: &str, value: &Value) -> bool {
        self.conditions.iter().all(|condition| condition.inputs() != [column] || condition.holds(value))
    }

    /// Whether the conditions allow rows of this peer's tables.
    pub(crate) fn allows_peer(&self, part: &Part) -> bool {
        PEER.iter().all(|column| self.allows(column, part.get(column)))
    }

    pub(crate) fn allows_table(&self, part: &Part) -> bool {
        self.allows_peer(part) && self.allows("rib", part.get("rib"))
    }

    pub(crate) fn router(&self) -> Option<&str> {
        self.conditions.iter().find_map(|condition| match condition {
            Condition::Equals("router", name) => Some(&**name),
            _ => None,
        })
    }

    pub(crate) fn prefix(&self) -> Option<IpNet> {
        self.conditions
            .iter()
            .find_map(|own| if let Condition::Prefix(prefix) = own { Some(*prefix) } else { None })
    }

    /// All that the conditions allow.
    pub(crate) fn addresses(&self) -> Addresses {
        self.prefix()
            .map_or_else(Addresses::all, |prefix| [Some(address_span(prefix).0)].into_iter().collect())
    }

    /// The tables at a time, without the instances that the conditions leave out.
    pub(crate) fn tables<'r>(&'r self, router: &'r Router, at: Option<Timestamp>) -> Result<Tables<'r>> {
        check_is_kept(router, at)?;
        let mut tables = Tables::at(router, &router.sessions()?, at.map(Timestamp::as_microsecond))?;
        tables.narrow_to(|instance| self.allows("instance", &instance.into()));
        Ok(tables)
    }

    /// Emits the wanted columns of a row that has all of a relation's.
    pub(crate) fn pick(&self, fields: &[Field]) -> impl Fn(Vec<Value>) -> Vec<Value> + use<> {
        let position = |name: &&str| fields.iter().position(|field| field.name() == name);
        let positions: Vec<_> = self.columns.iter().filter_map(position).collect();
        move |mut row| positions.iter().map(|&at| std::mem::take(&mut row[at])).collect()
    }
}

pub(crate) fn check_is_kept(router: &Router, time: Option<Timestamp>) -> Result<()> {
    match router.files.kept_from {
        Some(first) if time.is_some_and(|time| date_at(time.as_microsecond()) < first) => {
            Err(Error::Removed(first))
        }
        _ => Ok(()),
    }
}

pub(crate) fn field(name: &str, kind: DataType) -> Field {
    Field::new(name, kind, true)
}

pub(crate) fn timestamp() -> DataType {
    DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into()))
}

/// As the table's view has them.
pub(crate) fn table_fields(table: Table) -> Vec<Field> {
    let from_path =
        [field("router", DataType::Utf8), field("instance", DataType::Utf8), field("date", DataType::Date32)];
    from_path.into_iter().chain(table.schema().fields().iter().map(|field| field.as_ref().clone())).collect()
}

/// Those of a table's columns that a text lists between spaces.
pub(crate) fn some_fields(table: Table, names: &str) -> Vec<Field> {
    let all = table_fields(table);
    names.split_whitespace().flat_map(|name| all.iter().find(|field| field.name() == name).cloned()).collect()
}
