//! Turns whole messages into records. No fault found here ends a session.

mod decoder;
mod dispatch;
mod events;
mod message_tlvs;
mod route_tlvs;
mod routes;
mod tlv_matcher;

pub(crate) use decoder::Decoder;
