//! A running `bmplake collect`, and routers that connect to it.

use std::fs::{self, File};
use std::io::{ErrorKind, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpStream};
use std::process::{Child, Command, ExitStatus, Stdio};

use rustix::process::{Pid, Signal, kill_process};
use socket2::{Domain, Socket, Type};
use tempfile::NamedTempFile;

use super::{Archive, PATIENCE, eventually, skip};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Io {
    Uring,
    Epoll,
}

impl Io {
    /// Both back ends, unless the machine itself forbids io_uring.
    pub(crate) fn available() -> Vec<Self> {
        match io_uring::IoUring::new(2) {
            Ok(_) => vec![Self::Uring, Self::Epoll],
            Err(error) => {
                skip(&format!("io_uring, which this machine refuses: {error}"));
                vec![Self::Epoll]
            }
        }
    }
}

/// A collector yet to be started, on a free port of 127.0.0.1 and without HTTP.
pub(crate) struct Setup<'a> {
    archive: &'a Archive,
    flags: Vec<String>,
}

impl<'a> Setup<'a> {
    pub(super) fn new(archive: &'a Archive) -> Self {
        Self { archive, flags: Vec::new() }
    }

    pub(crate) fn flag(mut self, name: &str, value: &str) -> Self {
        self.flags.extend([name.into(), value.into()]);
        self
    }

    pub(crate) fn io(self, io: Io) -> Self {
        self.flag("--io", if io == Io::Uring { "uring" } else { "epoll" })
    }

    pub(crate) fn config(self, toml: &str) -> Self {
        let path = self.archive.beside("bmplake.toml", toml);
        self.flag("--config", path.to_str().unwrap())
    }

    /// For a collector that is expected not to start.
    pub(crate) fn command(self) -> Command {
        let mut command = self.archive.command("collect");
        command.args(&self.flags).stdin(Stdio::null());
        for default in [["--listen", "127.0.0.1:0"], ["--http", "off"]] {
            if !self.flags.iter().any(|flag| flag == default[0]) {
                command.args(default);
            }
        }
        command
    }

    /// Returns once it listens.
    pub(crate) fn start(self) -> Collector {
        self.spawn().listening()
    }

    /// Returns at once, while it is still starting.
    pub(crate) fn spawn(self) -> Collector {
        let log = NamedTempFile::new().unwrap();
        let process = self.command().stderr(File::create(&log).unwrap()).spawn().unwrap();
        Collector { process, log, address: ([0; 4], 0).into() }
    }
}

/// It is killed when dropped, and its log is shown if the test fails.
pub(crate) struct Collector {
    process: Child,
    log: NamedTempFile,
    pub(crate) address: SocketAddr,
}

impl Collector {
    /// Returns once it listens.
    pub(crate) fn listening(mut self) -> Self {
        self.address = eventually("the collector to listen", || {
            assert!(self.is_running(), "the collector did not start");
            let log = self.log();
            let (address, _) = log.split_once("listening on ")?.1.split_once(char::is_whitespace)?;
            Some(address.trim_end_matches([',', ';']).parse().unwrap())
        });
        self
    }

    pub(crate) fn is_running(&mut self) -> bool {
        self.process.try_wait().unwrap().is_none()
    }

    pub(crate) fn pid(&self) -> Pid {
        Pid::from_child(&self.process)
    }

    /// Returns once the log has `text`.
    #[track_caller]
    pub(crate) fn await_log(&mut self, text: &str) {
        eventually(text, || {
            let (running, said) = (self.is_running(), self.log().contains(text));
            assert!(running || said, "the collector ended without saying {text:?}");
            said.then_some(())
        });
    }

    /// Opens a session from a loopback address, such as `127.0.0.2`, which is then the router's name.
    pub(crate) fn connect(&self, from: &str) -> Router {
        let socket = Socket::new(Domain::for_address(self.address), Type::STREAM, None).unwrap();
        socket.bind(&SocketAddr::new(from.parse().unwrap(), 0).into()).unwrap();
        socket.connect(&self.address.into()).unwrap();
        socket.set_tcp_nodelay(true).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        socket.set_write_timeout(Some(PATIENCE)).unwrap();
        Router(socket.into())
    }

    /// A whole session. Returns once the collector has read it.
    pub(crate) fn send(&self, from: &str, bytes: &[u8]) {
        let mut router = self.connect(from);
        router.send(bytes);
        router.close();
    }

    pub(crate) fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(&self.log).unwrap()).into_owned()
    }

    /// Asks it to stop, and expects success. All that it read is then in the archive.
    pub(crate) fn stop(self) {
        self.stop_with(Signal::TERM);
    }

    pub(crate) fn stop_with(mut self, signal: Signal) {
        self.signal(signal);
        let status = self.await_exit();
        assert!(status.success(), "the collector ended with {status}");
    }

    pub(crate) fn signal(&self, signal: Signal) {
        kill_process(self.pid(), signal).unwrap();
    }

    pub(crate) fn await_exit(&mut self) -> ExitStatus {
        eventually("the collector to exit", || self.process.try_wait().unwrap())
    }

    /// As `kill -9`.
    pub(crate) fn kill(self) {}
}

impl Drop for Collector {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
        if std::thread::panicking() {
            eprintln!("the collector's log:\n{}", self.log());
        }
    }
}

/// The router's end of a session.
pub(crate) struct Router(pub(crate) TcpStream);

impl Router {
    pub(crate) fn send(&mut self, bytes: &[u8]) {
        self.0.write_all(bytes).unwrap();
    }

    /// Ends the session in good order, and returns once the collector has read all of it.
    pub(crate) fn close(self) {
        self.0.shutdown(Shutdown::Write).unwrap();
        self.await_close();
    }

    /// Returns once the collector has ended the session.
    pub(crate) fn await_close(mut self) {
        match self.0.read(&mut [0]) {
            Ok(count) => assert_eq!(count, 0, "a station must not send"),
            Err(error) => assert_eq!(error.kind(), ErrorKind::ConnectionReset),
        }
    }
}
