//! ROAs as JSON: `{"metadata": {…}, "roas": [{"asn": …, "prefix": …, "maxLength": …}]}`, or the list alone.

use std::fmt;
use std::io::Read;

use anyhow::Result;
use bmplake_tables::roas::Roa;
use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;
use serde::de::{Deserialize, Deserializer, Error, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::Value;

use super::fields::{self, Field};

/// The ROAs, and the time under `metadata`.
pub(super) fn read(text: impl Read) -> Result<(Vec<Roa>, Option<i64>)> {
    let mut parser = serde_json::Deserializer::from_reader(text);
    let content = parser.deserialize_any(File)?;
    parser.end()?;
    Ok(content)
}

struct File;

impl<'de> Visitor<'de> for File {
    type Value = (Vec<Roa>, Option<i64>);

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("an object with \"roas\"")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Self::Value, A::Error> {
        let roas =
            std::iter::from_fn(|| list.next_element().transpose()).map(|entry| entry.map(|Entry(roa)| roa));
        Ok((roas.collect::<Result<_, _>>()?, None))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        let (mut roas, mut time) = (None, None);
        while let Some(key) = map.next_key::<String>()? {
            match &*fields::plain(&key) {
                "roas" if roas.is_some() => return Err(Error::duplicate_field("roas")),
                "roas" => {
                    roas = Some(map.next_value::<Vec<Entry>>()?.into_iter().map(|Entry(roa)| roa).collect())
                }
                "metadata" => time = generated_at(&map.next_value()?).map_err(Error::custom)?,
                _ => drop(map.next_value::<IgnoredAny>()?),
            }
        }
        Ok((roas.ok_or_else(|| Error::missing_field("roas"))?, time))
    }
}

struct Entry(Roa);

impl<'de> Deserialize<'de> for Entry {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(EntryVisitor)
    }
}

struct EntryVisitor;

impl<'de> Visitor<'de> for EntryVisitor {
    type Value = Entry;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a ROA with \"asn\", \"prefix\" and \"maxLength\"")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Entry, A::Error> {
        let mut texts = <[String; 3]>::default();
        while let Some(key) = map.next_key::<String>()? {
            match Field::named(&fields::plain(&key)) {
                Some(field) => texts[field as usize] = text_of(&map.next_value()?),
                None => drop(map.next_value::<IgnoredAny>()?),
            }
        }
        fields::roa(texts.each_ref().map(String::as_str)).map(Entry).map_err(Error::custom)
    }
}

fn text_of(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.trim().into(),
        other => other.to_string(),
    }
}

/// A time that cannot be read is an error, as the file's own would make stale ROAs look fresh.
fn generated_at(metadata: &Value) -> Result<Option<i64>, String> {
    let mut entries = metadata.as_object().into_iter().flatten().map(|(key, value)| (key, text_of(value)));
    let found = entries.find(|(key, text)| {
        matches!(&*fields::plain(key), "generated" | "generatedtime" | "buildtime") && !text.is_empty()
    });
    let Some((key, text)) = found else { return Ok(None) };
    let time = match text.parse::<f64>() {
        Ok(seconds) => Timestamp::from_second(seconds as i64).ok(),
        Err(_) => text.parse().ok().or_else(|| Offset::UTC.to_timestamp(text.parse::<DateTime>().ok()?).ok()),
    };
    let fault = || format!("{} under {key:?} is neither RFC 3339 nor Unix seconds", fields::quoted(&text));
    time.map(|time| Some(time.as_microsecond())).ok_or_else(fault)
}
