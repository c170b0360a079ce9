//! The `feedgen` command.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use bmplake_feedgen::{
    Counts, Dialect, Feed, Generator, Output, Pacing, Shape, Source, Tagging, demo, repeat, send,
    source_address,
};
use clap::{Args, Parser, value_parser};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

/// Makes BMP feeds, and prints what they hold as JSON.
#[derive(Parser)]
#[command(name = "feedgen")]
enum Command {
    /// Table dumps, with routes of equal attributes in one UPDATE
    Packed(FeedArgs),
    /// Table dumps in address order, one route per message
    Single(FeedArgs),
    /// Announcements and withdrawals of unstable routes
    Churn(FeedArgs),
    /// A small fixed story of two routers
    Demo(Delivery),
    /// That story and some churn as a packet capture of six hours, for `bmplake import`
    Capture {
        file: PathBuf,
        /// When it ends, in Unix seconds
        #[arg(long, value_parser = value_parser!(u32).range(86_400..))]
        end: u32,
    },
    /// A raw BMP v3 file several times over, under new peer addresses; its routes are not counted
    Repeat {
        file: PathBuf,
        #[arg(long)]
        times: u32,
        #[command(flatten)]
        delivery: Delivery,
    },
}

#[derive(Args)]
struct FeedArgs {
    #[arg(long, default_value_t = Feed::default().seed)]
    seed: u64,
    /// Routers, which connect from 127.1.0.1 and up
    #[arg(long, default_value_t = 1, value_parser = value_parser!(u32).range(1..=1_000_000))]
    routers: u32,
    /// Peers per router and instance
    #[arg(long, default_value_t = Feed::default().peers)]
    peers: u32,
    /// Routes per peer
    #[arg(long, default_value_t = Feed::default().routes)]
    routes: usize,
    #[arg(long, default_value_t = Feed::default().ipv6_percent)]
    ipv6_percent: f64,
    /// Send BMP v4 as this revision of the draft numbers it: 17, 19, 20 or 21 [default: BMP v3]
    #[arg(long, value_parser = revision)]
    revision: Option<Dialect>,
    /// Named BGP instances per router, all with the same per-peer headers
    #[arg(long, default_value_t = 0)]
    instances: u32,
    /// Which messages name their instance; v3 can name it in Peer Up only
    #[arg(long, value_enum, default_value_t = Tagging::All)]
    tag: Tagging,
    /// Put every peer at fe80::1, each on its own interface
    #[arg(long)]
    interface_peers: bool,
    /// Report Loc-RIBs; in v4 with each route's Rx peer and chain of VRFs
    #[arg(long)]
    loc_rib: bool,
    #[command(flatten)]
    delivery: Delivery,
}

#[derive(Args)]
struct Delivery {
    /// The station's address and port
    #[arg(long, value_name = "ADDR", required_unless_present = "out", conflicts_with = "out")]
    to: Option<SocketAddr>,
    /// A file for one router, or a directory for several, with a file per source address
    #[arg(long, value_name = "PATH", conflicts_with_all = ["rate", "singly", "hold", "reconnect_for"])]
    out: Option<PathBuf>,
    /// Routes per second, over all routers
    #[arg(long, value_parser = value_parser!(u64).range(1..))]
    rate: Option<u64>,
    /// Connect one router at a time, and send each message in a packet of its own
    #[arg(long)]
    singly: bool,
    /// Keep all connections open this long after the last message
    #[arg(long, value_name = "SECONDS")]
    hold: Option<u64>,
    /// For this long, a router that finishes reconnects and starts again
    #[arg(long, value_name = "SECONDS")]
    reconnect_for: Option<u64>,
}

fn revision(text: &str) -> Result<Dialect, &'static str> {
    match text {
        "17" => Ok(Dialect::Rev17),
        "19" => Ok(Dialect::Rev19),
        "20" => Ok(Dialect::Rev20),
        "21" => Ok(Dialect::Rev21),
        _ => Err("expected 17, 19, 20 or 21"),
    }
}

fn main() -> Result<()> {
    let counts = match Command::parse() {
        Command::Packed(args) => args.run(Shape::Packed),
        Command::Single(args) => args.run(Shape::Single),
        Command::Churn(args) => args.run(Shape::Churn),
        Command::Demo(delivery) => {
            let sessions = demo();
            delivery.run(sessions.len() as u32, |router| sessions[router as usize].clone())
        }
        Command::Capture { file, end } => {
            return fs::write(&file, bmplake_feedgen::capture(end))
                .with_context(|| format!("cannot write {}", file.display()));
        }
        Command::Repeat { file, times, delivery } => {
            ensure!(delivery.rate.is_none(), "--rate counts routes, which repeat does not");
            let recorded = fs::read(&file).with_context(|| format!("cannot read {}", file.display()))?;
            let session = repeat(&recorded, times)?;
            delivery.run(1, |_| session.clone())
        }
    }?;
    println!("{counts}");
    Ok(())
}

impl FeedArgs {
    fn run(self, shape: Shape) -> Result<Counts> {
        let generator = Generator::new(Feed {
            seed: self.seed,
            shape,
            peers: self.peers,
            routes: self.routes,
            ipv6_percent: self.ipv6_percent,
            dialect: self.revision.unwrap_or_default(),
            instances: self.instances,
            tagging: self.tag,
            interface_peers: self.interface_peers,
            loc_rib: self.loc_rib,
        });
        self.delivery.run(self.routers, |router| generator.router(router))
    }
}

impl Delivery {
    fn run<S: Source>(&self, routers: u32, session: impl Fn(u32) -> S) -> Result<Counts> {
        if let Some(path) = &self.out {
            return write(path, routers, session).with_context(|| format!("cannot write {}", path.display()));
        }
        // The usual soft limit allows only about a thousand routers.
        let limit = getrlimit(Resource::Nofile);
        setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit })?;
        let seconds = |flag: Option<u64>| Duration::from_secs(flag.unwrap_or(0));
        let (hold, reconnect_for) = (seconds(self.hold), seconds(self.reconnect_for));
        let pacing = Pacing { rate: self.rate, singly: self.singly, hold, reconnect_for };
        send(self.to.context("give --to or --out")?, routers, pacing, session)
    }
}

fn write<S: Source>(path: &Path, routers: u32, session: impl Fn(u32) -> S) -> Result<Counts> {
    if routers > 1 {
        fs::create_dir_all(path)?;
    }
    let mut out = Output::default();
    for router in 0..routers {
        let name = if path.is_dir() { &path.join(format!("{}.bmp", source_address(router))) } else { path };
        let mut file = BufWriter::new(File::create(name)?);
        let mut source = session(router);
        while source.next(&mut out) {
            file.write_all(&out.bytes)?;
            out.bytes.clear();
        }
        file.flush()?;
    }
    Ok(out.counts)
}
