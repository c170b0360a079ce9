//! Says what a command has fetched from a bucket.

use std::io;

use bmplake_lake::Location;
use bmplake_lake::store::Traffic;
use bytesize::ByteSize;

use super::terminal;

pub(crate) fn note_traffic(location: &Location) -> io::Result<()> {
    let Some(Traffic { requests, bytes }) = location.traffic() else { return Ok(()) };
    terminal::note(&format!("Fetched {} in {requests} requests.", ByteSize(bytes).display().iec()))
}
