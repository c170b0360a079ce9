//! `bmplake watch`: a running collector's live stream.

use std::io::{self, BufRead, BufWriter, Read, Write};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use bmplake_query::Search;
use bmplake_query::output::{csv, escape};
use bmplake_web::monitoring::{MISSED, WATCH_PATH};
use clap::{ArgMatches, Command, FromArgMatches};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value;

use super::questions::{PathFlags, ScopeFlags};
use crate::config::Config;
use crate::config::values::Endpoint;
use crate::http;
use crate::output::change_line::change_line;
use crate::output::terminal::note;

/// A quiet stream has a comment every 15 seconds.
const PATIENCE: Duration = Duration::from_secs(60);
const LONGEST_LINE: u64 = 64 << 20;
const CSV_COLUMNS: [&str; 19] = [
    "received_at",
    "router",
    "instance",
    "vrf",
    "peer_rd",
    "peer_address",
    "peer_interface",
    "action",
    "rib",
    "rd",
    "prefix",
    "nlri",
    "path_id",
    "next_hop",
    "as_path",
    "med",
    "local_pref",
    "communities",
    "reason",
];

#[derive(clap::Args)]
pub(crate) struct Args {
    /// This very prefix, or all that hold an address; or an AS, a community or a MAC address, as for lookup
    #[arg(value_name = "PREFIX", value_parser = |text: &str| Search::of(text).map(|_| text.to_owned()))]
    what: Option<String>,
    /// Every prefix that holds it
    #[arg(long, requires = "what")]
    covering: bool,
    /// The prefix and every prefix inside it
    #[arg(long, requires = "what", conflicts_with = "covering")]
    more_specific: bool,
    #[command(flatten)]
    filters: Filters,
    /// The collector's HTTP address [default: 127.0.0.1:11020]
    #[arg(long, value_name = "ADDR")]
    http: Option<Endpoint>,
    /// End after this many rows
    #[arg(long, value_name = "ROWS", value_parser = clap::value_parser!(u64).range(1..))]
    limit: Option<u64>,
    /// How to print the rows
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    format: Format,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    /// A line for each row, for reading
    #[default]
    Table,
    /// A header, then a line for each row
    Csv,
    /// An object to a line, with every column
    Json,
}

/// The questions' flags as they were typed, under the names of the stream's parameters.
struct Filters(Vec<(String, String)>);

impl clap::Args for Filters {
    fn augment_args(command: Command) -> Command {
        ScopeFlags::augment_args(PathFlags::augment_args(command))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for Filters {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let flags = <Self as clap::Args>::augment_args(Command::default());
        let given = flags.get_arguments().filter_map(|flag| {
            let value = matches.get_raw(flag.get_id().as_str())?.next()?.to_string_lossy();
            Some((flag.get_long()?.replace('-', "_"), value.into()))
        });
        Ok(Self(given.collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|given| *self = given)
    }
}

pub(crate) fn run(args: Args, config: &Config) -> Result<()> {
    let Args { what, covering, more_specific, filters: Filters(mut given), http, limit, format } = args;
    given.extend(what.map(|text| ("q".into(), text)));
    let kinds = [(covering, "covering"), (more_specific, "more-specific")];
    given.extend(kinds.into_iter().filter(|kind| kind.0).map(|(_, kind)| ("match".into(), kind.into())));
    let query =
        given.iter().map(|(name, value)| format!("{name}={}", utf8_percent_encode(value, NON_ALPHANUMERIC)));
    let address = http::address(http, config)?;
    let mut stream =
        http::get(address, &format!("{WATCH_PATH}?{}", Vec::from_iter(query).join("&")), PATIENCE)?;
    note(&format!("Watching the collector at {address}."))?;

    let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    if format == Format::Csv {
        csv::write_line(&CSV_COLUMNS.map(Value::from), &mut out)?;
    }
    let (mut line, mut rows, mut is_gap) = (String::new(), 0, false);
    while limit != Some(rows) {
        if !stream.buffer().contains(&b'\n') {
            out.flush()?;
        }
        line.clear();
        let read = (&mut stream).take(LONGEST_LINE).read_line(&mut line);
        read.with_context(|| format!("lost the collector at {address}"))?;
        let Some(line) = line.strip_suffix('\n') else {
            bail!("the collector at {address} ended the stream")
        };
        match line.split_once(": ") {
            Some(("event", kind)) => is_gap = kind == MISSED,
            Some(("data", json)) if std::mem::take(&mut is_gap) => print_gap(json, format, &mut out)?,
            Some(("data", json)) => {
                print_row(json, format, &mut out)?;
                rows += 1;
            }
            _ => {}
        }
    }
    Ok(out.flush()?)
}

fn parse(json: &str) -> Result<Value> {
    serde_json::from_str(json).context("the stream has a row that is not JSON")
}

fn print_row(json: &str, format: Format, out: &mut impl Write) -> Result<()> {
    match format {
        Format::Json => writeln!(out, "{}", escape(json))?,
        Format::Table => writeln!(out, "{}", change_line(&parse(json)?))?,
        Format::Csv => {
            let row = parse(json)?;
            csv::write_line(&CSV_COLUMNS.map(|column| row[column].clone()), out)?;
        }
    }
    Ok(())
}

fn print_gap(json: &str, format: Format, out: &mut impl Write) -> Result<()> {
    if format == Format::Json {
        print_row(json, format, out)?;
    }
    out.flush()?;
    let rows = parse(json)?[MISSED].as_u64().unwrap_or_default();
    Ok(note(&format!("You missed {rows} rows here, which came too fast. The archive has them."))?)
}
