//! The `[decoding]` table, overall or of one router.

use bmplake_session::Options;
use serde::Deserialize;
use toml::Spanned;

use super::fault::Fault;
use super::values::{Name, PeerTypeNumber, Text, TlvNumber, TlvRevision};

type Key<T> = Option<Spanned<Text<T>>>;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [decoding] table")]
pub(super) struct Decoding {
    tlv_revision: Key<TlvRevision>,
    infer_instance: Option<bool>,
    base_instance: Option<Text<Name>>,
    instance_name_tlv: Key<TlvNumber>,
    rx_peer_address_tlv: Key<TlvNumber>,
    origin_vrf_tlv: Key<TlvNumber>,
    previous_vrf_tlv: Key<TlvNumber>,
    previous_vrf_sequence_tlv: Key<TlvNumber>,
    path_status_tlv: Key<TlvNumber>,
    global_interface_peer_type: Key<PeerTypeNumber>,
    rd_interface_peer_type: Key<PeerTypeNumber>,
}

impl Decoding {
    /// `options`, with what this table changes.
    pub(super) fn over(self, mut options: Options) -> Result<Options, Fault> {
        options.infer_instance = self.infer_instance.unwrap_or(options.infer_instance);
        options.base_instance = self.base_instance.map(|Text(name)| name.0).or(options.base_instance);
        let mut spans = Vec::new();
        if let Some(revision) = self.tlv_revision {
            spans.push(("tlv_revision", revision.span()));
            options.revision = revision.into_inner().0.0;
        }
        let numbers = &mut options.numbers;
        for (key, value, number) in [
            ("instance_name_tlv", self.instance_name_tlv, &mut numbers.instance_name),
            ("rx_peer_address_tlv", self.rx_peer_address_tlv, &mut numbers.rx_peer_address),
            ("origin_vrf_tlv", self.origin_vrf_tlv, &mut numbers.origin_vrf),
            ("previous_vrf_tlv", self.previous_vrf_tlv, &mut numbers.previous_vrf),
            ("previous_vrf_sequence_tlv", self.previous_vrf_sequence_tlv, &mut numbers.previous_vrf_sequence),
            ("path_status_tlv", self.path_status_tlv, &mut numbers.path_status),
        ] {
            spans.extend(value.as_ref().map(|value| (key, value.span())));
            *number = value.map_or(*number, |value| value.into_inner().0.0);
        }
        for (key, value, number) in [
            (
                "global_interface_peer_type",
                self.global_interface_peer_type,
                &mut numbers.interface_peers.global,
            ),
            ("rd_interface_peer_type", self.rd_interface_peer_type, &mut numbers.interface_peers.rd),
        ] {
            spans.extend(value.as_ref().map(|value| (key, value.span())));
            *number = value.map_or(*number, |value| value.into_inner().0.0);
        }
        numbers.check(options.revision).map_err(|clash| {
            // What came before had no clash, so this table set one of these.
            let suspects = [clash.key, &clash.other, "tlv_revision"];
            let span = suspects.iter().find_map(|suspect| spans.iter().find(|(key, _)| key == suspect));
            Fault { span: span.map(|(_, span)| span.clone()).unwrap_or_default(), message: clash.to_string() }
        })?;
        Ok(options)
    }
}
