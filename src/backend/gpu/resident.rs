//! A device with the cells that are on it. A pattern goes up once, and stays for as long as the host keeps it.

use std::sync::{Arc, Weak};

use super::bundles::Bundles;
use super::device::Gpu;
use super::kernels::VECTOR;
use super::panels::length_of;
use super::stated::Stated;
use super::tiles::Tiles;
use crate::error::{Error, Result};
use crate::linalg::sparse::Sparse;
use crate::problem::completion::observations::Observations;
use crate::problem::side::Side;

/// A line's sums, and the state of its solve, take up to this many rows.
const ROWS_PER_LINE: usize = 3;
/// The lines of a panel that the Gram kernel's loops can go through, over the chunks that one binding has room for.
const GRAM_LINES: usize = 8192;
pub(super) const MOST_GRAM_CHUNKS: usize = 1024;

pub(crate) struct Resident {
    pub gpu: Gpu,
    patterns: Vec<Pattern>,
}

struct Pattern {
    indices: Weak<Vec<u32>>,
    tiles: Arc<Tiles>,
    stated: Option<Stated>,
    /// Each tile's bundles, for every length of row that has been asked for.
    bundles: Vec<(usize, Arc<Vec<Bundles>>)>,
}

/// One side's cells, ready for rows of one length.
#[derive(Clone)]
pub(super) struct Placed {
    pub tiles: Arc<Tiles>,
    /// One for each tile.
    pub bundles: Arc<Vec<Bundles>>,
    pub weighted: bool,
}

/// The vectors in the Gram kernel's result: the matrix, and two of totals.
pub(super) fn gram_length(length: usize) -> usize {
    4 * length * length + 2
}

impl Pattern {
    fn is_of(&self, cells: &Sparse) -> bool {
        self.indices.as_ptr() == Arc::as_ptr(&cells.indices) && self.tiles.shape == [cells.lines(), cells.width]
    }
}

impl Resident {
    pub fn new(gpu: Gpu) -> Self {
        Self { gpu, patterns: Vec::new() }
    }

    /// The lines in a panel for rows of this length: as many as fit, unless either side is already cut finer.
    pub(super) fn panel_for(&self, sides: &[&Sparse], length: usize) -> Result<usize> {
        let limit = self.gpu.binding_limit / VECTOR;
        let gram_chunks = (limit / gram_length(length)).min(MOST_GRAM_CHUNKS);
        let fitting = (limit / (ROWS_PER_LINE * length)).min(gram_chunks * GRAM_LINES);
        if fitting == 0 {
            return Err(Error::Device(format!("a working rank of {} does not fit in one binding", 4 * length)));
        }
        let known = self.patterns.iter().filter(|pattern| sides.iter().any(|cells| pattern.is_of(cells)));
        Ok(known.map(|pattern| pattern.tiles.panel).fold(fitting, usize::min))
    }

    /// The cells with their present values and weights. They are good until others with the same pattern are asked for.
    pub(super) fn cells(&mut self, observed: &Observations, side: Side, length: usize, panel: usize) -> Result<Placed> {
        let number = self.find(observed.lines(side), panel)?;
        let pattern = &mut self.patterns[number];
        pattern.stated = Some(Stated::update(&mut self.gpu, &pattern.tiles, pattern.stated.take(), observed, side)?);
        self.placed(number, length)
    }

    /// The pattern, with whatever values and weights it has.
    pub(super) fn pattern(&mut self, cells: &Sparse, length: usize, panel: usize) -> Result<Placed> {
        let number = self.find(cells, panel)?;
        self.placed(number, length)
    }

    /// Sends cells from which others will be restated.
    pub fn place(&mut self, observed: &Observations, width: usize) -> Result<()> {
        let (sides, length) = ([Side::Rows, Side::Columns], length_of(width));
        let panel = self.panel_for(&sides.map(|side| observed.lines(side)), length)?;
        sides.into_iter().try_for_each(|side| self.cells(observed, side, length, panel).map(drop))
    }

    /// Uploads the pattern, unless it is there in tiles that suit these panels.
    fn find(&mut self, cells: &Sparse, panel: usize) -> Result<usize> {
        self.patterns
            .retain(|known| known.indices.strong_count() > 0 && (!known.is_of(cells) || known.tiles.suit(panel)));
        if let Some(number) = self.patterns.iter().position(|known| known.is_of(cells)) {
            return Ok(number);
        }
        let tiles = Arc::new(Tiles::upload(&mut self.gpu, cells, panel)?);
        self.patterns.push(Pattern {
            indices: Arc::downgrade(&cells.indices),
            tiles,
            stated: None,
            bundles: Vec::new(),
        });
        Ok(self.patterns.len() - 1)
    }

    fn placed(&mut self, number: usize, length: usize) -> Result<Placed> {
        let Pattern { tiles, stated, bundles: known, .. } = &mut self.patterns[number];
        let bundles = match known.iter().find(|(own, _)| *own == length) {
            Some((_, bundles)) => Arc::clone(bundles),
            None => {
                let each = tiles.tiles.iter().map(|tile| Bundles::new(&mut self.gpu, tile, length));
                let bundles = Arc::new(each.collect::<Result<Vec<_>>>()?);
                known.push((length, Arc::clone(&bundles)));
                bundles
            }
        };
        Ok(Placed {
            tiles: Arc::clone(tiles),
            bundles,
            weighted: stated.as_ref().is_some_and(|stated| stated.weighted),
        })
    }
}
