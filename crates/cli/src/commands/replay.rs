//! `bmplake replay`: plays recorded sessions to a station.

use std::io::{self, BufRead, ErrorKind, Write};
use std::net::{IpAddr, Shutdown, SocketAddr, TcpStream, ToSocketAddrs};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use bmplake_formats::{Event, Format};
use socket2::{Domain, Socket, Type};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const CLOSE_TIMEOUT: Duration = Duration::from_secs(60);

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Raw BMP, plain or compressed with gzip, bzip2 or zstd; - is standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// The station, as host:port
    #[arg(long, value_name = "ADDR")]
    to: String,
    /// The local address to connect from, by which the station knows the router
    #[arg(long, value_name = "ADDR")]
    from: Option<IpAddr>,
}

pub(crate) fn run(args: Args) -> Result<()> {
    // A mistyped last name should not be found after the other files have been archived.
    for path in args.files.iter().filter(|path| path.as_os_str() != "-") {
        path.metadata().with_context(|| format!("cannot read {}", path.display()))?;
    }
    for path in &args.files {
        let bytes = replay(path, &args)?;
        tracing::info!("sent {} to {}: {bytes} bytes", path.display(), args.to);
    }
    Ok(())
}

/// Each session of the file gets a connection of its own.
fn replay(path: &Path, args: &Args) -> Result<usize> {
    let unreadable = || format!("cannot read {}", path.display());
    let mut content = bmplake_formats::open(path)?;
    // Later bytes go out unchecked, as a session that ended in garbage is worth replaying too.
    match content.fill_buf().with_context(unreadable)? {
        [] => bail!("{} is empty", path.display()),
        [1..=4, ..] => {}
        [first, ..] => bail!("{} is not raw BMP: its first byte, {first}, is no BMP version", path.display()),
    }

    let (mut station, mut sent, mut failure) = (None, 0, None);
    let mut send = |event: Event| {
        match (event, &mut station) {
            (Event::Start { .. }, _) => station = Some(connect(&args.to, args.from)?),
            (Event::Bytes { bytes, .. }, Some(station)) => {
                let ended = || format!("{} ended the session before the end of {}", args.to, path.display());
                station.write_all(bytes).with_context(ended)?;
                sent += bytes.len();
            }
            (Event::End { .. }, Some(station)) => await_close(station)
                .with_context(|| format!("{} may not have read all of {}", args.to, path.display()))?,
            _ => {}
        }
        anyhow::Ok(())
    };
    let read = Format::Bmp.read(&mut content, 0, &mut |event| {
        failure = send(event).err();
        if failure.is_some() { Err(ErrorKind::Other.into()) } else { Ok(()) }
    });
    failure.map_or(Ok(()), Err)?;
    read.with_context(|| format!("{} after {sent} bytes", unreadable()))?;
    if let trailing @ 1.. = content.get_ref().trailing {
        bail!("{}: {trailing} bytes after its compressed stream are not compressed", unreadable());
    }
    Ok(sent)
}

/// Tries each address of the station's name in turn.
fn connect(station: &str, from: Option<IpAddr>) -> Result<TcpStream> {
    let addresses = station
        .to_socket_addrs()
        .with_context(|| format!("cannot find the station {station:?}; give it as host:port"))?;
    let mut failure = anyhow!("it has no address of the same family as --from");
    for address in addresses.filter(|address| from.is_none_or(|from| from.is_ipv4() == address.is_ipv4())) {
        let socket = Socket::new(Domain::for_address(address), Type::STREAM, None);
        if let (Ok(socket), Some(from)) = (&socket, from) {
            socket
                .bind(&SocketAddr::new(from, 0).into())
                .with_context(|| format!("cannot send from {from}, which must be an address of this host"))?;
        }
        match socket
            .and_then(|socket| socket.connect_timeout(&address.into(), CONNECT_TIMEOUT).map(|()| socket))
        {
            Ok(socket) => return Ok(socket.into()),
            Err(error) => failure = error.into(),
        }
    }
    Err(failure.context(format!("cannot connect to {station}")))
}

/// A station never answers, so its close is the only sign that it has read everything.
fn await_close(station: &mut TcpStream) -> Result<()> {
    station.shutdown(Shutdown::Write)?;
    station.set_read_timeout(Some(CLOSE_TIMEOUT))?;
    match io::copy(station, &mut io::sink()) {
        Ok(_) => Ok(()),
        Err(error) if error.kind() == ErrorKind::WouldBlock => {
            bail!("it did not close the session within {} seconds", CLOSE_TIMEOUT.as_secs())
        }
        Err(error) => Err(error.into()),
    }
}
