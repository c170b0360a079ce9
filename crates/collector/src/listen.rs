//! Listening sockets.

use std::io;
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::time::Duration;

use rustix::io::Errno;
use socket2::{Domain, SockRef, Socket, TcpKeepalive, Type};

/// After a restart every router reconnects at once. The kernel caps this at `net.core.somaxconn`.
const BACKLOG: i32 = 16_384;

const KEEPALIVE_PROBES: u32 = 6;

/// `count` sockets that share one address, and that address. `[::]` means both families, or IPv4 on a host
/// without IPv6.
pub(crate) fn bind(address: SocketAddr, count: usize) -> io::Result<(SocketAddr, Vec<TcpListener>)> {
    // The first socket starts without SO_REUSEPORT, so that a port in use is an error. With it, the kernel
    // would quietly split the routers between two collectors.
    let first = match listen(address, false) {
        Err(error)
            if address.ip().is_unspecified() && Errno::from_io_error(&error) == Some(Errno::AFNOSUPPORT) =>
        {
            listen((Ipv4Addr::UNSPECIFIED, address.port()).into(), false)
        }
        result => result,
    }?;
    SockRef::from(&first).set_reuse_port(true)?;
    let address = first.local_addr()?;
    let others = (1..count).map(|_| listen(address, true));
    Ok((address, std::iter::once(Ok(first)).chain(others).collect::<io::Result<_>>()?))
}

fn listen(address: SocketAddr, reuse_port: bool) -> io::Result<TcpListener> {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
    if address.is_ipv6() {
        socket.set_only_v6(false)?;
    }
    socket.set_reuse_address(true)?;
    socket.set_reuse_port(reuse_port)?;
    socket.set_nonblocking(true)?;
    socket.bind(&address.into())?;
    socket.listen(BACKLOG)?;
    Ok(socket.into())
}

/// BMP may be silent for hours, so only TCP can tell a dead router. This finds one in about twice `idle`.
pub(crate) fn keep_alive(stream: &TcpStream, idle: Duration) -> io::Result<()> {
    let interval = (idle / KEEPALIVE_PROBES).max(Duration::from_secs(1));
    let keepalive =
        TcpKeepalive::new().with_time(idle).with_interval(interval).with_retries(KEEPALIVE_PROBES);
    SockRef::from(stream).set_tcp_keepalive(&keepalive)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn any_port() -> SocketAddr {
        (Ipv4Addr::LOCALHOST, 0).into()
    }

    #[test]
    fn a_port_that_another_collector_holds_is_an_error() {
        let (address, _held) = bind(any_port(), 2).unwrap();
        assert_eq!(bind(address, 2).unwrap_err().kind(), io::ErrorKind::AddrInUse);
    }

    #[test]
    fn connections_reach_every_shard() {
        let (address, listeners) = bind(any_port(), 3).unwrap();
        let _routers: Vec<_> = (0..100).map(|_| TcpStream::connect(address).unwrap()).collect();
        assert!(listeners.iter().all(|listener| listener.accept().is_ok()));
    }
}
