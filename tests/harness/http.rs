//! A collector's HTTP address.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use super::{Archive, Collector, eventually};

/// A collector, and its HTTP address.
pub(crate) fn start_with_http(archive: &Archive, config: &str) -> (Collector, String) {
    let mut collector = archive.collector().config(config).flag("--http", "127.0.0.1:0").start();
    collector.await_log("HTTP on ");
    let address = collector.log().split_once("HTTP on ").unwrap().1.lines().next().unwrap().to_owned();
    (collector, address)
}

/// The whole answer, with its status line.
pub(crate) fn get(address: &str, path: &str) -> String {
    let mut stream = TcpStream::connect(address).unwrap();
    stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    stream.write_all(format!("GET {path} HTTP/1.0\r\n\r\n").as_bytes()).unwrap();
    let mut answer = String::new();
    stream.read_to_string(&mut answer).unwrap();
    answer
}

#[track_caller]
pub(crate) fn await_text(address: &str, path: &str, text: &str) {
    eventually(text, || get(address, path).contains(text).then_some(()));
}
