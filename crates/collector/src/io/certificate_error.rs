//! What is wrong with a certificate, in words that say what to do.

use std::io;

use rustls::{CertificateError, OtherError};

const OLD_VERSION: &str = "the certificate must be X.509 version 3; issue it again with an extension, \
                           such as a subject alternative name, which makes it so";

pub(super) fn explain(error: &rustls::Error) -> String {
    match error {
        error if is_old_version(error) => OLD_VERSION.to_owned(),
        // rustls calls every certificate the peer's.
        rustls::Error::InvalidCertificate(why) => format!("the certificate is invalid: {why}"),
        other => other.to_string(),
    }
}

pub(super) fn explain_handshake(error: io::Error) -> io::Error {
    match error.get_ref().and_then(|cause| cause.downcast_ref()) {
        Some(cause) if is_old_version(cause) => io::Error::new(error.kind(), OLD_VERSION),
        _ => error,
    }
}

fn is_old_version(error: &rustls::Error) -> bool {
    let rustls::Error::InvalidCertificate(CertificateError::Other(OtherError(cause))) = error else {
        return false;
    };
    matches!(cause.downcast_ref(), Some(webpki::Error::UnsupportedCertVersion))
}
