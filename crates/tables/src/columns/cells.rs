//! A column's value for each entry, as dictionary keys.

use std::net::IpAddr;

use bmplake_wire::bgp::AsPath;

use super::Dictionary;

pub(crate) const NULL: u32 = u32::MAX;
/// A dictionary starts with room for at most this many.
const USUAL_VALUES: usize = 4096;

#[derive(Default)]
pub(crate) struct Keys {
    pub(crate) dictionary: Dictionary,
    pub(crate) keys: Vec<u32>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ListRef {
    pub(crate) start: u32,
    pub(crate) length: u32,
    pub(crate) is_present: bool,
}

#[derive(Default)]
pub(crate) struct Cells {
    /// Only a list of structs uses more than the first.
    pub(crate) leaves: [Keys; 3],
    /// For a list column, each entry's keys.
    pub(crate) lists: Vec<ListRef>,
}

impl Cells {
    pub(super) fn reset(&mut self, entries: usize) {
        self.lists.clear();
        for (leaf, values) in self.leaves.iter_mut().zip([entries.min(USUAL_VALUES), 0, 0]) {
            leaf.dictionary.reset(values);
            leaf.keys.clear();
        }
    }

    #[inline(always)]
    fn list(&mut self, keep_empty: bool, fill: impl FnOnce(&mut Self)) {
        let start = self.leaves[0].keys.len() as u32;
        fill(self);
        let length = self.leaves[0].keys.len() as u32 - start;
        self.lists.push(ListRef { start, length, is_present: keep_empty || length > 0 });
    }
}

/// What a column's function may return. `None` is NULL.
pub(crate) trait Value {
    fn put(self, cells: &mut Cells, leaf: usize);

    #[inline(always)]
    fn put_null(cells: &mut Cells, leaf: usize) {
        cells.leaves[leaf].keys.push(NULL);
    }
}

impl<V: Value> Value for Option<V> {
    #[inline(always)]
    fn put(self, cells: &mut Cells, leaf: usize) {
        match self {
            Some(value) => value.put(cells, leaf),
            None => V::put_null(cells, leaf),
        }
    }

    #[inline(always)]
    fn put_null(cells: &mut Cells, leaf: usize) {
        V::put_null(cells, leaf);
    }
}

macro_rules! scalars {
    ($intern:ident: $($type:ty),* => $convert:expr) => {$(
        impl Value for $type {
            #[inline(always)]
            fn put(self, cells: &mut Cells, leaf: usize) {
                let Keys { dictionary, keys } = &mut cells.leaves[leaf];
                keys.push(dictionary.$intern($convert(&self)));
            }
        }
    )*};
}

scalars!(small_number: bool, u8, u16 => |&number| i64::from(number));
scalars!(number: u32 => |&number| i64::from(number));
scalars!(number: i64 => |&number| number);
scalars!(bytes: &[u8], &str, String, Vec<u8>, [u8; 4], [u8; 8], [u8; 16], &[u8; 4], &[u8; 8], &[u8; 12] => AsRef::<[u8]>::as_ref);

/// As its four or sixteen bytes.
impl Value for IpAddr {
    fn put(self, cells: &mut Cells, leaf: usize) {
        match self {
            Self::V4(address) => address.octets().put(cells, leaf),
            Self::V6(address) => address.octets().put(cells, leaf),
        }
    }
}

/// A struct in a list.
impl<A: Value, B: Value, C: Value> Value for (A, B, C) {
    fn put(self, cells: &mut Cells, _: usize) {
        self.0.put(cells, 0);
        self.1.put(cells, 1);
        self.2.put(cells, 2);
    }
}

/// A list, which is NULL when empty.
pub(crate) struct List<I>(pub(crate) I);

impl<I: IntoIterator<Item: Value>> Value for List<I> {
    #[inline(always)]
    fn put(self, cells: &mut Cells, _: usize) {
        cells.list(false, |cells| self.0.into_iter().for_each(|item| item.put(cells, 0)));
    }

    #[inline(always)]
    fn put_null(cells: &mut Cells, _: usize) {
        cells.lists.push(ListRef::default());
    }
}

/// The one list that may be empty.
impl Value for AsPath<'_> {
    #[inline(always)]
    fn put(self, cells: &mut Cells, _: usize) {
        cells.list(true, |cells| self.for_each(|asn| asn.put(cells, 0)));
    }

    #[inline(always)]
    fn put_null(cells: &mut Cells, _: usize) {
        cells.lists.push(ListRef::default());
    }
}

#[inline]
pub(crate) fn non_empty(bytes: &[u8]) -> Option<&[u8]> {
    (!bytes.is_empty()).then_some(bytes)
}
