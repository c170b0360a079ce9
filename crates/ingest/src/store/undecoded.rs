//! Short reads that are in the journal and wait to be decoded together.
//!
//! Between two messages of a quiet session, its peers and its batch drop out of the processor's caches.
//! Fetching them costs several times the decoding, so it is done once for many messages.

use bmplake_wire::frame::message_length;

/// For each session, outside the budget.
const MOST_BYTES: usize = 4 << 10;

/// Each read is its time, its length and its bytes.
#[derive(Default)]
pub(super) struct Undecoded {
    reads: Vec<u8>,
    bytes: u64,
}

impl Undecoded {
    /// How many of the session's bytes it holds.
    pub(super) fn bytes(&self) -> u64 {
        self.bytes
    }

    /// Refuses a read that does not fit, or is not whole messages of at most `longest` bytes each.
    /// So none that it takes can end the session.
    pub(super) fn push(&mut self, read: &[u8], time: i64, longest: u32) -> bool {
        let needed = size_of::<i64>() + size_of::<u16>() + read.len();
        if self.reads.len() + needed > MOST_BYTES || !is_whole_messages(read, longest) {
            return false;
        }
        self.reads.reserve_exact(MOST_BYTES - self.reads.len());
        self.reads.extend(time.to_ne_bytes());
        self.reads.extend((read.len() as u16).to_ne_bytes());
        self.reads.extend(read);
        self.bytes += read.len() as u64;
        true
    }

    pub(super) fn reads(&self) -> impl Iterator<Item = (&[u8], i64)> {
        let mut rest = &self.reads[..];
        std::iter::from_fn(move || {
            let (time, after) = rest.split_first_chunk()?;
            let (length, after) = after.split_first_chunk()?;
            let read;
            (read, rest) = after.split_at_checked(u16::from_ne_bytes(*length).into())?;
            Some((read, i64::from_ne_bytes(*time)))
        })
    }
}

fn is_whole_messages(mut bytes: &[u8], longest: u32) -> bool {
    while let Some(header) = bytes.first_chunk() {
        match message_length(header, longest).ok().and_then(|length| bytes.get(length..)) {
            Some(rest) => bytes = rest,
            None => return false,
        }
    }
    bytes.is_empty()
}

#[cfg(test)]
mod tests {
    use super::*;

    const MESSAGE: [u8; 8] = [3, 0, 0, 0, 8, 4, 0, 0];

    #[test]
    fn only_whole_messages_within_the_limit_wait_and_they_keep_their_times() {
        let (mut undecoded, two) = (Undecoded::default(), MESSAGE.repeat(2));
        for refused in [&two[..3], &two[..7], &two[..9], &two[..15], b"not bmp!", &MESSAGE.repeat(600)] {
            assert!(!undecoded.push(refused, 0, 8), "{refused:?}");
        }
        assert!(!undecoded.push(&MESSAGE, 0, 7));
        assert!(undecoded.push(&MESSAGE, 1, 8) && undecoded.push(&two, 2, 8));
        assert_eq!(Vec::from_iter(undecoded.reads()), [(&MESSAGE[..], 1), (&two[..], 2)]);
        assert_eq!(undecoded.bytes(), 24);
    }
}
