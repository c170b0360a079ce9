//! The PROXY protocol, versions 1 and 2, with which a proxy says whose connection it relays.

use std::io;
use std::net::{IpAddr, SocketAddr};

use ppp::{v1, v2};
use tokio::io::{AsyncRead, AsyncReadExt};

const V1_LONGEST: usize = 107;
/// The signature, the command, the family, and the length of the rest.
const V2_FIXED: usize = 16;

/// Takes the header and not a byte more, so that any back end can go on from there. Gives the router's
/// address, or `None` if the header names no IP address, as in a health check.
pub(crate) async fn read_source(socket: &mut (impl AsyncRead + Unpin)) -> io::Result<Option<SocketAddr>> {
    let mut header = vec![0; v1::PROTOCOL_PREFIX.len()];
    socket.read_exact(&mut header).await?;
    if header == v1::PROTOCOL_PREFIX.as_bytes() {
        while !header.ends_with(b"\r\n") && header.len() < V1_LONGEST {
            header.push(socket.read_u8().await?);
        }
        let line = str::from_utf8(&header).ok().filter(|line| line.is_ascii() && line.ends_with("\r\n"));
        let line = line.ok_or_else(|| io::Error::other("it is not a line of text"))?;
        return Ok(match v1::Header::try_from(line).map_err(io::Error::other)?.addresses {
            v1::Addresses::Tcp4(ends) => Some((ends.source_address, ends.source_port).into()),
            v1::Addresses::Tcp6(ends) => Some((ends.source_address, ends.source_port).into()),
            v1::Addresses::Unknown => None,
        });
    }
    if !v2::PROTOCOL_PREFIX.starts_with(&header) {
        return Err(io::Error::other("the connection starts with something else"));
    }
    extend(&mut header, V2_FIXED, socket).await?;
    let rest = u16::from_be_bytes([header[V2_FIXED - 2], header[V2_FIXED - 1]]);
    extend(&mut header, V2_FIXED + usize::from(rest), socket).await?;
    // A LOCAL header's family and addresses must be ignored (proxy-protocol.txt, 2.2), and `ppp` checks them.
    if header.strip_prefix(v2::PROTOCOL_PREFIX).and_then(<[_]>::first)
        == Some(&(v2::Version::Two | v2::Command::Local))
    {
        return Ok(None);
    }
    Ok(match v2::Header::try_from(&header[..]).map_err(io::Error::other)?.addresses {
        v2::Addresses::IPv4(ends) => Some((ends.source_address, ends.source_port).into()),
        v2::Addresses::IPv6(ends) => Some((ends.source_address, ends.source_port).into()),
        v2::Addresses::Unspecified | v2::Addresses::Unix(_) => None,
    })
}

async fn extend(header: &mut Vec<u8>, to: usize, socket: &mut (impl AsyncRead + Unpin)) -> io::Result<()> {
    let from = header.len();
    header.resize(to, 0);
    socket.read_exact(&mut header[from..]).await.map(drop)
}

/// A version 2 header.
pub(crate) fn header(source: SocketAddr, destination: SocketAddr) -> io::Result<Vec<u8>> {
    // A header has one family for both ends.
    let widen = |end: SocketAddr| match end.ip() {
        IpAddr::V4(address) if source.is_ipv4() != destination.is_ipv4() => {
            (address.to_ipv6_mapped(), end.port()).into()
        }
        _ => end,
    };
    let command = v2::Version::Two | v2::Command::Proxy;
    v2::Builder::with_addresses(command, v2::Protocol::Stream, (widen(source), widen(destination))).build()
}
