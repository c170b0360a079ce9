//! TLS listeners, with certificates that `openssl` makes.

use std::io::Write;
use std::net::{Shutdown, TcpStream};
use std::path::PathBuf;
use std::process::Command;
use std::sync::Arc;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};
use serde_json::json;
use tempfile::TempDir;

use crate::harness::*;
use crate::transport::{LISTENER, PROXY_V1, bulk, counts};

/// `ca` has signed `collector`, `edge1` and `edge2`. `stranger` has signed itself.
struct Certificates(TempDir);

impl Certificates {
    fn new() -> Option<Self> {
        installed("openssl")?;
        let directory = TempDir::new().unwrap();
        for name in ["ca", "stranger", "collector", "edge1", "edge2"] {
            let mut line = format!(
                "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name} \
                 -keyout {name}.key -out {name}.pem -addext subjectAltName=DNS:{name}.example"
            );
            if name != "ca" {
                line += " -addext basicConstraints=CA:false";
            }
            if name != "ca" && name != "stranger" {
                line += " -CA ca.pem -CAkey ca.key";
            }
            Command::new("openssl").current_dir(&directory).args(line.split(' ')).succeeds();
        }
        Some(Self(directory))
    }

    fn file(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Newer OpenSSL issues only version 3. The version is checked before the signature, which this breaks.
    fn make_version_1(&self, name: &str) {
        let (pem, der) = (self.file(&format!("{name}.pem")), self.file(&format!("{name}.der")));
        let mut bytes = CertificateDer::from_pem_file(&pem).unwrap().to_vec();
        let version = bytes.windows(5).position(|field| field == hex("a003020102")).unwrap();
        bytes[version + 4] = 0;
        std::fs::write(&der, bytes).unwrap();
        Command::new("openssl")
            .args(["x509", "-inform", "der", "-in"])
            .arg(der)
            .arg("-out")
            .arg(pem)
            .succeeds();
    }

    fn listener(&self) -> String {
        let (certificate, key) = (self.file("collector.pem"), self.file("collector.key"));
        format!("{LISTENER}tls_certificate = {certificate:?}\ntls_key = {key:?}\n")
    }

    fn client(&self, socket: TcpStream, identity: Option<&str>) -> StreamOwned<ClientConnection, TcpStream> {
        let certificate = |name| CertificateDer::from_pem_file(self.file(&format!("{name}.pem"))).unwrap();
        let mut roots = RootCertStore::empty();
        roots.add(certificate("ca")).unwrap();
        #[expect(deprecated, reason = "ring is the only provider that is built")]
        let config = ClientConfig::builder().with_root_certificates(roots);
        let config = match identity {
            Some(name) => {
                let key = PrivateKeyDer::from_pem_file(self.file(&format!("{name}.key"))).unwrap();
                // This way the client does not check its own certificate.
                let key = config.crypto_provider().key_provider.load_private_key(key).unwrap();
                let identity = CertifiedKey::new(vec![certificate(name)], key);
                config.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(identity)))
            }
            None => config.with_no_client_auth(),
        };
        let tls = ClientConnection::new(Arc::new(config), "collector.example".try_into().unwrap());
        StreamOwned::new(tls.unwrap(), socket)
    }

    /// Sends one message, which may be refused, and ends without a close_notify.
    fn attempt(&self, socket: TcpStream, identity: Option<&str>) {
        let mut client = self.client(socket, identity);
        let _ = client.write_all(&initiation("a")).and_then(|()| client.flush());
        let _ = client.sock.shutdown(Shutdown::Write);
        let _ = std::io::copy(&mut client.sock, &mut std::io::sink());
    }
}

#[test]
fn tls_follows_a_proxy_header_needs_no_close_notify_and_drains_at_shutdown() {
    let Some(certificates) = Certificates::new() else { return };
    for io in Io::available() {
        let archive = Archive::new();
        let config = certificates.listener() + "proxy_from = ['127.0.0.2']";
        let collector = archive.collector().io(io).config(&config).start();
        let mut proxy = collector.connect("127.0.0.2");
        proxy.send(PROXY_V1);
        certificates.attempt(proxy.0, None);
        assert!(eventually("the end", || collector
            .log()
            .split_once("reason=")
            .map(|(_, rest)| rest.starts_with("closed"))));
        let mut open = certificates.client(collector.connect("127.0.0.1").0, None);
        open.write_all(&bulk(50)).and_then(|()| open.flush()).unwrap();
        collector.stop();
        assert_eq!(counts(&archive), json!([["127.0.0.1", 50], ["192.0.2.1", 1]]));
    }
}

#[test]
fn a_router_is_taken_only_with_the_certificate_that_is_asked_of_it() {
    let Some(certificates) = Certificates::new() else { return };
    for (mode, anonymous) in [("required", 0), ("optional", 1)] {
        let archive = Archive::new();
        let config = format!(
            "{}tls_client_ca = {:?}\ntls_client_certificate = '{mode}'\n\
             [[router]]\naddress = '127.0.0.1'\ncertificate_name = 'edge1.example'",
            certificates.listener(),
            certificates.file("ca.pem")
        );
        let collector = archive.collector().config(&config).start();
        for from in ["127.0.0.1", "127.0.0.2"] {
            for identity in [None, Some("stranger"), Some("edge1"), Some("edge2")] {
                certificates.attempt(collector.connect(from).0, identity);
            }
        }
        collector.stop();
        assert_eq!(counts(&archive), json!([["127.0.0.1", 1], ["127.0.0.2", 2 + anonymous]]));
    }
}

#[test]
fn a_router_that_must_show_a_certificate_is_refused_without_tls() {
    let archive = Archive::new();
    let config = "[[router]]\naddress = '127.0.0.1'\ncertificate_name = 'edge1.example'";
    let mut collector = archive.collector().config(config).start();
    collector.connect("127.0.0.1").await_close();
    collector.await_log("no client certificate for edge1.example");
}

#[test]
fn a_bad_file_stops_the_start_and_is_named() {
    let Some(certificates) = Certificates::new() else { return };
    for (good, bad, why) in [
        ("collector.pem", "missing.pem", "No such file"),
        ("collector.pem", "ca.key", "it holds no certificate"),
        ("collector.key", "ca.pem", "it holds no unencrypted private key"),
        ("collector.key", "edge1.key", "it is not the key of tls_certificate"),
    ] {
        let config = certificates.listener().replace(good, bad);
        let error = Archive::new().collector().config(&config).command().fails_with(1);
        assert!(error.contains(&format!("{bad}\": {why}")), "{error}");
    }
}

#[test]
fn a_version_1_certificate_is_blamed_with_its_cure() {
    let Some(certificates) = Certificates::new() else { return };
    let (archive, advice) = (Archive::new(), "the certificate must be X.509 version 3");
    let config = format!("{}tls_client_ca = {:?}", certificates.listener(), certificates.file("ca.pem"));
    certificates.make_version_1("edge1");
    let mut collector = archive.collector().config(&config).start();
    certificates.attempt(collector.connect("127.0.0.1").0, Some("edge1"));
    collector.await_log(advice);
    collector.stop();

    certificates.make_version_1("collector");
    let error = archive.collector().config(&config).command().fails_with(1);
    assert!(
        error.contains("tls_certificate") && error.contains(&format!("collector.pem\": {advice}")),
        "{error}"
    );
}
