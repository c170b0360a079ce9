//! The columns about RPKI: which ROAs a question needs, and what they say of a route.

use std::sync::{Arc, OnceLock};

use arrow_schema::{DataType, Field};
use bmplake_rib::Archive;
use bmplake_rib::rpki::{Origin, RoaSet, Roas, Validity};
use bmplake_tables::Value;
use bmplake_tables::read::Addresses;
use ipnet::IpNet;
use jiff::Timestamp;

use crate::error::Result;
use crate::relation::{Request, field};
use crate::terms::list_of;

pub(crate) const RPKI: &str = "rpki";
const ORIGIN: &str = "rpki_origin_asn";
const ROAS: &str = "rpki_roas";
pub(super) const COLUMNS: [&str; 3] = [RPKI, ORIGIN, ROAS];

pub(super) fn fields() -> [Field; 3] {
    [field(RPKI, DataType::Utf8), field(ORIGIN, DataType::Int64), field(ROAS, list_of(DataType::Utf8))]
}

/// One of [`COLUMNS`].
pub(super) fn value(column: &str, roas: &RoaSet, prefix: IpNet, origin: Origin) -> Value {
    match column {
        ORIGIN => origin.asn().map(i64::from).into(),
        RPKI => roas.judge(prefix, origin).map(Validity::name).into(),
        _ if roas.judge(prefix, origin).is_none() => Value::Null,
        _ => {
            let deciding = roas.deciding(prefix, origin);
            deciding.iter().map(|roa| format!("{}-{} AS{}", roa.prefix, roa.max_length, roa.asn)).collect()
        }
    }
}

/// Shared by a relation and the notes on its answer.
#[derive(Clone, Default)]
pub(crate) struct Validation(Arc<State>);

#[derive(Default)]
struct State {
    /// The ROAs, and the time that stands for now with all routers.
    roas: OnceLock<(Roas, i64)>,
    unknown_at: OnceLock<i64>,
}

impl Validation {
    pub(super) fn prepare(&self, archive: &Archive, addresses: Addresses) {
        self.0.roas.get_or_init(|| (Roas::new(archive.roas(), addresses), Timestamp::now().as_microsecond()));
    }

    /// The ROAs of a time, or else of now.
    pub(super) fn at(&self, time: Option<i64>) -> Result<Option<Arc<RoaSet>>> {
        let Some((roas, now)) = self.0.roas.get() else { return Ok(None) };
        let time = time.unwrap_or(*now);
        let set = roas.at(time)?;
        if set.is_none() {
            self.0.unknown_at.get_or_init(|| time);
        }
        Ok(set)
    }

    /// The first time that was asked about and had no ROAs.
    pub(crate) fn unknown_at(&self) -> Option<i64> {
        self.0.unknown_at.get().copied()
    }
}

pub(super) fn are_wanted(request: &Request) -> bool {
    request.columns.iter().any(|name| COLUMNS.contains(name))
}
