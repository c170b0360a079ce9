//! Reads fields without passing the end of the bytes.

use crate::{Error, Fault};

/// A bounds-checked cursor that knows its offset in the enclosing message.
#[derive(Clone, Copy, Debug, Default)]
pub struct Reader<'a> {
    rest: &'a [u8],
    end: usize,
}

impl<'a> Reader<'a> {
    #[inline]
    pub fn new(message: &'a [u8]) -> Self {
        Self { rest: message, end: message.len() }
    }

    #[inline]
    pub fn offset(&self) -> usize {
        self.end - self.rest.len()
    }

    #[inline]
    pub fn rest(&self) -> &'a [u8] {
        self.rest
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.rest.len()
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.rest.is_empty()
    }

    #[cold]
    pub fn error(&self, fault: Fault) -> Error {
        fault.at(self.offset())
    }

    /// Splits off the next `length` bytes. `what` names them in the error.
    #[inline]
    pub fn take(&mut self, length: usize, what: &'static str) -> Result<Reader<'a>, Error> {
        let (head, rest) =
            self.rest.split_at_checked(length).ok_or_else(|| self.error(Fault::Truncated(what)))?;
        self.rest = rest;
        Ok(Reader { rest: head, end: self.offset() })
    }

    #[inline]
    pub fn array<const N: usize>(&mut self, what: &'static str) -> Result<&'a [u8; N], Error> {
        let (head, rest) = self.rest.split_first_chunk().ok_or_else(|| self.error(Fault::Truncated(what)))?;
        self.rest = rest;
        Ok(head)
    }

    #[inline]
    pub fn u8(&mut self, what: &'static str) -> Result<u8, Error> {
        self.array::<1>(what).map(|bytes| bytes[0])
    }

    #[inline]
    pub fn u16(&mut self, what: &'static str) -> Result<u16, Error> {
        self.array(what).map(|bytes| u16::from_be_bytes(*bytes))
    }

    #[inline]
    pub fn u32(&mut self, what: &'static str) -> Result<u32, Error> {
        self.array(what).map(|bytes| u32::from_be_bytes(*bytes))
    }

    /// Splits off a field that a one-byte length precedes.
    #[inline]
    pub fn sized_u8(&mut self, what: &'static str) -> Result<Reader<'a>, Error> {
        let length = self.u8(what)?;
        self.take(length.into(), what)
    }

    /// Splits off a field that a two-byte length precedes.
    #[inline]
    pub fn sized_u16(&mut self, what: &'static str) -> Result<Reader<'a>, Error> {
        let length = self.u16(what)?;
        self.take(length.into(), what)
    }

    /// Reads the items that fill the rest. The first error is the last item.
    #[inline]
    pub fn items<T>(
        mut self,
        mut read: impl FnMut(&mut Self) -> Result<T, Error>,
    ) -> impl Iterator<Item = Result<T, Error>> {
        std::iter::from_fn(move || {
            if self.is_empty() {
                return None;
            }
            Some(read(&mut self).inspect_err(|_| self.rest = &[]))
        })
    }
}
