//! Chooses the rows that an export writes: a session's messages, a table, or a span of changes.

use std::marker::PhantomData;

use jiff::Timestamp;
use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::sql::literal;
use crate::{Database, Error, Rows};

const PEER: &str = "router, instance, peer_rd, peer_interface, peer_address, peer_asn, peer_bgp_id";
/// The families that MRT's readers know.
const IS_PLAIN: &str = "afi IN (1, 2) AND safi IN (1, 2)";
const ROUTE: &str = "afi, safi, prefix, prefix_addr, prefix_len, path_id, next_hop, next_hop_link_local,
    as_path, as_path_text, origin, med, local_pref, atomic_aggregate, aggregator, originator_id, cluster_list, otc, aigp,
    communities, ext_communities, large_communities,
    others := [{code: other.type, flags: other.flags, value: hex(other.value)} FOR other IN other_attributes]";

#[derive(Debug, thiserror::Error)]
pub enum ExportError {
    #[error("the archive has no such session")]
    NoSession,
    #[error("several routers match; give --router or --session")]
    SeveralRouters,
    #[error(transparent)]
    Query(#[from] Error),
    #[error(transparent)]
    Row(#[from] serde_json::Error),
}

/// What an export is narrowed to. `None` allows every value.
#[derive(Clone, Debug, Default)]
pub struct Filter {
    pub router: Option<String>,
    pub session: Option<String>,
    pub instance: Option<String>,
    pub view: Option<String>,
    pub vrf: Option<String>,
}

impl Filter {
    /// As SQL: the conditions that every table can take, then the view's and the VRF's.
    fn conditions(&self) -> [String; 3] {
        [
            equalities([
                ("router", &self.router),
                ("session_id", &self.session),
                ("instance", &self.instance),
            ]),
            equalities([("rib", &self.view)]),
            equalities([("vrf", &self.vrf)]),
        ]
    }
}

#[derive(Deserialize)]
pub struct Session {
    pub router: String,
    pub session_id: String,
    pub started: String,
}

/// The newest session that had begun by `at`, and how many there were to choose from.
pub fn newest_session(
    database: &Database,
    filter: &Filter,
    at: Option<Timestamp>,
) -> Result<(Session, usize), ExportError> {
    let [conditions, ..] = filter.conditions();
    let at = at.map_or(i64::MAX, Timestamp::as_microsecond);
    let sql = format!(
        "SELECT router, session_id, received_at::VARCHAR AS started FROM sessions
         WHERE event = 'start' AND {conditions} AND epoch_us(received_at) <= {at} ORDER BY received_at DESC, session_id DESC"
    );
    let sessions: Vec<Session> = TypedRows::query(database, &sql)?.collect::<Result<_, _>>()?;
    let (count, mut sessions) = (sessions.len(), sessions.into_iter());
    let newest = sessions.next().ok_or(ExportError::NoSession)?;
    if sessions.any(|other| other.router != newest.router) {
        return Err(ExportError::SeveralRouters);
    }
    Ok((newest, count))
}

/// A session's messages in order, with their bytes in hex.
pub fn messages<T>(database: &Database, session: &Session) -> Result<TypedRows<T>, Error> {
    let sql = format!(
        "SELECT seq, hex(raw) AS raw FROM messages WHERE router = {} AND session_id = {} ORDER BY seq",
        literal(&session.router),
        literal(&session.session_id)
    );
    TypedRows::query(database, &sql)
}

/// The table at `at`, or else the last known: a row for each peer, and then the routes by family and prefix.
pub fn table<T>(database: &Database, filter: &Filter, at: Option<Timestamp>) -> Result<TypedRows<T>, Error> {
    let conditions = filter.conditions().join(" AND ");
    // The index of peers comes first, and must be of the same rows even if the archive grows meanwhile.
    let from = at.map_or("rib".into(), |at| format!("rib_at('{at}')"));
    let sql = format!(
        "WITH chosen AS MATERIALIZED ({})
         FROM (SELECT DISTINCT {PEER}, rib, 0 AS micros, 'index' AS action FROM chosen UNION ALL BY NAME FROM chosen)
         ORDER BY action <> 'index', route.afi, route.safi, route.prefix_addr, route.prefix_len, route.path_id IS NULL, {PEER}, rib, route.path_id",
        select_routes(&from, &conditions)
    );
    TypedRows::query(database, &sql)
}

/// The routes and peer events from `since` to `until`, in order of time.
pub fn updates<T>(
    database: &Database,
    filter: &Filter,
    since: Timestamp,
    until: Option<Timestamp>,
) -> Result<TypedRows<T>, Error> {
    let [conditions, view, vrf] = filter.conditions();
    let until = until.map_or(String::new(), |until| {
        format!("AND received_at <= '{until}' AND date <= bmplake_day('{until}'::TIMESTAMPTZ)")
    });
    let conditions = format!(
        "{conditions} AND instance <> '_unattributed' AND received_at >= '{since}' AND date >= bmplake_day('{since}'::TIMESTAMPTZ) {until}"
    );
    // A table's name may come with its routes alone.
    let peer = "(session_id, instance, concat_ws(' ', peer_type, peer_rd, peer_address, peer_interface))";
    let in_vrf = match &*vrf {
        "true" => vrf.clone(),
        _ => format!(
            "({vrf} OR vrf IS NULL AND {peer} IN (SELECT {peer} FROM routes WHERE {conditions} AND {vrf}))"
        ),
    };
    let sql = format!(
        "FROM ({} UNION ALL BY NAME
            SELECT {PEER}, epoch_us(received_at) AS micros, event AS action, session_id, seq FROM peers
            WHERE {conditions} AND {in_vrf})
         ORDER BY micros, session_id, seq, action = 'announce', nlri_index",
        select_routes("routes", &format!("{conditions} AND {view} AND {vrf}"))
    );
    TypedRows::query(database, &sql)
}

fn select_routes(from: &str, conditions: &str) -> String {
    format!(
        "SELECT {PEER}, rib, epoch_us(received_at) AS micros, action, session_id, seq, nlri_index,
            CASE WHEN {IS_PLAIN} THEN struct_pack({ROUTE}) END AS route
         FROM {from} WHERE {conditions} AND action <> 'end-of-rib'"
    )
}

/// The conditions that are given, as SQL.
fn equalities<'a>(pairs: impl IntoIterator<Item = (&'a str, &'a Option<String>)>) -> String {
    let given = pairs
        .into_iter()
        .filter_map(|(column, value)| Some(format!(" AND {column} = {}", literal(value.as_ref()?))));
    given.fold("true".to_owned(), |all, condition| all + &condition)
}

/// Each row as a `T`, with its columns as fields.
pub struct TypedRows<T> {
    rows: Rows,
    row: PhantomData<T>,
}

impl<T> TypedRows<T> {
    fn query(database: &Database, sql: &str) -> Result<Self, Error> {
        Ok(Self { rows: database.query(sql)?, row: PhantomData })
    }
}

impl<T: DeserializeOwned> Iterator for TypedRows<T> {
    type Item = Result<T, ExportError>;

    fn next(&mut self) -> Option<Self::Item> {
        let values = self.rows.next()?.map_err(ExportError::from);
        let fields = values.map(|values| self.rows.columns().iter().cloned().zip(values).collect());
        Some(fields.and_then(|fields| Ok(serde_json::from_value(fields)?)))
    }
}
