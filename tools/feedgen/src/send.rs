//! Plays many routers to a station from one thread.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{Ipv4Addr, Shutdown, SocketAddr, TcpStream};
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use socket2::{Domain, Socket, Type};

use crate::output::{Counts, Output};

/// What a router generates in one turn, and so about all the memory it needs.
const CHUNK_BYTES: usize = 16 * 1024;
/// Short turns keep every router talking when the rate is low.
const PACED_CHUNK_BYTES: usize = 1024;
/// pmbmpd listens with a backlog of one, and a connection that finds it full is retried only after a second.
const CONNECT_PAUSE: Duration = Duration::from_millis(5);
/// A slow station can be minutes behind, with the rest in its socket buffers.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(600);

/// The bytes of one session.
pub trait Source {
    /// Appends the next few messages, or returns false once there are none.
    fn next(&mut self, out: &mut Output) -> bool;
}

impl Source for Output {
    fn next(&mut self, out: &mut Output) -> bool {
        let more = !self.bytes.is_empty();
        out.bytes.append(&mut self.bytes);
        out.counts += std::mem::take(&mut self.counts);
        more
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Pacing {
    /// Routes per second, over all routers.
    pub rate: Option<u64>,
    /// Whether routers connect one by one and each message is a packet of its own, as on a quiet day.
    pub singly: bool,
    /// How long all connections stay open once everything is sent.
    pub hold: Duration,
    /// Until this has passed, a router that finishes closes, reconnects and starts again.
    pub reconnect_for: Duration,
}

/// The address from which a router, counted from 0, connects to an IPv4 loopback station:
/// 127.1.0.1 to 127.1.0.250, then 127.1.1.1 and so on.
pub fn source_address(router: u32) -> Ipv4Addr {
    Ipv4Addr::from_bits(0x7f01_0001 + ((router / 250) << 8) + router % 250)
}

/// Connects all routers, sends their sessions, and waits for the station to close each.
pub fn send<S: Source>(
    station: SocketAddr,
    routers: u32,
    pacing: Pacing,
    session: impl Fn(u32) -> S,
) -> Result<Counts> {
    let own_addresses = station.is_ipv4() && station.ip().is_loopback();
    ensure!(routers <= 1 || own_addresses, "several routers need a station on IPv4 loopback, not {station}");
    let open = |router| {
        let socket = connect(station, own_addresses.then(|| source_address(router)))
            .with_context(|| format!("cannot connect router {} to {station}", router + 1))?;
        if pacing.singly {
            socket.set_nodelay(true)?;
            sleep(CONNECT_PAUSE);
        }
        anyhow::Ok(Link { socket, source: session(router), out: Output::default(), written: 0, done: false })
    };
    let mut links = (0..routers).map(open).collect::<Result<Vec<_>>>()?;

    let start = Instant::now();
    let chunk_bytes = match pacing {
        Pacing { singly: true, .. } => 1,
        Pacing { rate: Some(_), .. } => PACED_CHUNK_BYTES,
        _ => CHUNK_BYTES,
    };
    let mut total = Counts::default();
    while links.iter().any(|link| !link.done) {
        let mut progressed = false;
        for (router, link) in (0..).zip(&mut links).filter(|(_, link)| !link.done) {
            if link.written == link.out.bytes.len() {
                if let Some(rate) = pacing.rate {
                    let due = Duration::from_secs_f64(total.routes() as f64 / rate as f64);
                    sleep(due.saturating_sub(start.elapsed()));
                }
                total += link.refill(chunk_bytes);
            }
            if link.done && start.elapsed() < pacing.reconnect_for {
                link.socket.shutdown(Shutdown::Write)?;
                await_close(&link.socket)?;
                *link = open(router)?;
            }
            progressed |= link.write().with_context(|| format!("router {} lost the station", router + 1))?;
        }
        if !progressed {
            sleep(Duration::from_millis(1));
        }
    }

    sleep(pacing.hold);
    links.iter().try_for_each(|link| link.socket.shutdown(Shutdown::Write))?;
    links.iter().try_for_each(|link| await_close(&link.socket))?;
    Ok(total)
}

struct Link<S> {
    socket: TcpStream,
    source: S,
    out: Output,
    written: usize,
    done: bool,
}

impl<S: Source> Link<S> {
    fn refill(&mut self, chunk_bytes: usize) -> Counts {
        self.out.bytes.clear();
        self.written = 0;
        while self.out.bytes.len() < chunk_bytes && self.source.next(&mut self.out) {}
        self.done = self.out.bytes.is_empty();
        std::mem::take(&mut self.out.counts)
    }

    /// Returns false if the station is not reading.
    fn write(&mut self) -> io::Result<bool> {
        match self.socket.write(&self.out.bytes[self.written..]) {
            Ok(count) => self.written += count,
            Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(false),
            Err(error) => return Err(error),
        }
        Ok(true)
    }
}

fn connect(station: SocketAddr, source: Option<Ipv4Addr>) -> io::Result<TcpStream> {
    let socket = Socket::new(Domain::for_address(station), Type::STREAM, None)?;
    if let Some(source) = source {
        socket.bind(&SocketAddr::from((source, 0)).into())?;
    }
    // Left to grow, thousands of send buffers exhaust the kernel's TCP memory.
    socket.set_send_buffer_size(4 * CHUNK_BYTES)?;
    socket.connect(&station.into())?;
    socket.set_nonblocking(true)?;
    Ok(socket.into())
}

/// A station never sends, so its close is the only sign that it has read everything.
fn await_close(mut socket: &TcpStream) -> Result<()> {
    socket.set_nonblocking(false)?;
    socket.set_read_timeout(Some(CLOSE_TIMEOUT))?;
    socket.read_to_end(&mut Vec::new()).context("the station did not close the session")?;
    Ok(())
}
