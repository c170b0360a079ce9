//! What the end-to-end tests are made of.
//!
//! Most need only [`archived`] and [`Archive::rows`]:
//!
//! ```text
//! let archive = archived(&[peer_up(&peer), monitor(&peer, &announce("198.51.100.0/24"))]);
//! assert_eq!(archive.rows("SELECT action, prefix FROM routes"), json!([["announce", "198.51.100.0/24"]]));
//! ```
//!
//! The others start a [`Collector`] on an [`Archive`] and connect routers to it.

mod archive;
mod bucket;
mod collector;
mod corpus;
mod http;
mod messages;
pub(crate) mod mrt;
mod past;
mod past_roas;
mod program;
mod seccomp;
mod server;

use std::io::{self, Write};
use std::thread;
use std::time::{Duration, Instant};

pub(crate) use archive::{Archive, archived};
pub(crate) use bucket::Bucket;
pub(crate) use collector::{Collector, Io, Router};
pub(crate) use corpus::{Stream, corpus_file, streams};
pub(crate) use http::{await_text, get, start_with_http};
pub(crate) use messages::*;
pub(crate) use past::{DAY, PastSession, time};
pub(crate) use past_roas::roa;
pub(crate) use program::{Run, bmplake, duckdb, installed};
pub(crate) use seccomp::refusing;
pub(crate) use server::Server;

/// How long anything may take on a busy machine. No test passes or fails by speed.
const PATIENCE: Duration = Duration::from_secs(120);

/// Polls until `attempt` gives a value.
#[track_caller]
pub(crate) fn eventually<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(value) = attempt() {
            return value;
        }
        assert!(start.elapsed() < PATIENCE, "gave up waiting for {what}");
        thread::sleep(Duration::from_millis(10));
    }
}

/// Says that the running test is skipped, past the runner's capture of its output.
pub(crate) fn skip(reason: &str) {
    let _ = writeln!(io::stderr(), "skipped {}: {reason}", thread::current().name().unwrap_or("a test"));
}
