//! TLVs that describe a whole message, whatever its type.

use bmplake_wire::bmp::{Revision, RouteTlv, Timestamp, Tlv};

use super::decoder::{Decoder, Subject};
use crate::Warning;

impl<'a> Decoder<'a> {
    /// The first name that is not empty counts (draft-wu-grow-bmp-multi-instance section 4.2).
    #[inline]
    pub(super) fn instance_name(&mut self, tlv: &Tlv<'a>, subject: &mut Subject<'a>) {
        let name = tlv.bytes();
        if name.is_empty() {
            return self.warn(Warning::EmptyInstanceName);
        } else if !subject.instance.is_empty() {
            return self.warn(Warning::RepeatedInstanceName);
        }
        subject.instance = name;
        self.expect_no_index(tlv);
        if !name.is_ascii() && str::from_utf8(name).is_err() {
            self.warn(Warning::InstanceNameEncoding);
        }
    }

    #[inline]
    pub(super) fn expect_no_index(&mut self, tlv: &Tlv) {
        if tlv.index != 0 {
            self.warn(Warning::UnexpectedIndex(tlv.kind));
        }
    }

    /// Takes a Sequence, Extended Flags, trigger time or export time. False for anything else.
    pub(super) fn message_tlv(&mut self, tlv: &Tlv, revision: Revision) -> bool {
        let meaning = tlv.standard_type().and_then(|number| revision.meaning(number));
        let value = tlv.bytes();
        let span = self.span(value);
        let mut message_tlvs = self.message_tlvs.clone().unwrap_or_default();
        let is_first = match (meaning, value.try_into().map(u64::from_be_bytes)) {
            (Some(RouteTlv::Sequence), Ok(number)) => {
                let is_first = set_once(&mut message_tlvs.sequence, number);
                if is_first {
                    self.follow_sequence(number);
                }
                is_first
            }
            (Some(RouteTlv::ExtendedFlags), _) if !value.is_empty() => {
                let is_first = message_tlvs.extended_flags.is_empty();
                if is_first {
                    message_tlvs.extended_flags = span;
                }
                is_first
            }
            (Some(RouteTlv::Timestamp), _) => match Timestamp::decode(value, revision) {
                Some(Timestamp::Trigger(time)) => set_once(&mut message_tlvs.trigger_time, time),
                Some(Timestamp::Export(time)) => set_once(&mut message_tlvs.export_time, time),
                _ => return false,
            },
            _ => return false,
        };
        self.message_tlvs = Some(message_tlvs);
        self.expect_no_index(tlv);
        if !is_first {
            self.warn(Warning::RepeatedTlv(tlv.kind));
        }
        true
    }

    /// Messages that carry no number may or may not have used one up.
    fn follow_sequence(&mut self, found: u64) {
        let seq = self.state.next_seq;
        if let Some((last, last_seq)) = self.state.last_sequence.replace((found, seq))
            && !(1..=seq.abs_diff(last_seq)).contains(&found.wrapping_sub(last))
        {
            self.warn(Warning::SequenceGap { expected: last.wrapping_add(seq.abs_diff(last_seq)), found });
        }
    }

    /// Lets an Extended Flags TLV override the header's flags.
    #[inline]
    pub(super) fn extend_flags(&self, subject: &mut Subject) {
        let flags = self
            .message_tlvs
            .as_ref()
            .and_then(|message_tlvs| self.bytes[message_tlvs.extended_flags.range()].first());
        if let Some(&first_byte) = flags {
            subject.header.extend_flags(first_byte);
        }
    }
}

fn set_once<T>(slot: &mut Option<T>, value: T) -> bool {
    let is_first = slot.is_none();
    slot.get_or_insert(value);
    is_first
}
