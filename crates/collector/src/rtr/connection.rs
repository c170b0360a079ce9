//! PDUs to and from a server, within limits of time and in one version.

use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::time::{Duration, Instant};

use super::error::RtrError;
use super::pdu::{self, Header, NEWEST_VERSION, Pdu, State};

const LONGEST_CONNECT: Duration = Duration::from_secs(10);
const LONGEST_SILENCE: Duration = Duration::from_secs(30);
const LONGEST_RESPONSE: Duration = Duration::from_secs(600);

pub(super) struct Connection {
    socket: BufReader<Socket>,
    body: Vec<u8>,
    version: u8,
    /// Whether the server has answered, which settles the version.
    pub(super) is_negotiated: bool,
}

struct Socket {
    stream: TcpStream,
    deadline: Instant,
}

impl Read for Socket {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let left = self.deadline.saturating_duration_since(Instant::now());
        if left.is_zero() {
            return Err(ErrorKind::TimedOut.into());
        }
        self.stream.set_read_timeout(Some(left.min(LONGEST_SILENCE)))?;
        self.stream.read(out)
    }
}

impl Connection {
    pub(super) fn open(server: &str, version: u8) -> Result<Self, RtrError> {
        let mut stream = Err(io::Error::other("its name has no address"));
        for address in server.to_socket_addrs()? {
            stream = stream.or_else(|_| TcpStream::connect_timeout(&address, LONGEST_CONNECT));
        }
        let socket = Socket { stream: stream?, deadline: Instant::now() };
        socket.stream.set_write_timeout(Some(LONGEST_SILENCE))?;
        let socket = BufReader::with_capacity(64 * 1024, socket);
        Ok(Self { socket, body: Vec::new(), version, is_negotiated: false })
    }

    /// Asks for the changes since `state`, or without one for everything.
    pub(super) fn query(&mut self, state: Option<State>) -> Result<(), RtrError> {
        let socket = self.socket.get_mut();
        socket.deadline = Instant::now() + LONGEST_RESPONSE;
        Ok(socket.stream.write_all(&pdu::query(self.version, state))?)
    }

    /// A PDU that starts before `deadline`, unasked.
    pub(super) fn receive_by(&mut self, deadline: Instant) -> Result<Option<Pdu>, RtrError> {
        self.socket.get_mut().deadline = deadline;
        while Instant::now() < deadline {
            match self.socket.fill_buf().map(drop) {
                Ok(()) => {
                    self.socket.get_mut().deadline = Instant::now() + LONGEST_SILENCE;
                    return self.receive().map(Some);
                }
                Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut) => {}
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error.into()),
            }
        }
        Ok(None)
    }

    pub(super) fn receive(&mut self) -> Result<Pdu, RtrError> {
        let mut header = [0; 8];
        self.socket.read_exact(&mut header)?;
        let header = Header::new(header);
        if header.settles_version() {
            if header.version > NEWEST_VERSION || self.is_negotiated && header.version != self.version {
                return Err(header.malformed());
            }
            (self.version, self.is_negotiated) = (header.version, true);
        }
        self.body.resize(header.body_length()?, 0);
        self.socket.read_exact(&mut self.body)?;
        header.decode(&self.body)
    }
}
