//! A small S3 server on loopback, which shows a directory as [`Bucket::URL`]. It checks no signatures.

use std::collections::BTreeMap;
use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Arc, Mutex};
use std::thread;

use jiff::Timestamp;

use super::bmplake;

const PREFIX: &str = "lake/";
/// As Amazon's.
const PAGE_KEYS: usize = 1000;

/// One request that was answered.
#[derive(Clone, Debug)]
pub(crate) struct Served {
    /// Relative to the directory, or `None` for a listing.
    pub(crate) key: Option<String>,
    /// Of a file, in the reply.
    pub(crate) bytes: usize,
}

pub(crate) struct Bucket {
    pub(crate) endpoint: String,
    served: Arc<Mutex<Vec<Served>>>,
}

impl Bucket {
    pub(crate) const URL: &str = "s3://bucket/lake";

    pub(crate) fn serving(directory: &Path) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let endpoint = format!("http://{}", listener.local_addr().unwrap());
        let (directory, served) = (directory.to_owned(), Arc::<Mutex<_>>::default());
        let log = Arc::clone(&served);
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let (directory, log) = (directory.clone(), Arc::clone(&log));
                thread::spawn(move || {
                    let mut client = BufReader::new(client);
                    while answer(&mut client, &directory, &log).is_some() {}
                });
            }
        });
        Self { endpoint, served }
    }

    /// Makes this the only store that a command knows.
    pub(crate) fn admit<'a>(&self, command: &'a mut Command) -> &'a mut Command {
        for (name, _) in std::env::vars_os() {
            let text = name.to_string_lossy().to_uppercase();
            if text.starts_with("AWS_") || text.ends_with("_PROXY") {
                command.env_remove(name);
            }
        }
        command.envs([("AWS_ACCESS_KEY_ID", "dummy"), ("AWS_SECRET_ACCESS_KEY", "dummy")]);
        command.env("AWS_ENDPOINT_URL", &self.endpoint)
    }

    /// A command of bmplake that has the bucket for its archive.
    pub(crate) fn command(&self, name: &str) -> Command {
        let mut command = bmplake();
        self.admit(&mut command).args([name, "--archive", Self::URL]);
        command
    }

    /// The requests since the last call.
    pub(crate) fn served(&self) -> Vec<Served> {
        std::mem::take(&mut self.served.lock().unwrap())
    }
}

struct Request {
    method: String,
    path: String,
    query: BTreeMap<String, String>,
    headers: BTreeMap<String, String>,
    body: Vec<u8>,
}

/// The status, further headers and the body.
type Reply = (u16, String, Vec<u8>);

fn read_request(client: &mut BufReader<TcpStream>) -> Option<Request> {
    let mut lines = client.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty());
    let first = lines.next()?;
    let headers: BTreeMap<_, _> = lines
        .filter_map(|line| {
            line.split_once(':').map(|(name, value)| (name.to_lowercase(), value.trim().to_owned()))
        })
        .collect();
    let mut body = vec![0; headers.get("content-length").map_or(0, |size| size.parse().unwrap())];
    client.read_exact(&mut body).ok()?;
    let mut words = first.split(' ');
    let (method, url) =
        (words.next()?.into(), reqwest::Url::parse(&format!("http://s3{}", words.next()?)).ok()?);
    let path = percent_encoding::percent_decode_str(url.path()).decode_utf8_lossy().into();
    Some(Request { method, path, query: url.query_pairs().into_owned().collect(), headers, body })
}

fn answer(client: &mut BufReader<TcpStream>, directory: &Path, log: &Mutex<Vec<Served>>) -> Option<()> {
    let request = read_request(client)?;
    // The lock makes a conditional put atomic.
    let mut log = log.lock().unwrap();
    let key = request.path.strip_prefix("/bucket/").and_then(|key| key.strip_prefix(PREFIX));
    let (status, headers, body) = match key {
        Some(key) => object(&request, &directory.join(key)),
        None if request.path.trim_end_matches('/') == "/bucket" => list(&request, directory),
        None if request.path.starts_with("/bucket/") => refusal(404, "NoSuchKey"),
        None => refusal(404, "NoSuchBucket"),
    };
    let sent = if request.method == "HEAD" { &[][..] } else { &body };
    log.push(Served {
        key: key.map(Into::into),
        bytes: if key.is_some() && status < 300 { sent.len() } else { 0 },
    });
    drop(log);
    let common = "etag: \"1\"\r\nlast-modified: Sat, 01 Mar 2025 00:00:00 GMT";
    let head = format!("HTTP/1.1 {status} -\r\n{common}\r\n{headers}content-length: {}\r\n\r\n", body.len());
    client.get_mut().write_all(&[head.as_bytes(), sent].concat()).ok()
}

fn refusal(status: u16, code: &str) -> Reply {
    (status, String::new(), format!("<Error><Code>{code}</Code></Error>").into())
}

fn object(request: &Request, path: &Path) -> Reply {
    match &*request.method {
        "PUT" if request.headers.contains_key("if-none-match") && path.exists() => {
            refusal(412, "PreconditionFailed")
        }
        "PUT" => {
            fs::create_dir_all(path.parent().unwrap()).and_then(|()| fs::write(path, &request.body)).unwrap();
            (200, String::new(), Vec::new())
        }
        "DELETE" => (fs::remove_file(path).map_or(404, |()| 204), String::new(), Vec::new()),
        "GET" | "HEAD" => {
            let Ok(bytes) = fs::read(path) else { return refusal(404, "NoSuchKey") };
            let range =
                request.headers.get("range").and_then(|range| range.strip_prefix("bytes=")?.split_once('-'));
            let Some((first, last)) = range else { return (200, String::new(), bytes) };
            let (first, size): (usize, _) = (first.parse().unwrap(), bytes.len());
            let end = last.parse().map_or(size, |last: usize| size.min(last + 1));
            if first >= end {
                return refusal(416, "InvalidRange");
            }
            (206, format!("content-range: bytes {first}-{}/{size}\r\n", end - 1), bytes[first..end].into())
        }
        _ => refusal(501, "NotImplemented"),
    }
}

fn list(request: &Request, directory: &Path) -> Reply {
    let parameter = |name: &str| request.query.get(name).map_or("", String::as_str);
    let (after, mut files) = (parameter("start-after").max(parameter("continuation-token")), BTreeMap::new());
    let mut paths = Vec::<PathBuf>::from([directory.into()]);
    while let Some(path) = paths.pop() {
        paths.extend(fs::read_dir(&path).into_iter().flatten().flatten().map(|entry| entry.path()));
        let key = format!("{PREFIX}{}", path.strip_prefix(directory).unwrap().display());
        if key.starts_with(parameter("prefix")) && *key > *after {
            files.extend(
                fs::metadata(path).ok().filter(fs::Metadata::is_file).map(|metadata| (key, metadata)),
            );
        }
    }
    let mut text = String::from("<ListBucketResult>");
    for (key, metadata) in files.iter().take(PAGE_KEYS) {
        let (size, time) = (metadata.len(), Timestamp::try_from(metadata.modified().unwrap()).unwrap());
        text += &format!(
            "<Contents><Key>{key}</Key><Size>{size}</Size><LastModified>{time:.3}</LastModified></Contents>"
        );
    }
    if let Some(last) = files.keys().nth(PAGE_KEYS - 1).filter(|_| files.len() > PAGE_KEYS) {
        text +=
            &format!("<IsTruncated>true</IsTruncated><NextContinuationToken>{last}</NextContinuationToken>");
    }
    (200, String::new(), (text + "</ListBucketResult>").into())
}
