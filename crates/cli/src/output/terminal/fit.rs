//! Fits a table to the screen. In turn, until it fits, it says once what rows share, shortens lists, moves texts
//! below their rows, puts the router and instance into headings, and leaves out the columns that matter least.

use arrow_schema::{DataType, Field};
use bmplake_tables::Value;
use comfy_table::{CellAlignment, Table, presets};
use unicode_width::UnicodeWidthStr;

use super::cells;
use super::screen::{Screen, wrap};

/// Where rows belong, from the widest.
const PLACES: [&str; 4] = ["router", "instance", "vrf", "peer_rd"];
/// Said above even a single row.
const CONTEXT: [&str; 2] = ["rib", "live"];
/// What all rows mostly have, which then goes unsaid.
const USUAL: [(&str, &str); 2] = [("instance", "_base"), ("live", "yes")];
/// What a row is there to tell. It stays in the table though all rows agree.
const VERDICTS: [&str; 5] = ["action", "change", "state", "details", "rpki"];
/// The first goes first.
const DISPENSABLE: [&str; 11] = [
    "rx_peer_kind",
    "source_next_hop",
    "source_peer_asn",
    "source_rib",
    "med",
    "communities",
    "local_pref",
    "next_hop",
    "router_gauge",
    "end_of_rib",
    "peer_asn",
];
const PROSE: [&str; 4] = ["reason", "last_reason", "details", "software"];
const SHORT_NAMES: [(&str, &str); 18] = [
    ("peer_address", "peer"),
    ("peer_interface", "if"),
    ("peer_asn", "asn"),
    ("rib", "view"),
    ("path_id", "id"),
    ("local_pref", "lp"),
    ("received_at", "time"),
    ("router_gauge", "gauge"),
    ("end_of_rib", "eor"),
    ("rx_peer_kind", "kind"),
    ("rx_peer_address", "rx_peer"),
    ("rx_peer_interface", "rx_if"),
    ("previous_vrf_sequence", "via"),
    ("source_rib", "view"),
    ("source_peer_asn", "asn"),
    ("source_next_hop", "next_hop"),
    ("source_as_path", "as_path"),
    ("last_reason", "reason"),
];
const GAP: usize = 2;
/// A list is shortened to no less.
const LEAST_WIDTH: usize = 16;
const MOST_TEXT_LINES: usize = 3;
/// What times may share, and its length.
const TIME_STARTS: [(&str, usize); 2] = [("date", "2026-03-01".len()), ("year", "2026".len())];

struct Column<'a> {
    field: &'a Field,
    label: &'a str,
    /// For each row, its words.
    cells: Vec<Vec<String>>,
    full_width: usize,
    width: usize,
}

impl<'a> Column<'a> {
    fn new(field: &'a Field, cells: Vec<Vec<String>>) -> Self {
        let label = SHORT_NAMES
            .iter()
            .find(|(name, _)| name == field.name())
            .map_or(field.name().as_str(), |names| names.1);
        let mut column = Self { field, label, cells, full_width: 0, width: 0 };
        column.full_width = (0..column.cells.len())
            .map(|row| column.text(row, usize::MAX).lines().map(str::width).max().unwrap_or(0))
            .fold(label.width(), usize::max);
        column
    }

    fn is(&self, names: &[&str]) -> bool {
        names.contains(&self.field.name().as_str())
    }

    /// Only a list is ever cut.
    fn least_width(&self) -> usize {
        let is_elastic = !self.is(&PROSE) && matches!(self.field.data_type(), DataType::List(_));
        if is_elastic { self.full_width.min(LEAST_WIDTH.max(self.label.width())) } else { self.full_width }
    }

    fn text(&self, row: usize, width: usize) -> String {
        let words = &self.cells[row];
        if self.is(&PROSE) {
            words.join("\n")
        } else {
            cells::shortened(words, cells::is_path(self.field), width)
        }
    }

    fn said(&self, row: usize) -> Option<String> {
        let text = self.cells[row].join(" ");
        (!text.is_empty() && !USUAL.contains(&(self.field.name(), &text)))
            .then(|| format!("{} {text}", self.label))
    }
}

/// `None` if it cannot fit.
pub(super) fn lines(fields: &[Field], rows: &[Vec<Value>], screen: Screen) -> Option<Vec<String>> {
    let (mut columns, shared) = without_shared(fields, rows);
    let (mut headings, mut left_out) = (Vec::new(), Vec::new());
    let least = |columns: &[Column]| {
        columns.iter().map(|column| column.least_width() + GAP).sum::<usize>().saturating_sub(GAP)
    };
    let mut below = Vec::new();
    if least(&columns) > screen.width {
        below.extend(columns.extract_if(.., |column| column.is(&PROSE)));
    }
    while least(&columns) > screen.width {
        let position = |names: &[&str]| {
            names.iter().find_map(|name| columns.iter().position(|column| column.is(&[name])))
        };
        match (position(&PLACES).filter(|_| columns.len() > 1), position(&DISPENSABLE)) {
            (Some(place), _) => headings.push(columns.remove(place)),
            (_, Some(least_needed)) => left_out.push(columns.remove(least_needed).field.name().as_str()),
            _ => return None,
        }
    }
    columns.iter_mut().for_each(|column| column.width = column.least_width());
    for _ in least(&columns)..screen.width {
        let short = columns.iter_mut().filter(|column| column.width < column.full_width);
        let Some(column) = short
            .min_by_key(|column| if cells::is_path(column.field) { column.width / 2 } else { column.width })
        else {
            break;
        };
        column.width += 1;
    }

    let mut lines = if shared.is_empty() { Vec::new() } else { said_together(shared, screen.width) };
    let cells: Vec<Vec<_>> = (0..rows.len())
        .map(|row| columns.iter().map(|column| column.text(row, column.width)).collect())
        .collect();
    let mut table = aligned(&columns, &cells).into_iter();
    lines.extend(table.next().map(|header| screen.bold(&header)));
    let mut last_heading = None;
    for (position, (row, cells)) in rows.iter().zip(&cells).enumerate() {
        let heading: Vec<_> = headings.iter().filter_map(|column| column.said(position)).collect();
        if !headings.is_empty() && last_heading.replace(heading.clone()).as_ref() != Some(&heading) {
            let heading =
                if heading.is_empty() { vec![format!("no {}", headings[0].label)] } else { heading };
            lines.extend(said_together(heading, screen.width).iter().map(|line| screen.bold(line)));
        }
        let height = cells.iter().map(|cell| cell.split('\n').count()).max().unwrap_or(1);
        lines.extend(
            table.by_ref().take(height).map(|line| screen.by_verdict(cells::verdict(fields, row), &line)),
        );
        let texts = below.iter().flat_map(|column| &column.cells[position]);
        lines
            .extend(texts.flat_map(|text| below_its_row(text, screen.width)).map(|line| screen.faint(&line)));
    }
    if !left_out.is_empty() {
        let sentence = format!("Too wide to show: {}. --detail shows all.", left_out.join(", "));
        lines.extend(wrap(&sentence, screen.width, "", "").iter().map(|line| screen.faint(line)));
    }
    Some(lines)
}

fn below_its_row(text: &str, width: usize) -> Vec<String> {
    let mut lines = wrap(text, width - 2, "    ", "      ");
    if lines.len() > MOST_TEXT_LINES {
        lines.truncate(MOST_TEXT_LINES);
        lines[MOST_TEXT_LINES - 1] += " …";
    }
    lines
}

/// The columns for the table, and what there is to say above it.
fn without_shared<'a>(fields: &'a [Field], rows: &[Vec<Value>]) -> (Vec<Column<'a>>, Vec<String>) {
    let (mut columns, mut shared) = (Vec::new(), Vec::new());
    let words = |position: usize| {
        Vec::from_iter(rows.iter().map(|row| cells::words(&row[position], &fields[position])))
    };
    let is_even = |cells: &[Vec<String>]| cells.iter().all(|cell| *cell == cells[0]);
    let all: Vec<_> = (0..fields.len()).map(words).collect();
    let are_all_even = all.iter().all(|cells| is_even(cells));
    for (field, mut cells) in
        fields.iter().zip(all).filter(|(_, cells)| cells.iter().any(|cell| !cell.is_empty()))
    {
        let name = field.name().as_str();
        let is_context = PLACES.contains(&name) || CONTEXT.contains(&name);
        let is_short = cells[0].join(" ").width() <= 4 * LEAST_WIDTH;
        let is_time = matches!(field.data_type(), DataType::Timestamp(..));
        if is_even(&cells) && is_short && (is_context || !are_all_even && !VERDICTS.contains(&name)) {
            shared.extend(
                Column::new(field, cells).said(0).map(|text| if is_time { text + " UTC" } else { text }),
            );
            continue;
        }
        let common = TIME_STARTS.into_iter().filter(|_| is_time).find_map(|(name, length)| {
            let mut starts = cells.iter().flatten().map(|time| time.get(..length));
            let first = starts.next()??;
            starts.all(|start| start == Some(first)).then(|| (format!("{name} {first} UTC"), length))
        });
        if let Some((said, length)) = common {
            shared.push(said);
            cells
                .iter_mut()
                .flatten()
                .for_each(|time| *time = time[length..].trim_start_matches([' ', '-']).into());
        }
        columns.push(Column::new(field, cells));
    }
    (columns, shared)
}

/// Lines break between the items where they can.
fn said_together(items: Vec<String>, width: usize) -> Vec<String> {
    let mut lines = Vec::<String>::new();
    for item in items {
        match lines.last_mut().filter(|line| line.width() + GAP + item.width() <= width) {
            Some(line) => *line += &format!(", {item}"),
            None => lines.extend(wrap(&item, width, "", "  ")),
        }
    }
    lines
}

fn aligned(columns: &[Column], cells: &[Vec<String>]) -> Vec<String> {
    let mut table = Table::new();
    table.load_preset(presets::NOTHING).set_header(columns.iter().map(|column| column.label)).add_rows(cells);
    for (laid_out, column) in table.column_iter_mut().zip(columns) {
        laid_out.set_padding((0, GAP as u16));
        if column.field.data_type().is_integer() {
            laid_out.set_cell_alignment(CellAlignment::Right);
        }
    }
    table.lines().map(|line| line.trim_end().into()).collect()
}
