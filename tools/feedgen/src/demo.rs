//! Two routers of `bmplake demo` as plain streams, without their times.

use bmplake_wire::encode::Peer;

use crate::output::Output;

/// The sessions of two routers: `edge-1` speaks BMP v3, and `pe-1` v4 with the three drafts.
pub fn demo() -> [Output; 2] {
    [bmplake_demo::edge_1, bmplake_demo::pe_1].map(|router| {
        let mut out = Output::default();
        out.counts.sessions = 1;
        for message in router(Peer::default().seconds).messages {
            message.update.inspect(|update| out.count(update));
            out.message(&message.bytes);
        }
        out
    })
}
