//! Deals a tile's pieces to workgroups, for rows of one length. Short pieces share one.

use std::ops::Range;

use wgpu::Buffer;

use super::cost::Cost;
use super::device::Gpu;
use super::kernels::{Bundle, Lines, SOLVE, VECTOR};
use super::tiles::{Tile, WHOLE};
use crate::error::{Error, Result};

/// Some bundles, with the pieces and cells that they hold.
#[derive(Clone)]
pub(super) struct Share {
    pub bundles: Range<usize>,
    pub pieces: usize,
    pub cells: usize,
}

pub(super) struct Bundles {
    pub buffer: Buffer,
    /// Those of whole lines, which come first, those of split lines, and all.
    pub whole: Share,
    pub split: Share,
    pub all: Share,
    /// The shape of the tile and of a workgroup's memory.
    pub parameters: Lines,
}

impl Bundles {
    pub fn new(gpu: &mut Gpu, tile: &Tile, length: usize) -> Result<Self> {
        let pitch = length | 1;
        let (most_pieces, capacity) = (SOLVE.threads / length, SOLVE.threads.min(gpu.room / pitch));
        if most_pieces == 0 || capacity == 0 {
            return Err(Error::Device(format!("a working rank of {} does not fit in a workgroup", 4 * length)));
        }
        let (mut kinds, mut cells) = ([Vec::new(), Vec::new()], [0, 0]);
        for piece in 0..tile.piece_count() {
            let kind = usize::from(tile.layout[piece].partial != WHOLE);
            let has_room = |last: &&mut Bundle| {
                (last.first + last.pieces) as usize == piece
                    && (last.pieces as usize) < most_pieces
                    && (tile.layout[piece + 1].first - tile.layout[last.first as usize].first) as usize <= capacity
            };
            match kinds[kind].last_mut().filter(has_room) {
                Some(last) => last.pieces += 1,
                None => kinds[kind].push(Bundle { first: piece as u32, pieces: 1 }),
            }
            cells[kind] += tile.piece_cells(piece);
        }
        let (whole, end) = (kinds[0].len(), kinds[0].len() + kinds[1].len());
        let [length, cell_count, capacity, pitch] = [length, tile.cell_count, capacity, pitch].map(|size| size as u32);
        Ok(Self {
            buffer: gpu.upload(&kinds.concat())?,
            whole: Share { bundles: 0..whole, pieces: tile.piece_count() - tile.partial_count, cells: cells[0] },
            split: Share { bundles: whole..end, pieces: tile.partial_count, cells: cells[1] },
            all: Share { bundles: 0..end, pieces: tile.piece_count(), cells: tile.cell_count },
            parameters: Lines { length, cells: cell_count, capacity, pitch, ..Default::default() },
        })
    }
}

impl Share {
    /// What it costs to find the pieces, and to read or write this many vectors for each.
    pub fn by_piece(&self, vectors: usize) -> Cost {
        Cost::dense(0, self.bundles.len() * size_of::<Bundle>() + self.pieces * (12 + vectors * VECTOR))
    }
}

/// What it costs to bring a cell's row, with this many of its planes, from device memory.
pub(super) fn gathering(length: usize, planes: usize) -> Cost {
    Cost { multiply_adds: 0.0, streamed: (4 * planes) as f64, gathered: (length * VECTOR) as f64 }
}

/// What it costs to multiply a cell's row this many times.
pub(super) fn multiplying(length: usize, times: usize) -> Cost {
    Cost::dense(4 * length * times, 0)
}
