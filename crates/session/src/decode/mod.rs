//! Turns whole messages into records. No fault found here ends a session.

mod decoder;
mod dispatch;
mod envelope;
mod events;
mod marks;
mod route_tlvs;
mod routes;

pub(crate) use decoder::Decoder;
