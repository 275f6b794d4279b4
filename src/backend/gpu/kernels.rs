//! The shaders' entry points, and the Rust side of each struct that they declare.

use bytemuck::{Pod, Zeroable};

/// One entry point of a shader.
#[derive(Clone, Copy)]
pub(super) struct Kernel {
    pub source: &'static str,
    pub entry: &'static str,
    /// The storage bindings that it uses, in the order that buffers are passed. Binding 0 is its parameters.
    pub bindings: &'static [u32],
}

/// Every kernel runs this many invocations a workgroup.
pub(super) const WORKGROUP: usize = 64;

macro_rules! kernels {
    ($($name:ident = $file:literal, $entry:literal, $bindings:expr;)*) => {
        $(pub(super) const $name: Kernel =
            Kernel { source: include_str!(concat!("../../../shaders/", $file)), entry: $entry, bindings: &$bindings };)*
        #[cfg(test)]
        pub(super) const KERNELS: &[Kernel] = &[$($name),*];
    };
}

kernels! {
    RESIDUAL = "residual.wgsl", "residual", [1, 2, 3, 4];
    PRODUCT_SEGMENTS = "product.wgsl", "segments", [1, 2, 3, 4, 5];
    PRODUCT_LINES = "product.wgsl", "lines", [5, 6, 7];
    RIDGE_BEGIN = "ridge.wgsl", "begin", [1, 2, 4];
    RIDGE_PREPARE = "ridge.wgsl", "prepare", [1, 2, 4, 5, 6, 7];
    RIDGE_ADVANCE = "ridge.wgsl", "advance", [1, 4, 5, 6, 7];
    RIDGE_FINISH = "ridge.wgsl", "finish", [1, 2, 3, 6, 7];
    GRAM_CHUNKS = "gram.wgsl", "chunks", [1, 2, 3];
    GRAM_COMBINE = "gram.wgsl", "combine", [3, 4];
    ROTATE = "rotate.wgsl", "rotate", [1, 2, 3];
    JACOBI = "jacobi.wgsl", "jacobi", [1, 2, 3, 4];
    PAIR_GRAM = "block_jacobi.wgsl", "pair_gram", [1, 2];
    PAIR_TURN = "block_jacobi.wgsl", "pair_turn", [1, 2, 3];
    CUTS = "cuts.wgsl", "cuts", [1, 2, 3, 4];
    PEAK_ARITHMETIC = "peak.wgsl", "arithmetic", [1, 2];
    PEAK_BANDWIDTH = "peak.wgsl", "bandwidth", [1, 2];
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
    Cell { line: u32, index: u32, value: f32, weight: f32 }
    Run { line: u32, first: u32 }
    Coefficients { warm: [f32; 4], ridge: [f32; 4], anchor: [f32; 4], emphasis: [f32; 4] }
    Status { busy_sweeps: u32, unfinished: u32 }
    Residual { cells: u32, length: u32, data_share: f32 }
    Product { items: u32, length: u32, moments: u32 }
    Ridge { lines: u32, length: u32, damping: f32, step_size: f32, momentum: f32, tolerance: f32 }
    Gram { lines: u32, length: u32, chunks: u32 }
    Rotate { lines: u32, length: u32 }
    Jacobi { matrices: u32, order: u32, sweeps: u32, tolerance: f32, negligible: f32 }
    BlockJacobi { items: u32, rows: u32, all_rows: u32, blocks: u32, block_length: u32, round: u32 }
    Cuts { kernels: u32, lines: u32, order: u32 }
    Peak { items: u32, rounds: u32 }
}
