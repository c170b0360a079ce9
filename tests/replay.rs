//! `bmplake replay`, against a station that is only a socket.

use std::fs::File;
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Command;
use std::thread;

use bmplake_wire::encode::Dialect::V3;
use flate2::write::GzEncoder;

use crate::harness::{Archive, Run, initiation};

fn replay_to(scratch: &Archive, station: &TcpListener) -> Command {
    let mut command = scratch.command("replay");
    command.args(["--to", &station.local_addr().unwrap().to_string()]);
    command
}

fn station() -> TcpListener {
    TcpListener::bind("127.0.0.1:0").unwrap()
}

fn read_all(mut session: TcpStream) -> Vec<u8> {
    let mut bytes = Vec::new();
    session.read_to_end(&mut bytes).unwrap();
    bytes
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn each_file_is_one_session_from_the_chosen_address_whatever_its_compression() {
    let (scratch, station) = (Archive::new(), station());
    let sessions = ["plain", "gzip", "zstd", "piped"].map(|name| initiation(name).repeat(20_000));
    // Compressed files may be several members, joined.
    let files = [
        scratch.beside("a.gz", &sessions[0]),
        scratch.beside("b", sessions[1].chunks(100_000).flat_map(gzip).collect::<Vec<_>>()),
        scratch.beside("c", zstd::encode_all(&sessions[2][..], 1).unwrap()),
    ];
    let mut command = replay_to(&scratch, &station);
    command.args(files).args(["-", "--from", "127.0.0.9"]);
    command.stdin(File::open(scratch.beside("d", gzip(&sessions[3]))).unwrap());

    let received = thread::spawn(move || {
        [(); 4].map(|()| station.accept().map(|(session, from)| (from.ip(), read_all(session))).unwrap())
    });
    command.succeeds();
    assert!(received.join().unwrap() == sessions.map(|bytes| ([127, 0, 0, 9].into(), bytes)));
}

#[test]
fn each_session_of_a_recording_gets_a_connection() {
    let (scratch, station) = (Archive::new(), station());
    let sessions = [[initiation("edge"), V3.termination(0, &[])].concat(), initiation("edge")];
    let mut command = replay_to(&scratch, &station);
    command.arg(scratch.beside("two.bmp", sessions.concat()));
    let received = thread::spawn(move || [(); 2].map(|()| read_all(station.accept().unwrap().0)));
    command.succeeds();
    assert_eq!(received.join().unwrap(), sessions);
}

#[test]
fn a_station_that_hangs_up_without_reading_is_an_error() {
    for messages in [1, 1_000_000] {
        let (scratch, station) = (Archive::new(), station());
        let mut command = replay_to(&scratch, &station);
        command.arg(scratch.beside("a.bmp", initiation("edge").repeat(messages)));
        thread::spawn(move || station.accept().unwrap().0.peek(&mut [0]));
        let error = command.fails_with(1);
        assert!(error.contains("a.bmp"), "{error}");
    }
}

#[test]
fn a_compressed_file_that_is_cut_short_is_an_error() {
    let session = initiation("edge").repeat(100_000);
    for compressed in [gzip(&session), zstd::encode_all(&session[..], 1).unwrap()] {
        let (scratch, station) = (Archive::new(), station());
        let mut command = replay_to(&scratch, &station);
        command.arg(scratch.beside("cut", &compressed[..compressed.len() - 5]));
        thread::spawn(move || read_all(station.accept().unwrap().0));
        assert!(command.fails_with(1).contains("cannot read"));
    }
}

#[test]
fn a_missing_empty_or_foreign_file_is_named_and_opens_no_session() {
    let (scratch, station) = (Archive::new(), station());
    scratch.beside("good", initiation("edge"));
    scratch.beside("empty", "");
    scratch.beside("capture", [0xd4, 0xc3, 0xb2, 0xa1]);
    for (files, complaint) in [
        (&["good", "missing"][..], "cannot read missing"),
        (&["archive"], "cannot read archive"),
        (&["empty"], "empty is empty"),
        (&["capture"], "capture is not raw BMP"),
    ] {
        let error = replay_to(&scratch, &station).args(files).fails_with(1);
        assert!(error.contains(complaint), "{error}");
    }
    station.set_nonblocking(true).unwrap();
    assert!(station.accept().is_err());
}

#[test]
fn a_station_that_cannot_be_reached_is_named() {
    let scratch = Archive::new();
    let file = scratch.beside("a.bmp", initiation("edge"));
    // Bound, so that the port is ours, but not listening.
    let deaf = socket2::Socket::new(socket2::Domain::IPV4, socket2::Type::STREAM, None).unwrap();
    deaf.bind(&std::net::SocketAddr::from(([127, 0, 0, 1], 0)).into()).unwrap();
    let address = deaf.local_addr().unwrap().as_socket().unwrap().to_string();
    for (to, complaint) in [(&*address, "cannot connect to 127.0.0.1:"), ("127.0.0.1", "host:port")] {
        let error = scratch.command("replay").arg(&file).args(["--to", to]).fails_with(1);
        assert!(error.contains(complaint), "{error}");
    }
    assert!(scratch.command("replay").arg(&file).fails_with(2).contains("--to"));
}
