//! BMP v4 and the three extension drafts. Except in `round_trip`, the bytes are written out from the
//! drafts' figures, so that a misreading in the encoder cannot hide one in the decoder.

mod detection;
mod figures;
mod instances;
mod interface_peers;
mod loc_rib_peer;
mod numbers;
mod round_trip;
mod tlvs;
