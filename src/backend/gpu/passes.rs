//! Single passes over the cells on the GPU. The cells stay on the device, a factor goes up and the lines' sums come down.

use wgpu::Buffer;

use super::bundles::{Bundles, Share, gathering, multiplying};
use super::cost::Cost;
use super::device::Gpu;
use super::kernels::{self, Lines, Product, VECTOR};
use super::panels::{self, Rows, length_of};
use super::resident::{Placed, Resident};
use super::tiles::{Tile, Tiles};
use crate::backend::Gradient;
use crate::error::Result;
use crate::linalg::sparse::Sparse;
use crate::linalg::table::Table;
use crate::problem::completion::observations::Observations;
use crate::problem::side::Side;

/// What a sparse product multiplies each row by, numbered as in `shaders/product.wgsl`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Factor {
    Ones,
    Weights,
    Plane,
    Moments,
}

/// The other side's factor, which a gradient leaves on the device for the products with the Hessian that follow.
pub(crate) struct Fixed {
    panels: Vec<Buffer>,
    panel: usize,
}

/// A number for each of one side's cells, on the device.
pub(crate) struct Plane {
    placed: Placed,
    /// One for each tile.
    buffers: Vec<Buffer>,
}

/// The buffers of a pass, by panel.
pub(super) struct Operands<'a> {
    pub own: &'a [Buffer],
    pub other: &'a [Buffer],
    pub sums: &'a [Buffer],
    pub partials: &'a Buffer,
}

/// The vectors in a line's sums: its product, and for a gradient also its diagonal and its loss.
pub(super) fn sum_length(length: usize, gradient: bool) -> usize {
    if gradient { 2 * length + 1 } else { length }
}

/// What a cell costs in a pass.
pub(super) fn cell_cost(length: usize, gradient: bool, weighted: bool) -> Cost {
    gathering(length, 1 + usize::from(gradient) + usize::from(weighted))
        + multiplying(length, 2 + usize::from(gradient))
}

/// Records a pass over a `share` of each tile's bundles.
pub(super) fn record_pass(
    gpu: &mut Gpu,
    placed: &Placed,
    share: impl Fn(&Bundles) -> &Share,
    operands: &Operands,
    gradient: bool,
) -> Result<()> {
    for (tile, bundles) in placed.tiles.tiles.iter().zip(placed.bundles.iter()) {
        let (share, length) = (share(bundles), bundles.parameters.length as usize);
        let parameters = Lines { weighted: placed.weighted.into(), data_share: gradient.into(), ..bundles.parameters };
        let (own, other) = (&operands.own[tile.own_panel], &operands.other[tile.other_panel]);
        let (sums, vectors) = (&operands.sums[tile.own_panel], sum_length(length, gradient));
        let buffers = [&tile.cells, &tile.pieces, &bundles.buffer, other, own, sums, operands.partials];
        let cost = cell_cost(length, gradient, placed.weighted) * share.cells as f64 + share.by_piece(length + vectors);
        gpu.run_groups(kernels::SINGLE_PASS, parameters, &buffers, share.bundles.clone(), cost)?;
        add_pieces(gpu, tile, sums, operands.partials, vectors)?;
    }
    Ok(())
}

fn add_pieces(gpu: &mut Gpu, tile: &Tile, sums: &Buffer, partials: &Buffer, vectors: usize) -> Result<()> {
    let parameters = Product { items: tile.run_count as u32, length: vectors as u32, ..Default::default() };
    let cost = Cost::dense(0, (tile.partial_count + 2 * tile.run_count) * vectors * VECTOR);
    gpu.run(kernels::ADD_PIECES, parameters, &[sums, partials, &tile.runs], tile.run_count * vectors, cost)
}

/// Room for the sums of every line, and for a tile's partial sums.
fn outputs(gpu: &mut Gpu, tiles: &Tiles, vectors: usize) -> Result<(Vec<Buffer>, Buffer)> {
    Ok((
        panels::zeros(gpu, tiles.shape[0], tiles.panel, vectors)?,
        gpu.zeros(tiles.most_partials() * vectors * VECTOR)?,
    ))
}

impl Resident {
    pub fn gradient(
        &mut self,
        observed: &Observations,
        side: Side,
        [own, other]: [&Table<f32>; 2],
    ) -> Result<(Gradient<f32>, Fixed)> {
        let length = length_of(own.width);
        let panel = self.panel_for(&[observed.lines(side)], length)?;
        let fixed = Fixed { panels: panels::upload(&mut self.gpu, other, panel)?, panel };
        let sums = self.pass(observed, side, own, &fixed, true)?;
        let loss = sums.iter().map(|line| f64::from(line[8 * length])).sum();
        Ok((Gradient { descent: sums.table(0, own.width), diagonal: sums.table(length, own.width), loss }, fixed))
    }

    pub fn hessian_product(
        &mut self,
        observed: &Observations,
        side: Side,
        direction: &Table<f32>,
        fixed: &Fixed,
    ) -> Result<Table<f32>> {
        let mut image = self.pass(observed, side, direction, fixed, false)?.table(0, direction.width);
        image.values_mut().iter_mut().for_each(|sum| *sum = -*sum);
        Ok(image)
    }

    fn pass(
        &mut self,
        observed: &Observations,
        side: Side,
        own: &Table<f32>,
        fixed: &Fixed,
        gradient: bool,
    ) -> Result<Rows> {
        let length = length_of(own.width);
        let (placed, vectors) = (self.cells(observed, side, length, fixed.panel)?, sum_length(length, gradient));
        let gpu = &mut self.gpu;
        let (own, (sums, partials)) = (panels::upload(gpu, own, fixed.panel)?, outputs(gpu, &placed.tiles, vectors)?);
        let operands = Operands { own: &own, other: &fixed.panels, sums: &sums, partials: &partials };
        record_pass(gpu, &placed, |bundles| &bundles.all, &operands, gradient)?;
        Rows::read(gpu, &sums, vectors)
    }

    /// The product with a block of the matrix whose entries are 1, or the cells' weights.
    pub fn times(
        &mut self,
        observed: &Observations,
        side: Side,
        factor: Factor,
        block: &Table<f32>,
    ) -> Result<Table<f32>> {
        let (cells, length) = (observed.lines(side), length_of(block.width));
        let panel = self.panel_for(&[cells], length)?;
        let placed = match factor {
            Factor::Ones => self.pattern(cells, length, panel)?,
            _ => self.cells(observed, side, length, panel)?,
        };
        let buffers = placed.tiles.tiles.iter().map(|tile| tile.cells.clone()).collect();
        Plane { placed, buffers }.product(&mut self.gpu, factor, block)
    }

    /// The weighted residual at `own * other'`, ready for products with blocks of up to `widest` columns.
    pub fn residual(
        &mut self,
        observed: &Observations,
        side: Side,
        tables: [&Table<f32>; 2],
        widest: usize,
    ) -> Result<Plane> {
        let panel = self.panel_for(&[observed.lines(side)], length_of(widest.max(tables[0].width)))?;
        let placed = self.cells(observed, side, length_of(tables[0].width), panel)?;
        Plane::compute(&mut self.gpu, placed, tables, true)
    }

    /// Sends `number(position)` for each cell of a pattern, ready for products with blocks of this width.
    pub fn plane(&mut self, cells: &Sparse, width: usize, number: impl Fn(usize) -> f32) -> Result<Plane> {
        let placed = self.pattern(cells, length_of(width), self.panel_for(&[cells], length_of(width))?)?;
        let of_tile = |tile: &Tile| self.gpu.upload(&Vec::from_iter(tile.positions().map(&number)));
        Ok(Plane { buffers: placed.tiles.tiles.iter().map(of_tile).collect::<Result<_>>()?, placed })
    }

    /// The entries of `own * other'` on a pattern, in its order.
    pub fn entries(&mut self, cells: &Sparse, tables: [&Table<f32>; 2]) -> Result<Vec<f32>> {
        let length = length_of(tables[0].width);
        let placed = self.pattern(cells, length, self.panel_for(&[cells], length)?)?;
        let plane = Plane::compute(&mut self.gpu, placed, tables, false)?;
        let (contents, mut entries) =
            (self.gpu.read_all(&plane.buffers.iter().collect::<Vec<_>>())?, vec![0.0; cells.count()]);
        for (tile, numbers) in plane.placed.tiles.tiles.iter().zip(contents) {
            tile.positions().zip(numbers).for_each(|(at, number)| entries[at] = number);
        }
        Ok(entries)
    }
}

impl Plane {
    fn compute(gpu: &mut Gpu, placed: Placed, [own, other]: [&Table<f32>; 2], with_data: bool) -> Result<Self> {
        let (panel, length, mut buffers) = (placed.tiles.panel, length_of(own.width), Vec::new());
        let (own, other) = (panels::upload(gpu, own, panel)?, panels::upload(gpu, other, panel)?);
        let weighted = placed.weighted && with_data;
        let of_cell = gathering(length, 2 + usize::from(with_data) + usize::from(weighted)) + multiplying(length, 1);
        for (tile, bundles) in placed.tiles.tiles.iter().zip(placed.bundles.iter()) {
            let plane = gpu.zeros(4 * tile.cell_count)?;
            let parameters = Lines { weighted: weighted.into(), data_share: with_data.into(), ..bundles.parameters };
            let bound =
                [&tile.cells, &tile.pieces, &bundles.buffer, &other[tile.other_panel], &own[tile.own_panel], &plane];
            let cost = of_cell * tile.cell_count as f64 + bundles.all.by_piece(length);
            gpu.run_groups(kernels::ENTRIES, parameters, &bound, bundles.all.bundles.clone(), cost)?;
            buffers.push(plane);
        }
        Ok(Self { placed, buffers })
    }

    /// The sparse product with a block, which has a row for each line of the other side.
    pub fn product(&self, gpu: &mut Gpu, factor: Factor, block: &Table<f32>) -> Result<Table<f32>> {
        let (Placed { tiles, weighted, .. }, length) = (&self.placed, length_of(block.width));
        let (other, (sums, partials)) = (panels::upload(gpu, block, tiles.panel)?, outputs(gpu, tiles, length)?);
        let planes = match factor {
            Factor::Ones => 1,
            Factor::Weights => 1 + usize::from(*weighted),
            Factor::Plane => 2,
            Factor::Moments => 3 + usize::from(*weighted),
        };
        for (tile, plane) in tiles.tiles.iter().zip(&self.buffers) {
            let parameters = Product {
                first: 0,
                items: tile.piece_count() as u32,
                length: length as u32,
                cells: tile.cell_count as u32,
                weighted: (*weighted).into(),
                factor: factor as u32,
            };
            let buffers =
                [&tile.cells, &tile.pieces, plane, &other[tile.other_panel], &sums[tile.own_panel], &partials];
            let cost = (gathering(length, planes) + multiplying(length, 1)) * tile.cell_count as f64
                + Cost::dense(0, tile.piece_count() * (12 + length * VECTOR));
            gpu.run(kernels::PRODUCT, parameters, &buffers, tile.piece_count() * length, cost)?;
            add_pieces(gpu, tile, &sums[tile.own_panel], &partials, length)?;
        }
        Ok(Rows::read(gpu, &sums, length)?.table(0, block.width))
    }
}
