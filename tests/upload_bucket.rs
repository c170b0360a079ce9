//! Uploads to stores that demand checksums or lack them. `tools/interop lake` has a whole S3 server.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::thread;

use bmplake_catalog::Outbox;

use crate::harness::*;
use crate::upload::{session, upload};

/// A store on loopback that takes a PUT only with a checksum, or only without one. Returns its endpoint.
fn store(wants_checksums: bool) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let endpoint = format!("http://{}", listener.local_addr().unwrap());
    let mut sizes = HashMap::new();
    thread::spawn(move || {
        listener.incoming().for_each(|client| _ = answer(&client.unwrap(), wants_checksums, &mut sizes));
    });
    endpoint
}

fn answer(mut client: &TcpStream, wants_checksums: bool, sizes: &mut HashMap<String, usize>) -> Option<()> {
    let mut request = BufReader::new(client);
    let head: Vec<_> =
        request.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
    let header = |name| head.iter().find_map(|line| line.strip_prefix(name));
    let size = header("content-length: ").map_or(0, |size| size.parse().unwrap());
    request.read_exact(&mut vec![0; size]).ok()?;
    let refusal = "Unsupported or missing header x-amz-checksum-sha256";
    let (status, length, body) = match head.first()?.split_once(' ')? {
        ("PUT", _) if header("x-amz-checksum-sha256: ").is_some() != wants_checksums => {
            (400, refusal.len(), refusal)
        }
        ("PUT", path) => (sizes.insert(path.into(), size), (200, 0, "")).1,
        ("HEAD", path) => (200, sizes[path], ""),
        _ => (404, 0, ""),
    };
    let common = "connection: close\r\netag: \"1\"\r\nlast-modified: Sat, 01 Mar 2025 00:00:00 GMT";
    write!(client, "HTTP/1.1 {status} -\r\n{common}\r\ncontent-length: {length}\r\n\r\n{body}").ok()
}

#[test]
fn uploads_carry_a_checksum_unless_the_store_refuses_it_or_it_is_off() {
    for (wants_checksums, setting, is_taken) in [
        (true, "", true),
        (true, "checksum = 'sha256'", true),
        (true, "checksum = 'off'", false),
        (false, "", true),
        (false, "checksum = 'sha256'", false),
        (false, "checksum = 'off'", true),
    ] {
        let local = archived(&[session(0)]);
        let settings =
            format!("[upload]\nurl = 's3://lake'\nendpoint = '{}'\n{setting}", store(wants_checksums));
        let mut command = upload(&local, &settings);
        command.env_clear().envs([("AWS_ACCESS_KEY_ID", "dummy"), ("AWS_SECRET_ACCESS_KEY", "dummy")]);
        if is_taken {
            command.succeeds();
        } else {
            assert!(command.fails_with(1).contains("x-amz-checksum-sha256"));
        }
        assert_eq!(Outbox::count(local.path()) == 0, is_taken);
    }
}
