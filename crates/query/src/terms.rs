//! What an answer shows, is ordered by and is narrowed by. Each has its SQL and its meaning side by side.

use arrow_schema::{DataType, Field};
use bmplake_rib::rule::{ANY_ID, ATTRIBUTES};
use bmplake_tables::Value;
use ipnet::IpNet;
use jiff::Timestamp;

use crate::pattern::Pattern;
use crate::sql::literal;

/// draft-ietf-grow-bmp-path-marking-tlv, from the lowest bit.
pub(crate) const PATH_STATUSES: [&str; 12] = [
    "invalid",
    "best",
    "non-selected",
    "primary",
    "backup",
    "non-installed",
    "best-external",
    "add-path",
    "filtered-inbound",
    "filtered-outbound",
    "stale",
    "suppressed",
];

/// The bits of a `path_status`, with the unknown ones in hex.
pub fn path_status_names(status: i64) -> impl Iterator<Item = String> {
    let name = |bit: usize| {
        PATH_STATUSES.get(bit).map_or_else(|| format!("{:#010x}", 1u32 << bit), |name| (*name).into())
    };
    (0..32).filter(move |bit| status >> bit & 1 == 1).map(name)
}

#[derive(Clone, Debug)]
pub(crate) enum Term {
    Column(String),
    PrefixOrNlri,
    IsAnnouncement,
    HasNoPathId,
    /// Neither unicast nor multicast.
    IsOtherSafi,
    /// Of a difference: the path after, or else that before.
    LatestPath,
    EarlierPath,
    PathStatusNames,
}

impl From<&str> for Term {
    fn from(name: &str) -> Self {
        Self::Column(name.into())
    }
}

/// The columns that a text lists between spaces.
pub(crate) fn columns(names: &str) -> Vec<Term> {
    names.split_whitespace().map(Term::from).collect()
}

pub(crate) fn list_of(item: DataType) -> DataType {
    DataType::List(Field::new("element", item, true).into())
}

impl Term {
    pub(crate) fn name(&self) -> &str {
        match self {
            Self::Column(name) => name,
            Self::PrefixOrNlri => "prefix",
            Self::IsAnnouncement => "is_announcement",
            Self::HasNoPathId => "has_no_path_id",
            Self::IsOtherSafi => "is_other_safi",
            Self::LatestPath | Self::EarlierPath => "as_path",
            Self::PathStatusNames => "path_status_names",
        }
    }

    pub(crate) fn sql(&self) -> &str {
        match self {
            Self::Column(name) if name == "values" => "\"values\"",
            Self::Column(name) => name,
            Self::PrefixOrNlri => "coalesce(prefix, nlri)",
            Self::IsAnnouncement => "action = 'announce'",
            Self::HasNoPathId => "path_id IS NULL",
            Self::IsOtherSafi => "safi > 2",
            Self::LatestPath => "coalesce(after, before).as_path",
            Self::EarlierPath => "before.as_path",
            Self::PathStatusNames => "path_status_names(path_status)",
        }
    }

    /// The relation's columns that [`Self::value`] takes.
    pub(crate) fn inputs(&self) -> Vec<&str> {
        match self {
            Self::Column(name) => vec![name],
            Self::PrefixOrNlri => vec!["prefix", "nlri"],
            Self::IsAnnouncement => vec!["action"],
            Self::HasNoPathId => vec!["path_id"],
            Self::IsOtherSafi => vec!["safi"],
            Self::LatestPath => vec!["after", "before"],
            Self::EarlierPath => vec!["before"],
            Self::PathStatusNames => vec!["path_status"],
        }
    }

    /// `None` where it is that of its first input.
    pub(crate) fn data_type(&self) -> Option<DataType> {
        match self {
            Self::Column(_) | Self::PrefixOrNlri => None,
            Self::IsAnnouncement | Self::HasNoPathId | Self::IsOtherSafi => Some(DataType::Boolean),
            Self::LatestPath | Self::EarlierPath => Some(list_of(DataType::Int64)),
            Self::PathStatusNames => Some(list_of(DataType::Utf8)),
        }
    }

    /// `at` has the position in `row` of each input.
    pub(crate) fn value<'a>(&self, row: &'a [Value], at: &[usize]) -> std::borrow::Cow<'a, Value> {
        use std::borrow::Cow::{Borrowed, Owned};
        let first = at.iter().map(|&at| &row[at]).find(|value| !value.is_null()).unwrap_or(&Value::Null);
        match self {
            Self::Column(_) | Self::PrefixOrNlri => Borrowed(first),
            Self::IsAnnouncement => Owned((first.text() == Some("announce")).into()),
            Self::HasNoPathId => Owned(first.is_null().into()),
            Self::IsOtherSafi => Owned(first.number().map(|safi| safi > 2).into()),
            Self::LatestPath | Self::EarlierPath => {
                let mut attributes = ATTRIBUTES.iter().zip(first.items());
                Borrowed(
                    attributes
                        .find(|(own, _)| own.column == "as_path")
                        .map_or(&Value::Null, |(_, path)| path),
                )
            }
            Self::PathStatusNames => {
                Owned(first.number().map(|status| Value::from_iter(path_status_names(status))).into())
            }
        }
    }
}

/// As SQL's ORDER BY, where NULL comes last either way.
#[derive(Clone, Debug)]
pub(crate) struct SortKey {
    pub(crate) term: Term,
    pub(crate) is_descending: bool,
    pub(crate) nulls_first: bool,
}

/// `-name` descends, `^name` has NULL first, and a term may stand by its name.
pub(crate) fn order(keys: &str) -> Vec<SortKey> {
    let key = |key: &str| SortKey {
        term: match key.trim_start_matches(['-', '^']) {
            "is_announcement" => Term::IsAnnouncement,
            "has_no_path_id" => Term::HasNoPathId,
            "is_other_safi" => Term::IsOtherSafi,
            name => name.into(),
        },
        is_descending: key.starts_with('-'),
        nulls_first: key.starts_with('^'),
    };
    keys.split_whitespace().map(key).collect()
}

#[derive(Clone, Debug)]
pub(crate) enum Condition {
    Equals(&'static str, String),
    /// The column's text is this, or it is NULL.
    Is(&'static str, Option<String>),
    /// A Loc-RIB's ID, which its events may leave zero.
    BgpId(String),
    /// One of several columns has this lower-case text in it, in any case.
    Mentions(&'static [&'static str], String),
    Prefix(IpNet),
    Since(Timestamp),
    Until(Timestamp),
    PathHas(u32),
    Origin(u32),
    Community(String),
    CommunityLike(Pattern),
    Path(Pattern),
    /// One of a route's columns has one of the texts.
    OneOf(&'static [&'static str], Vec<String>),
    NlriHas(String),
}

impl Condition {
    pub(crate) fn sql(&self) -> String {
        match self {
            Self::Equals(column, text) => format!("{column} = {}", literal(text)),
            Self::Is(column, Some(text)) => format!("{column}::VARCHAR = {}", literal(text)),
            Self::Is(column, None) => format!("{column} IS NULL"),
            Self::BgpId(id) => format!("peer_bgp_id IN ({}, '{ANY_ID}')", literal(id)),
            Self::Mentions(columns, text) => {
                let test = |column| format!("contains(lower({column}::VARCHAR), {})", literal(text));
                format!("({})", Vec::from_iter(columns.iter().map(test)).join(" OR "))
            }
            // Files are ordered by the address, and have a Bloom filter on the text.
            Self::Prefix(prefix) => {
                format!("prefix_addr = prefix_first('{0}') AND prefix = '{0}'", prefix.trunc())
            }
            Self::Since(since) => format!("received_at >= bmplake_kept_time({})", time(Some(*since))),
            Self::Until(until) => format!("received_at <= bmplake_kept_time({})", time(Some(*until))),
            Self::PathHas(asn) => format!("list_contains(as_path, {asn})"),
            Self::Origin(asn) => format!("origin_asn = {asn}"),
            Self::Community(text) => {
                format!(
                    "list_contains(list_concat(communities, ext_communities, large_communities), {})",
                    literal(text)
                )
            }
            Self::CommunityLike(pattern) => format!(
                "len(list_concat(communities, ext_communities, large_communities).filter(lambda c: regexp_matches(c, {}))) > 0",
                literal(pattern.expression())
            ),
            Self::Path(pattern) => {
                format!("regexp_matches(path_text(as_path, as_path_text), {})", literal(pattern.expression()))
            }
            Self::OneOf(columns, texts) => {
                let texts = Vec::from_iter(texts.iter().map(|text| literal(text))).join(", ");
                format!(
                    "({})",
                    Vec::from_iter(columns.iter().map(|own| format!("{own} IN ({texts})"))).join(" OR ")
                )
            }
            Self::NlriHas(text) => format!("contains(nlri, {})", literal(text)),
        }
    }

    pub(crate) fn inputs(&self) -> &[&'static str] {
        match self {
            Self::Equals(column, _) | Self::Is(column, _) => std::slice::from_ref(column),
            Self::BgpId(_) => &["peer_bgp_id"],
            Self::Mentions(columns, _) => columns,
            Self::Prefix(_) => &["prefix"],
            Self::Since(_) | Self::Until(_) => &["received_at"],
            Self::PathHas(_) => &["as_path"],
            Self::Origin(_) => &["origin_asn"],
            Self::Community(_) | Self::CommunityLike(_) => {
                &["communities", "ext_communities", "large_communities"]
            }
            Self::Path(_) => &["as_path_text", "as_path"],
            Self::OneOf(columns, _) => columns,
            Self::NlriHas(_) => &["nlri"],
        }
    }

    /// `at` has the position in `row` of each input.
    pub(crate) fn holds_for_row(&self, row: &[Value], at: &[usize]) -> bool {
        let mut inputs = at.iter().map(|&at| &row[at]);
        match self {
            // The list has lost the sets and segments that the text has.
            Self::Path(_) => inputs.find(|value| !value.is_null()).is_some_and(|value| self.holds(value)),
            _ => inputs.any(|value| self.holds(value)),
        }
    }

    /// For the value of one input, or one item of its list.
    pub(crate) fn holds(&self, value: &Value) -> bool {
        match self {
            Self::Path(pattern) if matches!(value, Value::List(_)) => {
                pattern.matches_path(value.items().iter().filter_map(Value::number), &mut String::new())
            }
            _ if matches!(value, Value::List(_)) => value.items().iter().any(|item| self.holds(item)),
            Self::Equals(_, text) | Self::Community(text) => value.text() == Some(text),
            Self::Is(_, text) => {
                value.number().map(|number| number.to_string()).as_deref().or(value.text()) == text.as_deref()
            }
            Self::BgpId(id) => value.text().is_some_and(|own| own == id || own == ANY_ID),
            Self::Mentions(_, text) => match value {
                Value::Number(number) => number.to_string().contains(text),
                _ => value.text().is_some_and(|own| own.to_lowercase().contains(text)),
            },
            Self::Prefix(prefix) => value.text() == Some(&prefix.trunc().to_string()),
            Self::Since(since) => value.number().is_some_and(|time| time >= since.as_microsecond()),
            Self::Until(until) => value.number().is_some_and(|time| time <= until.as_microsecond()),
            Self::PathHas(asn) | Self::Origin(asn) => value.number() == Some((*asn).into()),
            Self::CommunityLike(pattern) | Self::Path(pattern) => {
                value.text().is_some_and(|own| pattern.matches(own))
            }
            Self::OneOf(_, texts) => texts.iter().any(|text| value.text() == Some(text)),
            Self::NlriHas(text) => value.text().is_some_and(|own| own.contains(text)),
        }
    }

    /// Whether it is about a route's own columns, which are searched before the table is worked out.
    pub(crate) fn is_searched(&self) -> bool {
        !matches!(
            self,
            Self::Equals(..)
                | Self::Is(..)
                | Self::BgpId(_)
                | Self::Prefix(_)
                | Self::Since(_)
                | Self::Until(_)
        )
    }
}

pub(crate) fn time(time: Option<Timestamp>) -> String {
    time.map_or("NULL".into(), |time| format!("make_timestamptz({}::BIGINT)", time.as_microsecond()))
}
