//! ROAs as CSV, with the columns found by their names.

use std::io::{BufRead, Cursor, Read};

use anyhow::{Context, Result, bail, ensure};
use bmplake_tables::roas::Roa;
use csv::{ByteRecord, Reader, ReaderBuilder};

use super::fields::{self, Field};

/// How far down a header may be, below titles and comments.
const HEADER_LINES: u64 = 100;

/// Where each [`Field`] is in a row.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Columns([Option<usize>; 3]);

impl Columns {
    /// The order that validators write.
    const USUAL: Self = Self([Some(0), Some(1), Some(2)]);

    fn of_header(row: &ByteRecord) -> Option<Self> {
        let names = || row.iter().map(|name| Field::named(&fields::plain(&String::from_utf8_lossy(name))));
        let places = [Field::Asn, Field::Prefix, Field::MaxLength]
            .map(|field| names().position(|name| name == Some(field)));
        matches!(places, [Some(_), Some(_), _]).then_some(Self(places))
    }

    fn roa(self, row: &ByteRecord) -> Result<Roa> {
        let [asn, prefix, max_length] = self.0.map(|place| {
            let cell = place.map_or(Some(&[][..]), |place| row.get(place));
            cell.map(String::from_utf8_lossy).context("it has too few columns")
        });
        fields::roa([&asn?, &prefix?, &max_length?])
    }
}

pub(super) fn read(mut text: impl BufRead) -> Result<Vec<Roa>> {
    let mut is_titled = false;
    for above in 0..HEADER_LINES {
        let mut line = Vec::new();
        text.by_ref().take(64 * 1024).read_until(b'\n', &mut line)?;
        let mut says_nothing = line.to_ascii_lowercase().starts_with(b"sep=");
        for delimiter in *b",;\t|" {
            let mut row = ByteRecord::new();
            reader(&line[..], delimiter).read_byte_record(&mut row)?;
            says_nothing |= is_blank_or_comment(&row);
            // Without a header, what looks like a title may be a damaged ROA.
            let headless = || (!is_titled && Columns::USUAL.roa(&row).is_ok()).then_some(Columns::USUAL);
            if let Some(columns) = Columns::of_header(&row).or_else(headless) {
                return rows(reader(Cursor::new(line).chain(text), delimiter), columns, above);
            }
        }
        is_titled |= !says_nothing;
    }
    bail!("it is neither JSON nor CSV with a header such as \"ASN,IP Prefix,Max Length\"")
}

fn reader<R: Read>(text: R, delimiter: u8) -> Reader<R> {
    ReaderBuilder::new().has_headers(false).flexible(true).delimiter(delimiter).from_reader(text)
}

fn rows(mut reader: Reader<impl Read>, mut columns: Columns, lines_above: u64) -> Result<Vec<Roa>> {
    let (mut roas, mut row) = (Vec::new(), ByteRecord::new());
    while reader.read_byte_record(&mut row)? {
        // The row's own position is that of the empty lines before it.
        let breaks = row.as_slice().iter().filter(|&&byte| byte == b'\n').count() as u64;
        let has_own_end = !row.as_slice().ends_with(b"\n");
        let line = (lines_above + reader.position().line()).saturating_sub(breaks + u64::from(has_own_end));
        // It would swallow the ROAs below it.
        ensure!(breaks == 0, "line {line}: a quote is not closed");
        match columns.roa(&row) {
            _ if is_blank_or_comment(&row) => {}
            Ok(roa) => roas.push(roa),
            // Files that were joined have a header each.
            Err(error) => columns = Columns::of_header(&row).ok_or(error).context(format!("line {line}"))?,
        }
    }
    Ok(roas)
}

fn is_blank_or_comment(row: &ByteRecord) -> bool {
    row.as_slice().trim_ascii().is_empty()
        || row.get(0).is_some_and(|cell| cell.trim_ascii().starts_with(b"#"))
}
