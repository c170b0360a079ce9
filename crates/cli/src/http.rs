//! Asks a running collector's HTTP address.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::Duration;

use anyhow::{Context, Result, bail};

use crate::config::Config;
use crate::config::values::Endpoint;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const LONGEST_HEAD: u64 = 64 << 10;

pub(crate) fn address(flag: Option<Endpoint>, config: &Config) -> Result<SocketAddr> {
    let address = flag.map(|endpoint| endpoint.0).or(config.http);
    address.context("the configuration turns HTTP off; give an address with --http")
}

/// The answer's body, of which no read waits for longer than `patience`.
pub(crate) fn get(address: SocketAddr, target: &str, patience: Duration) -> Result<BufReader<TcpStream>> {
    let no_collector = || format!("no collector answers at {address} (see --http)");
    let (status, mut body) = ask(address, target, patience).with_context(no_collector)?;
    let mut said = String::new();
    match &*status {
        "200" => Ok(body),
        "400" | "403" | "503" if (&mut body).take(1000).read_line(&mut said).is_ok() => {
            bail!("the collector at {address} refuses: {}", said.trim())
        }
        _ => bail!(
            "{}: the server there has no {}",
            no_collector(),
            target.split('?').next().unwrap_or(target)
        ),
    }
}

/// An answer in HTTP/1.0 is never chunked, and ends with the connection.
fn ask(address: SocketAddr, target: &str, patience: Duration) -> Result<(String, BufReader<TcpStream>)> {
    let mut stream = TcpStream::connect_timeout(&address, CONNECT_TIMEOUT)?;
    stream.set_read_timeout(Some(patience))?;
    stream.write_all(format!("GET {target} HTTP/1.0\r\nHost: {address}\r\n\r\n").as_bytes())?;
    let mut answer = BufReader::with_capacity(1 << 16, stream);
    let head = (&mut answer)
        .take(LONGEST_HEAD)
        .lines()
        .take_while(|line| !line.as_ref().is_ok_and(String::is_empty));
    let head = head.collect::<Result<Vec<_>, _>>()?;
    let status = head.first().and_then(|line| line.strip_prefix("HTTP/")?.split(' ').nth(1));
    Ok((status.context("the answer is not HTTP")?.into(), answer))
}
