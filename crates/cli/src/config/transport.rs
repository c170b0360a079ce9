//! The `[[listener]]` and `[[forward]]` tables.

use bmplake_collector::{Forward, Listener, Tls};
use serde::Deserialize;
use toml::Spanned;

use super::fault::Fault;
use super::values::{ClientOptional, Endpoint, Name, Network, Station, Text};

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[listener]] table")]
pub(super) struct ListenerEntry {
    address: Spanned<Text<Endpoint>>,
    instance: Option<Text<Name>>,
    #[serde(default)]
    proxy_from: Vec<Text<Network>>,
    tls_certificate: Option<Text<Name>>,
    tls_key: Option<Text<Name>>,
    tls_client_ca: Option<Text<Name>>,
    tls_client_certificate: Option<Text<ClientOptional>>,
}

impl ListenerEntry {
    pub(super) fn add_to(self, listeners: &mut Vec<Listener>) -> Result<(), Fault> {
        let Text(Endpoint(address)) = *self.address.get_ref();
        let fault = |message: &str| Err(Fault { span: self.address.span(), message: message.to_owned() });
        if address.port() != 0 && listeners.iter().any(|other| other.address == address) {
            return fault(&format!("a second listener on {address}"));
        }
        if self.tls_client_certificate.is_some() && self.tls_client_ca.is_none() {
            return fault("this listener's tls_client_certificate needs tls_client_ca");
        }
        let path = |file: Option<Text<Name>>| file.map(|Text(name)| name.0.into());
        let client_optional = self.tls_client_certificate.is_some_and(|Text(optional)| optional.0);
        let tls = match (path(self.tls_certificate), path(self.tls_key), path(self.tls_client_ca)) {
            (None, None, None) => None,
            (Some(certificate), Some(key), client_ca) => {
                Some(Tls { certificate, key, client_ca, client_optional })
            }
            _ => return fault("TLS on this listener needs both tls_certificate and tls_key"),
        };
        let proxy_from = self.proxy_from.into_iter().map(|Text(network)| network.0).collect();
        listeners.push(Listener {
            address,
            instance: self.instance.map(|Text(name)| name.0),
            proxy_from,
            tls,
        });
        Ok(())
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[forward]] table")]
pub(super) struct ForwardEntry {
    address: Spanned<Text<Station>>,
    #[serde(default)]
    proxy_header: bool,
}

impl ForwardEntry {
    pub(super) fn add_to(self, stations: &mut Vec<Forward>) -> Result<(), Fault> {
        let Text(Station(address)) = *self.address.get_ref();
        if stations.iter().any(|other| other.address == address) {
            return Err(Fault {
                span: self.address.span(),
                message: format!("a second forward to {address}"),
            });
        }
        stations.push(Forward { address, proxy_header: self.proxy_header });
        Ok(())
    }
}
