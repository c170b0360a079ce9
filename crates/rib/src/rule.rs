//! The keys and the order of precedence, each declared once. The readers here and the SQL follow from them.

use bmplake_tables::Value;

/// Rows of this instance change no table.
pub const UNATTRIBUTED: &str = "_unattributed";
pub const LOC_RIB: &str = "loc-rib";
/// In a Loc-RIB's Peer Up or Peer Down it stands for any BGP ID. GoBGP sends it.
pub const ANY_ID: &str = "0.0.0.0";
/// RFC 7854 section 4.9: the peer is no longer monitored, and its BGP session may well be up.
pub const UNMONITORED: i64 = 5;
/// After these a session may have been dead for long, so its last message counts as its end.
pub const SILENT_ENDS: [&str; 2] = ["timeout", "reset"];
/// The action of a snapshot's copy of the first row of each part of a table, which shows that the session has it.
pub const FIRST_ROW: &str = "first-row";

/// With the instance and [`PEER_ID`], what tells the peers of one session apart.
pub const PEER: [&str; 4] = ["peer_type", "peer_rd", "peer_address", "peer_interface"];
/// What must agree as well for the peers of two sessions to be the same.
pub const SPEAKER: [&str; 2] = ["peer_asn", "peer_bgp_id"];
/// What tells the tables of one peer apart.
pub const TABLE: [&str; 3] = ["rib", "afi", "safi"];
/// With [`PATH_SOURCE`], what tells the routes of one table apart.
pub const ROUTE: [&str; 6] = ["rd", "prefix", "prefix_addr", "prefix_len", "nlri", "path_id"];
/// They belong to the keys too. Older files lack them, and such a row matches either type.
pub const RD_TYPES: [&str; 2] = ["peer_rd_type", "rd_type"];

pub const PEER_ID: [KeyPart; 2] = [
    KeyPart { column: "peer_asn", when: &[When::Unnumbered] },
    KeyPart { column: "peer_bgp_id", when: &[When::Unnumbered, When::LocRib] },
];

/// Path identifiers are per peer. A withdrawal that has none of these ends every route with its identifier.
pub const PATH_SOURCE: [KeyPart; 4] = [
    KeyPart { column: "rx_peer_kind", when: &[When::LocRibPath] },
    KeyPart { column: "rx_peer_address", when: &[When::LocRibPath] },
    KeyPart { column: "rx_peer_interface", when: &[When::LocRibPath] },
    KeyPart { column: "origin_vrf", when: &[When::LocRibPath] },
];

/// A repeated Peer Up from the same local address is a new connection if one of these differs, zeros aside.
pub const CONNECTION: [&str; 4] = ["local_port", "remote_port", "peer_asn", "peer_bgp_id"];

/// Of the same tables the greatest by these counts. Before that, End-of-RIB decides between collectors.
pub const PRECEDENCE: [Rank; 4] = [Rank::IsOpen, Rank::EffectiveEnd, Rank::Start, Rank::Id];

#[derive(Clone, Copy)]
pub enum Rank {
    IsOpen,
    EffectiveEnd,
    Start,
    Id,
}

/// A column that belongs to a key where any of the conditions holds.
pub struct KeyPart {
    pub column: &'static str,
    pub when: &'static [When],
}

#[derive(Clone, Copy)]
pub enum When {
    LocRib,
    /// A link-local address without an interface, which several peers may have.
    Unnumbered,
    /// A Loc-RIB route with a path identifier.
    LocRibPath,
}

/// How link-local addresses start. `_` is any one character, as in SQL's LIKE.
pub(crate) const LINK_LOCAL: [&str; 5] = ["fe8_:", "fe9_:", "fea_:", "feb_:", "169.254."];

impl When {
    pub fn holds<'a>(self, row: &impl Fn(&str) -> &'a Value) -> bool {
        match self {
            Self::LocRib => row("peer_type").text() == Some(LOC_RIB),
            Self::LocRibPath => Self::LocRib.holds(row) && !row("path_id").is_null(),
            Self::Unnumbered => {
                let address = row("peer_address").text().unwrap_or_default().as_bytes();
                let starts_like = |start: &&str| {
                    address.len() >= start.len()
                        && start.bytes().zip(address).all(|(own, &byte)| own == b'_' || own == byte)
                };
                row("peer_interface").is_null() && LINK_LOCAL.iter().any(starts_like)
            }
        }
    }
}

/// The parts that apply to a row, as one text. It is empty where none does, or all are NULL.
pub fn key_text<'a>(parts: &[KeyPart], row: &impl Fn(&str) -> &'a Value) -> String {
    let applying = parts.iter().filter(|part| part.when.iter().any(|when| when.holds(row)));
    let texts = applying.filter_map(|part| match row(part.column) {
        Value::Text(text) => Some(text.clone()),
        other => Some(other.number()?.to_string()),
    });
    texts.collect::<Vec<_>>().join(" ")
}

/// Routers leave numbers and identifiers zero where they do not know them.
pub fn unless_zero(value: &Value) -> Option<&Value> {
    Some(value).filter(|value| !value.is_null() && value.number() != Some(0) && value.text() != Some(ANY_ID))
}

/// A column in which two routes can differ.
pub struct Attribute {
    pub column: &'static str,
    pub compared: Compared,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Compared {
    Always,
    /// It says what became of a route in its view, so it differs between views as a matter of course.
    WithinOneView,
    /// Older files lack it, so NULL is no difference.
    WhereKnown,
}

pub const ATTRIBUTES: [Attribute; 29] = {
    const fn always(column: &'static str) -> Attribute {
        Attribute { column, compared: Compared::Always }
    }
    [
        always("next_hop"),
        always("next_hop_link_local"),
        always("labels"),
        always("as_path"),
        always("as_path_text"),
        always("origin"),
        always("med"),
        always("local_pref"),
        always("atomic_aggregate"),
        always("aggregator"),
        always("originator_id"),
        always("cluster_list"),
        always("otc"),
        always("aigp"),
        always("srv6_sid"),
        always("communities"),
        always("ext_communities"),
        always("large_communities"),
        always("other_attributes"),
        always("nlri_detail"),
        always("rx_peer_kind"),
        always("rx_peer_address"),
        always("rx_peer_interface"),
        always("origin_vrf"),
        always("previous_vrf"),
        always("previous_vrf_sequence"),
        Attribute { column: "path_status", compared: Compared::WithinOneView },
        Attribute { column: "path_status_reason", compared: Compared::WithinOneView },
        Attribute { column: "treat_as_withdraw", compared: Compared::WhereKnown },
    ]
};

impl Attribute {
    pub fn differs(&self, a: &Value, b: &Value, is_one_view: bool) -> bool {
        a != b
            && match self.compared {
                Compared::Always => true,
                Compared::WithinOneView => is_one_view,
                Compared::WhereKnown => !a.is_null() && !b.is_null(),
            }
    }
}
