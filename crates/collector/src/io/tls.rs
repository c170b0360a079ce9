//! TLS. Both back ends read it by readiness, since rustls has to copy the bytes anyway.

use std::cell::{Cell, RefCell};
use std::io::{self, BufRead, ErrorKind, Read};
use std::os::fd::{AsFd, BorrowedFd};
use std::path::Path;
use std::sync::Arc;

use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, DnsName, PrivateKeyDer, ServerName};
use rustls::server::{ParsedCertificate, WebPkiClientVerifier};
use rustls::{RootCertStore, ServerConfig, ServerConnection};
use tokio::net::TcpStream;
use tokio_rustls::TlsAcceptor;

use super::certificate_error;
use crate::{Error, Tls};

/// Reads a listener's files.
pub(crate) fn acceptor(tls: &Tls) -> Result<TlsAcceptor, Error> {
    #[expect(deprecated, reason = "ring lacks post-quantum key exchange, but keeps the build simple")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let chain = certificates(&tls.certificate).map_err(unusable("tls_certificate", &tls.certificate))?;
    // Otherwise its faults would show only when it is held against the key.
    chain
        .first()
        .map(ParsedCertificate::try_from)
        .transpose()
        .map_err(|error| certificate_error::explain(&error))
        .map_err(unusable("tls_certificate", &tls.certificate))?;
    let key = PrivateKeyDer::from_pem_file(&tls.key)
        .map_err(|error| explain(error, "unencrypted private key"))
        .map_err(unusable("tls_key", &tls.key))?;
    let clients = match &tls.client_ca {
        None => WebPkiClientVerifier::no_client_auth(),
        Some(path) => {
            let mut roots = RootCertStore::empty();
            for root in certificates(path).map_err(unusable("tls_client_ca", path))? {
                roots.add(root).map_err(unusable("tls_client_ca", path))?;
            }
            let clients = WebPkiClientVerifier::builder_with_provider(roots.into(), Arc::clone(&provider));
            let clients = if tls.client_optional { clients.allow_unauthenticated() } else { clients };
            clients.build().map_err(unusable("tls_client_ca", path))?
        }
    };
    let mut config = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .and_then(|config| config.with_client_cert_verifier(clients).with_single_cert(chain, key))
        .map_err(|error| match error {
            rustls::Error::InconsistentKeys(_) => "it is not the key of tls_certificate".to_owned(),
            other => other.to_string(),
        })
        .map_err(unusable("tls_key", &tls.key))?;
    // A router never reads. With a ticket unread, its close would be a reset that discards its last bytes.
    config.send_tls13_tickets = 0;
    Ok(Arc::new(config).into())
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, String> {
    let all = CertificateDer::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    all.and_then(|all| if all.is_empty() { Err(pem::Error::NoItemsFound) } else { Ok(all) })
        .map_err(|error| explain(error, "certificate"))
}

fn explain(error: pem::Error, wanted: &str) -> String {
    match error {
        pem::Error::Io(error) => error.to_string(),
        pem::Error::NoItemsFound => {
            format!("it holds no {wanted} in PEM form (ASCII text, without a byte-order mark)")
        }
        _ => "its PEM is damaged".to_owned(),
    }
}

fn unusable<E: ToString>(key: &'static str, path: &Path) -> impl FnOnce(E) -> Error {
    move |why| Error::Tls { key, path: path.to_owned(), why: why.to_string() }
}

pub(crate) struct Stream {
    socket: TcpStream,
    tls: RefCell<ServerConnection>,
    /// An error that waits until the bytes before it are delivered.
    failure: Cell<Option<io::Error>>,
}

impl Stream {
    pub(crate) async fn accept(acceptor: &TlsAcceptor, socket: TcpStream) -> io::Result<Self> {
        let (socket, tls) =
            acceptor.accept(socket).await.map_err(certificate_error::explain_handshake)?.into_inner();
        Ok(Self { socket, tls: tls.into(), failure: None.into() })
    }

    /// Whether the client showed a certificate for this name. The handshake has checked who signed it.
    pub(crate) fn proves(&self, name: &DnsName<'_>) -> bool {
        let tls = self.tls.borrow();
        let own = tls.peer_certificates().and_then(<[_]>::first);
        own.and_then(|own| ParsedCertificate::try_from(own).ok()).is_some_and(|own| {
            rustls::client::verify_server_name(&own, &ServerName::DnsName(name.clone())).is_ok()
        })
    }

    /// Bytes that have left the socket and are yet to be read.
    pub(super) fn decrypted(&self) -> usize {
        self.tls.borrow_mut().process_new_packets().map_or(0, |state| state.plaintext_bytes_to_read())
    }

    pub(super) async fn read(&self, buffer: &mut Vec<u8>) -> io::Result<usize> {
        if let Some(error) = self.failure.take() {
            return Err(error);
        }
        loop {
            match self.fill(buffer) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => {
                    if buffer.is_empty() {
                        self.socket.readable().await?;
                        continue;
                    }
                }
                Err(error) if buffer.is_empty() => return Err(error),
                result => self.failure.set(result.err()),
            }
            return Ok(buffer.len());
        }
    }

    /// Succeeds when the buffer is full or the stream is over.
    fn fill(&self, buffer: &mut Vec<u8>) -> io::Result<()> {
        let mut tls = self.tls.borrow_mut();
        while buffer.len() < buffer.capacity() {
            let state = tls.process_new_packets();
            let mut reader = tls.reader();
            match reader.fill_buf() {
                Ok([]) => break,
                Ok(plain) => {
                    let length = plain.len().min(buffer.capacity() - buffer.len());
                    buffer.extend_from_slice(&plain[..length]);
                    reader.consume(length);
                }
                // No close_notify came. BMP's own framing shows whether a message was cut short.
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => break,
                Err(_) => {
                    state.map_err(|error| io::Error::new(ErrorKind::InvalidData, error))?;
                    tls.read_tls(&mut NonBlockingReader(&self.socket))?;
                }
            }
        }
        Ok(())
    }
}

impl AsFd for Stream {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

/// Reads without waiting.
struct NonBlockingReader<'a>(&'a TcpStream);

impl Read for NonBlockingReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.try_read(buffer)
    }
}
