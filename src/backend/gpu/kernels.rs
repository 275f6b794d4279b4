//! The shaders' entry points, and the Rust side of each struct that they declare.

use bytemuck::{Pod, Zeroable};

/// One entry point of a shader.
#[derive(Clone, Copy)]
pub(super) struct Kernel {
    pub source: &'static str,
    pub entry: &'static str,
    /// The invocations in a workgroup.
    pub threads: usize,
    /// The storage bindings that it uses, in the order that buffers are passed. Binding 0 is its parameters, whose first
    /// word is the dispatch's first workgroup.
    pub bindings: &'static [u32],
}

impl Kernel {
    /// Whether its shader sizes an array by [`room`].
    pub fn takes_room(&self) -> bool {
        self.source.contains("override ROOM")
    }
}

/// The bytes of a `vec4<f32>`.
pub(super) const VECTOR: usize = 16;

/// The vectors for gathered rows on a device with this many bytes of workgroup memory.
pub(super) fn room(bytes: usize) -> usize {
    /// With more, too few workgroups would share a compute unit to hide the latency of their gathers.
    const MOST_BYTES: usize = 32_768;
    /// What the other arrays of `shaders/lines.wgsl` take, with their padding.
    const OTHER_BYTES: usize = 7232;
    bytes.min(MOST_BYTES).saturating_sub(OTHER_BYTES) / VECTOR
}

macro_rules! kernels {
    ($($name:ident = $file:literal, $entry:literal, $threads:literal, $bindings:expr;)*) => {
        $(pub(super) const $name: Kernel = Kernel {
            source: include_str!(concat!("../../../shaders/", $file)),
            entry: $entry,
            threads: $threads,
            bindings: &$bindings,
        };)*
        #[cfg(test)]
        pub(super) const KERNELS: &[Kernel] = &[$($name),*];
    };
}

kernels! {
    SOLVE = "lines.wgsl", "solve", 256, [1, 2, 3, 4, 5, 6, 7, 8];
    SINGLE_PASS = "lines.wgsl", "single_pass", 256, [1, 2, 3, 4, 5, 9, 10];
    ENTRIES = "lines.wgsl", "entries", 256, [1, 2, 3, 4, 5, 11];
    PRODUCT = "product.wgsl", "product", 64, [1, 2, 3, 4, 5, 6];
    ADD_PIECES = "product.wgsl", "add_pieces", 64, [5, 6, 7];
    RESTATE = "restate.wgsl", "restate", 64, [1, 2, 3, 4, 5];
    RIDGE_BEGIN = "ridge.wgsl", "begin", 64, [1, 2, 4, 8];
    RIDGE_PREPARE = "ridge.wgsl", "prepare", 64, [1, 2, 4, 5, 6, 7, 8];
    RIDGE_ADVANCE = "ridge.wgsl", "advance", 64, [1, 4, 5, 6, 7, 8];
    RIDGE_FINISH = "ridge.wgsl", "finish", 64, [1, 2, 3, 6, 7, 8];
    GRAM_CHUNKS = "gram.wgsl", "chunks", 64, [1, 2, 3];
    GRAM_COMBINE = "gram.wgsl", "combine", 64, [3, 4];
    ROTATE = "rotate.wgsl", "rotate", 64, [1, 2, 3];
    JACOBI = "jacobi.wgsl", "jacobi", 64, [1, 2, 3, 4];
    PAIR_GRAM = "block_jacobi.wgsl", "pair_gram", 64, [1, 2];
    PAIR_BLOCK = "block_jacobi.wgsl", "pair_block", 64, [1, 2];
    PAIR_TURN = "block_jacobi.wgsl", "pair_turn", 64, [1, 2, 3];
    PAIR_TURN_ROWS = "block_jacobi.wgsl", "pair_turn_rows", 64, [1, 2, 3];
    MULTIPLY = "square.wgsl", "multiply", 64, [1, 2, 3];
    STACK = "square.wgsl", "stack", 64, [1, 2, 3];
    SPLIT = "square.wgsl", "split", 64, [1, 3, 4];
    CUTS = "cuts.wgsl", "cuts", 64, [1, 2, 3, 4];
    TICK = "tick.wgsl", "tick", 1, [1];
    PEAK_ARITHMETIC = "peak.wgsl", "arithmetic", 64, [1, 2];
    PEAK_BANDWIDTH = "peak.wgsl", "bandwidth", 64, [1, 2];
}

/// A struct's name and size, with each field's name, offset and type.
#[cfg(test)]
pub(super) type Layout = (&'static str, usize, &'static [(&'static str, usize, &'static str)]);

/// Declares structs that WGSL declares under the same names, and lists them for the layout test.
macro_rules! shared_structs {
    ($($name:ident { $($field:ident: $kind:ty),* })*) => {
        $(#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
        #[repr(C)]
        pub(super) struct $name { $(pub $field: $kind),* })*
        #[cfg(test)]
        pub(super) const LAYOUTS: &[Layout] = &[$((
            stringify!($name),
            size_of::<$name>(),
            &[$((stringify!($field), std::mem::offset_of!($name, $field), stringify!($kind))),*],
        )),*];
    };
}

shared_structs! {
    Cell { index: u32, value: f32, weight: f32 }
    Piece { line: u32, first: u32, partial: u32 }
    Bundle { first: u32, pieces: u32 }
    Run { line: u32, first: u32 }
    SplitLine { line: u32, cells: u32 }
    Coefficients { warm: [f32; 4], ridge: [f32; 4], anchor: [f32; 4], emphasis: [f32; 4] }
    Status { busy_sweeps: u32, unfinished: u32 }
    Lines {
        first: u32, length: u32, cells: u32, weighted: u32, capacity: u32, pitch: u32, data_share: f32,
        steps: u32, damping: f32, step_size: f32, momentum: f32, tolerance: f32
    }
    Product { first: u32, items: u32, length: u32, cells: u32, weighted: u32, factor: u32 }
    Restate { first: u32, cells: u32, scale: f32, was_weighted: u32, weighted: u32, hides: u32 }
    Ridge { first: u32, lines: u32, length: u32, damping: f32, step_size: f32, momentum: f32, tolerance: f32 }
    Gram { first: u32, lines: u32, length: u32, chunks: u32 }
    Rotate { first: u32, lines: u32, length: u32 }
    Jacobi { first: u32, matrices: u32, order: u32, sweeps: u32, tolerance: f32, negligible: f32 }
    BlockJacobi { first: u32, items: u32, rows: u32, all_rows: u32, blocks: u32, block_length: u32, round: u32 }
    Square {
        first: u32, length: u32, left_length: u32, left_transposed: u32, right_transposed: u32, factor: f32, identity: f32
    }
    Cuts { first: u32, kernels: u32, lines: u32, order: u32 }
    Tick { first: u32, amount: u32 }
    Peak { first: u32, items: u32, rounds: u32 }
}
