//! What both of SDPA's formats list: blocks, and entries in them.

#[derive(Clone, Copy)]
pub(super) struct Block {
    pub order: usize,
    pub diagonal: bool,
}

/// A listed entry, with `row <= column`.
pub(super) struct Entry {
    /// Matrix, block, row and column.
    pub place: [u32; 4],
    pub line: u64,
    /// What multiplies the variable in the trace.
    pub coefficient: f64,
}
