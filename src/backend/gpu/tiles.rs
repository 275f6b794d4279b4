//! Cuts the observed cells into tiles whose every buffer fits in one binding.
//!
//! Each side's lines are split into panels. A tile holds cells that join one panel of this side to one
//! of the other. Data that fits in one binding is one tile.

use wgpu::Buffer;

use super::device::Gpu;
use super::kernels::{Cell, Run};
use crate::error::Result;
use crate::linalg::sparse::{Entry, Sparse};

/// The most cells that one invocation loops over.
const SEGMENT: usize = 256;
/// The most cells in a tile, which also bounds the loop over one line's segments.
const TILE_CELLS: usize = 1 << 22;

pub(super) struct Tile {
    pub own_panel: usize,
    pub other_panel: usize,
    pub cells: Buffer,
    pub starts: Buffer,
    pub runs: Buffer,
    pub cell_count: usize,
    pub segment_count: usize,
    pub run_count: usize,
}

#[derive(Default)]
struct Builder {
    cells: Vec<Cell>,
    starts: Vec<u32>,
    runs: Vec<Run>,
}

/// An entry as the shaders see it, numbered within panels of `panel` lines.
pub(super) fn cell(entry: Entry, panel: usize) -> Cell {
    let within = |number: u32| (number as usize % panel) as u32;
    Cell {
        line: within(entry.line),
        index: within(entry.index),
        value: if entry.weight > 0.0 { entry.value as f32 } else { 0.0 },
        weight: entry.weight as f32,
    }
}

/// Uploads the tiles of one side. A panel has `panel` lines, and a tile at most that many segments.
pub(super) fn upload(gpu: &mut Gpu, cells: &Sparse, panel: usize) -> Result<Vec<Tile>> {
    let most_cells = TILE_CELLS.min(gpu.binding_limit / size_of::<Cell>());
    let mut builders: Vec<Builder> =
        std::iter::repeat_with(Builder::default).take(cells.width.div_ceil(panel)).collect();
    let (mut tiles, mut entries) = (Vec::new(), cells.entries().peekable());
    for own_panel in 0..cells.lines().div_ceil(panel) {
        while let Some(entry) = entries.next_if(|entry| entry.line as usize / panel == own_panel) {
            let other_panel = entry.index as usize / panel;
            let (builder, cell) = (&mut builders[other_panel], cell(entry, panel));
            if builder.cells.len() == most_cells || (builder.starts.len() == panel && builder.starts_segment(&cell)) {
                tiles.push(std::mem::take(builder).finish(gpu, own_panel, other_panel)?);
            }
            builder.push(cell);
        }
        for (other_panel, builder) in builders.iter_mut().enumerate().filter(|(_, builder)| !builder.cells.is_empty()) {
            tiles.push(std::mem::take(builder).finish(gpu, own_panel, other_panel)?);
        }
    }
    Ok(tiles)
}

impl Builder {
    fn starts_run(&self, cell: &Cell) -> bool {
        self.runs.last().is_none_or(|run| run.line != cell.line)
    }

    fn starts_segment(&self, cell: &Cell) -> bool {
        self.starts_run(cell) || self.starts.last().is_some_and(|&start| self.cells.len() - start as usize == SEGMENT)
    }

    fn push(&mut self, cell: Cell) {
        if self.starts_segment(&cell) {
            if self.starts_run(&cell) {
                self.runs.push(Run { line: cell.line, first: self.starts.len() as u32 });
            }
            self.starts.push(self.cells.len() as u32);
        }
        self.cells.push(cell);
    }

    fn finish(mut self, gpu: &mut Gpu, own_panel: usize, other_panel: usize) -> Result<Tile> {
        let (cell_count, segment_count, run_count) = (self.cells.len(), self.starts.len(), self.runs.len());
        self.starts.push(cell_count as u32);
        self.runs.push(Run { line: 0, first: segment_count as u32 });
        let (cells, starts, runs) = (gpu.upload(&self.cells)?, gpu.upload(&self.starts)?, gpu.upload(&self.runs)?);
        // Reading nothing flushes the queue, which frees the staging copy before the next tile.
        gpu.read([])?;
        Ok(Tile { own_panel, other_panel, cells, starts, runs, cell_count, segment_count, run_count })
    }
}
