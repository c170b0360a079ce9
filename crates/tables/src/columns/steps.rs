//! Numbers that stay the same, or count up, over each run of rows.

/// A run stores only its difference from the row before, so that no loop depends on its length.
pub(crate) struct Steps {
    /// Zero within a run and beyond `len`.
    differences: Vec<i64>,
    len: usize,
    last: i64,
    stride: i64,
}

impl Steps {
    /// Within a run, each number is `stride` more than the one before.
    pub(crate) fn new(stride: i64, rows: usize) -> Self {
        Self { differences: vec![0; rows], len: 0, last: 0, stride }
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// `rows` is at least one.
    #[inline(always)]
    pub(crate) fn push(&mut self, first: i64, rows: u32) {
        let end = self.len + rows as usize;
        if end > self.differences.len() {
            std::hint::cold_path();
            self.differences.resize(end, 0);
        }
        let start = first.wrapping_sub(self.stride);
        self.differences[self.len] = start.wrapping_sub(self.last);
        (self.len, self.last) = (end, start.wrapping_add(self.stride * i64::from(rows)));
    }

    pub(crate) fn into_numbers(mut self) -> Vec<i64> {
        self.differences.truncate(self.len);
        let mut number = 0i64;
        for cell in &mut self.differences {
            number = number.wrapping_add(cell.wrapping_add(self.stride));
            *cell = number;
        }
        self.differences
    }
}
