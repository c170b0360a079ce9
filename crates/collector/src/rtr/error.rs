//! Why a connection to an RTR server ended.

use std::io;

#[derive(Debug, thiserror::Error)]
pub enum RtrError {
    #[error("{0}")]
    Io(io::Error),
    #[error("it closed the connection")]
    Closed,
    #[error("it does not answer in time")]
    Silent,
    #[error("it has no data yet")]
    NoData,
    /// With the version that it answered in.
    #[error("it wants another version of the protocol")]
    Version(u8),
    #[error("it reports error {code}: {text:?}")]
    Reported { code: u16, text: String },
    #[error("it sent {0}")]
    Protocol(String),
}

impl From<io::Error> for RtrError {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::UnexpectedEof | io::ErrorKind::ConnectionReset => Self::Closed,
            io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut => Self::Silent,
            _ => Self::Io(error),
        }
    }
}
