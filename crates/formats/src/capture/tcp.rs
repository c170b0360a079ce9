//! Sorts segments into flows, within bounds on their number and memory.

use std::collections::BTreeMap;
use std::io;
use std::net::SocketAddr;

use bmplake_session::EndReason;

use super::flow::Flow;
use super::packet::Segment;
use crate::event::Output;

/// For all flows together.
const MAX_HELD: usize = 256 << 20;
const MAX_FLOWS: usize = 100_000;

#[derive(Default)]
pub(super) struct Flows {
    flows: BTreeMap<(SocketAddr, SocketAddr), Flow>,
    held: usize,
}

impl Flows {
    pub(super) fn add(&mut self, segment: Segment, output: &mut Output) -> io::Result<()> {
        let key = (segment.source, segment.destination);
        if segment.rst || (!segment.syn && !segment.fin && segment.payload.is_empty() && segment.cut == 0) {
            let is_stray = self.flows.get_mut(&key).is_some_and(|flow| !flow.note_position(&segment));
            for key in [key, (key.1, key.0)].iter().filter(|_| segment.rst && !is_stray) {
                if let Some(flow) = self.flows.get_mut(key) {
                    self.held -= flow.held();
                    flow.last_seen = segment.at;
                    flow.close(EndReason::Reset, output)?;
                }
            }
            return Ok(());
        }
        let flow = self.flows.entry(key).or_insert_with(|| Flow::new(&segment));
        self.held -= flow.held();
        if flow.is_replaced_by(&segment) {
            flow.close(EndReason::Reset, output)?;
            *flow = Flow::new(&segment);
        }
        flow.add(&segment, output)?;
        self.held += flow.held();
        if self.held > MAX_HELD || self.flows.len() > MAX_FLOWS {
            self.make_room(output)?;
        }
        Ok(())
    }

    pub(super) fn finish(self, at: i64, output: &mut Output) -> io::Result<()> {
        self.flows.into_values().try_for_each(|mut flow| {
            flow.last_seen = at;
            flow.close(EndReason::EndOfFile, output)
        })
    }

    /// Gives up on every hole, and forgets the flows that are least likely to matter.
    fn make_room(&mut self, output: &mut Output) -> io::Result<()> {
        if self.held > MAX_HELD {
            for flow in self.flows.values_mut() {
                flow.deliver(true, output)?;
                flow.stream.settle(output)?;
            }
        }
        let mut order: Vec<_> =
            self.flows.iter().map(|(key, flow)| (flow.stream.is_bmp(), flow.last_seen, *key)).collect();
        order.sort_unstable();
        for (.., key) in order.iter().rev().skip(MAX_FLOWS / 2) {
            if let Some(mut flow) = self.flows.remove(key) {
                flow.close(EndReason::Timeout, output)?;
            }
        }
        self.held = self.flows.values().map(Flow::held).sum();
        Ok(())
    }
}
