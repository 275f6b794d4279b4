//! Cuts one side's cells into tiles whose every buffer fits in one binding.
//!
//! Each side's lines are split into panels. A tile holds cells that join one panel of this side to one of the other, in
//! pieces: a whole line, or a run of the cells of a line that is split.

use std::ops::Range;

use wgpu::Buffer;

use super::device::Gpu;
use super::kernels::{Piece, Run, SplitLine};
use super::panels::spans;
use crate::error::Result;
use crate::linalg::sparse::Sparse;

/// The most cells that one workgroup or invocation goes through. That balances skewed data, and keeps a shader's loops
/// under the 65,535 rounds after which Mesa silently ends them.
const PIECE_CELLS: usize = 1024;
/// The most cells in a tile, which bounds the host's copy of it and the loop over one line's pieces.
const TILE_CELLS: usize = 1 << 22;
/// A cell's index, value and weight, each in a plane of its own.
const PLANES: usize = 3;
/// The `partial` of a whole line.
pub(super) const WHOLE: u32 = u32::MAX;

pub(super) struct Tiles {
    pub tiles: Vec<Tile>,
    /// The lines in a panel.
    pub panel: usize,
    /// The lines of this side, and of the other.
    pub shape: [usize; 2],
    /// Each panel's lines that have several pieces.
    pub split: Vec<Vec<SplitLine>>,
}

pub(super) struct Tile {
    pub own_panel: usize,
    pub other_panel: usize,
    pub cell_count: usize,
    pub run_count: usize,
    pub partial_count: usize,
    /// The pieces, and one more that marks their end.
    pub layout: Vec<Piece>,
    /// Where each piece starts among the side's cells.
    sources: Vec<usize>,
    pub cells: Buffer,
    pub pieces: Buffer,
    pub runs: Buffer,
}

impl Tile {
    pub fn piece_count(&self) -> usize {
        self.sources.len()
    }

    pub fn piece_cells(&self, piece: usize) -> usize {
        (self.layout[piece + 1].first - self.layout[piece].first) as usize
    }

    /// Where each of its cells is among the side's.
    pub fn positions(&self) -> impl Iterator<Item = usize> {
        self.sources.iter().enumerate().flat_map(|(piece, &source)| source..source + self.piece_cells(piece))
    }

    /// Uploads `of(position)` for each cell into one of the planes.
    pub fn write_plane<T: bytemuck::Pod>(&self, gpu: &mut Gpu, plane: usize, of: impl Fn(usize) -> T) -> Result<()> {
        let mut numbers = Vec::with_capacity(self.cell_count);
        self.positions().for_each(|at| numbers.push(of(at)));
        gpu.counts.cell_bytes_up += size_of_val(&numbers[..]) as u64;
        gpu.write(&self.cells, plane * self.cell_count, &numbers)
    }
}

impl Tiles {
    /// Uploads the pattern, with no values or weights. A tile has at most as many partial sums as a panel has lines.
    pub fn upload(gpu: &mut Gpu, cells: &Sparse, panel: usize) -> Result<Self> {
        // Pieces take as much room as cells, and one more marks their end.
        let most_cells = TILE_CELLS.min(gpu.binding_limit / (4 * PLANES) - 1);
        let mut all = Self { tiles: Vec::new(), panel, shape: [cells.lines(), cells.width], split: Vec::new() };
        let mut builders: Vec<Builder> = spans(cells.width, panel).map(|_| Builder::default()).collect();
        for (own_panel, lines) in spans(cells.lines(), panel).enumerate() {
            let mut split = Vec::new();
            for line in lines {
                let (within, span) = ((line % panel) as u32, cells.span(line));
                let mut rest = span.clone();
                loop {
                    let (other_panel, piece) = next_piece(cells, rest.clone(), panel, PIECE_CELLS.min(most_cells));
                    let builder = &mut builders[other_panel];
                    if builder.cell_count + piece.len() > most_cells
                        || builder.pieces.len() == most_cells
                        || builder.partial_count == panel
                    {
                        all.tiles.push(std::mem::take(builder).finish(gpu, cells, panel, [own_panel, other_panel])?);
                    }
                    builder.push(within, piece.clone(), piece == span);
                    if piece.start == span.start && piece != span {
                        split.push(SplitLine { line: within, cells: span.len() as u32 });
                    }
                    rest.start = piece.end;
                    if rest.is_empty() {
                        break;
                    }
                }
            }
            all.split.push(split);
            for (other_panel, builder) in builders.iter_mut().enumerate() {
                if !builder.pieces.is_empty() {
                    all.tiles.push(std::mem::take(builder).finish(gpu, cells, panel, [own_panel, other_panel])?);
                }
            }
        }
        Ok(all)
    }

    /// Whether they can stand for tiles with panels of this size.
    pub fn suit(&self, panel: usize) -> bool {
        panel == self.panel
            || self.shape[0].max(self.shape[1]) <= panel.min(self.panel) && self.most_partials() <= panel
    }

    pub fn most_partials(&self) -> usize {
        self.tiles.iter().map(|tile| tile.partial_count).max().unwrap_or(0)
    }
}

/// The first of some cells of a line that lie in one panel of the other side, and that panel. Pieces are of about equal size.
fn next_piece(cells: &Sparse, rest: Range<usize>, panel: usize, most: usize) -> (usize, Range<usize>) {
    let size = rest.len().div_ceil(rest.len().div_ceil(most).max(1));
    let indices = &cells.indices[rest.start..][..size];
    let other_panel = indices.first().map_or(0, |&index| index as usize / panel);
    let inside = other_panel * panel..(other_panel + 1) * panel;
    let count = indices.iter().take_while(|&&index| inside.contains(&(index as usize))).count();
    (other_panel, rest.start..rest.start + count)
}

#[derive(Default)]
struct Builder {
    pieces: Vec<Piece>,
    sources: Vec<usize>,
    runs: Vec<Run>,
    cell_count: usize,
    partial_count: usize,
}

impl Builder {
    fn push(&mut self, line: u32, cells: Range<usize>, is_whole: bool) {
        let partial = if is_whole { WHOLE } else { self.partial_count as u32 };
        if !is_whole && self.runs.last().is_none_or(|run| run.line != line) {
            self.runs.push(Run { line, first: partial });
        }
        self.pieces.push(Piece { line, first: self.cell_count as u32, partial });
        self.sources.push(cells.start);
        self.cell_count += cells.len();
        self.partial_count += usize::from(!is_whole);
    }

    fn finish(mut self, gpu: &mut Gpu, cells: &Sparse, panel: usize, panels: [usize; 2]) -> Result<Tile> {
        let (cell_count, partial_count, run_count) = (self.cell_count, self.partial_count, self.runs.len());
        self.pieces.push(Piece { line: 0, first: cell_count as u32, partial: WHOLE });
        self.runs.push(Run { line: 0, first: partial_count as u32 });
        let tile = Tile {
            own_panel: panels[0],
            other_panel: panels[1],
            cell_count,
            run_count,
            partial_count,
            cells: gpu.zeros(4 * PLANES * cell_count)?,
            pieces: gpu.upload(&self.pieces)?,
            runs: gpu.upload(&self.runs)?,
            layout: self.pieces,
            sources: self.sources,
        };
        tile.write_plane(gpu, 0, |at| cells.indices[at] - (tile.other_panel * panel) as u32)?;
        // Waiting frees the staging copy before the next tile.
        gpu.wait()?;
        Ok(tile)
    }
}
