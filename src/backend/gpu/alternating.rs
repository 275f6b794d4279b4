//! Alternating minimisation on the GPU. The cells and iterates stay on the device.

use nalgebra::DMatrix;
use wgpu::Buffer;

use super::decompose::{SMALL_ORDER, resident_eigen};
use super::device::{Gpu, padded_rows};
use super::kernels::{self, Coefficients, Gram, Product, Residual, Ridge, Rotate};
use super::tiles::{self, Tile};
use crate::backend::{Backend, Gradient, HalfSweep, Passes, RIDGE_TOLERANCE, RidgeSolver, Rotation, Totals};
use crate::error::{Error, Result};
use crate::linalg::dense::{Eigen, eigen};
use crate::linalg::table::Table;
use crate::problem::completion::observations::Observations;
use crate::problem::side::Side;

/// The bytes of a `vec4<f32>`.
const VECTOR: usize = 16;
/// The most lines that one invocation of the Gram kernel loops over.
const GRAM_LINES: usize = 8192;

/// A run of one side's lines, with the buffers that `shaders/ridge.wgsl` describes.
struct Panel {
    lines: usize,
    basis: Buffer,
    velocity: Buffer,
    direction: Buffer,
    sums: Buffer,
    state: Buffer,
    totals: Buffer,
}

/// Working space that the tiles use in turn.
struct Scratch {
    misfits: Buffer,
    partials: Buffer,
    gram_partials: Buffer,
}

/// Arrays of two are indexed by [`Side`].
pub(crate) struct GpuBackend<'a> {
    gpu: Gpu,
    observed: &'a Observations,
    tiles: [Vec<Tile>; 2],
    /// The lines in a panel that the tiles were cut for; 0 before they are.
    panel_lines: usize,
    panels: [Vec<Panel>; 2],
    scratch: Option<Scratch>,
    width: usize,
    /// The vectors in a row of a basis.
    length: usize,
}

impl<'a> GpuBackend<'a> {
    pub fn new(gpu: Gpu, observed: &'a Observations) -> Self {
        Self {
            gpu,
            observed,
            tiles: Default::default(),
            panel_lines: 0,
            panels: Default::default(),
            scratch: None,
            width: 0,
            length: 0,
        }
    }

    pub fn gpu(&mut self) -> &mut Gpu {
        &mut self.gpu
    }

    pub fn into_gpu(self) -> Gpu {
        self.gpu
    }

    /// The vectors in a Gram kernel's result.
    fn gram_length(&self) -> usize {
        4 * self.length * self.length + 1
    }

    fn gram_chunks(&self, lines: usize) -> usize {
        lines.div_ceil(32).min(1024).min(self.gpu.binding_limit / (VECTOR * self.gram_length()))
    }

    /// Cuts and uploads the tiles, unless those on the device suit the working rank.
    fn place_cells(&mut self) -> Result<()> {
        let fitting =
            (self.gpu.binding_limit / (3 * VECTOR * self.length)).min(self.gram_chunks(usize::MAX) * GRAM_LINES);
        if fitting == 0 {
            return Err(Error::Device(format!("a working rank of {} does not fit in one binding", self.width)));
        }
        let segments = self.tiles.iter().flatten().map(|tile| tile.segment_count).max().unwrap_or(0);
        let lines = self.panel_lines.min(self.observed.rows().max(self.observed.columns()));
        if self.panel_lines == 0 || lines.max(segments) > fitting {
            self.tiles = Default::default();
            self.panel_lines = fitting;
            for side in [Side::Rows, Side::Columns] {
                self.tiles[side as usize] = tiles::upload(&mut self.gpu, self.observed.lines(side), fitting)?;
            }
        }
        Ok(())
    }

    fn upload_panel(&mut self, basis: &DMatrix<f64>, first: usize) -> Result<Panel> {
        let lines = self.panel_lines.min(basis.nrows() - first);
        let bytes = lines * self.length * VECTOR;
        Ok(Panel {
            lines,
            basis: self.gpu.upload(&padded_rows(basis, first..first + lines, 4 * self.length))?,
            velocity: self.gpu.zeros(bytes)?,
            direction: self.gpu.zeros(bytes)?,
            sums: self.gpu.zeros(2 * bytes + lines * VECTOR)?,
            state: self.gpu.zeros(3 * bytes)?,
            totals: self.gpu.zeros(lines * VECTOR)?,
        })
    }

    /// Adds to each line's sums the loss's gradient at `direction` with its moments, or else minus the
    /// loss's Hessian times `direction`.
    fn multiply(&mut self, side: Side, gradient: bool) -> Result<()> {
        let Some(Scratch { misfits, partials, .. }) = &self.scratch else { return Ok(()) };
        let (length, moments) = (self.length as u32, u32::from(gradient));
        for tile in &self.tiles[side as usize] {
            let own = &self.panels[side as usize][tile.own_panel];
            let other = &self.panels[side.other() as usize][tile.other_panel].basis;
            let residual = Residual { cells: tile.cell_count as u32, length, data_share: moments as f32 };
            self.gpu.run(
                kernels::RESIDUAL,
                residual,
                &[&tile.cells, &own.direction, other, misfits],
                tile.cell_count,
            )?;
            let product = |items: usize| Product { items: items as u32, length, moments };
            let buffers = [&tile.cells, misfits, other, &tile.starts, partials];
            self.gpu.run(
                kernels::PRODUCT_SEGMENTS,
                product(tile.segment_count),
                &buffers,
                tile.segment_count * self.length,
            )?;
            let vectors = tile.run_count * if gradient { 2 * self.length + 1 } else { self.length };
            self.gpu.run(
                kernels::PRODUCT_LINES,
                product(tile.run_count),
                &[partials, &tile.runs, &own.sums],
                vectors,
            )?;
        }
        Ok(())
    }

    /// Uploads a table in place of one buffer of each of a side's panels.
    fn replace(&mut self, side: Side, table: &Table<f32>, buffer: fn(&mut Panel) -> &mut Buffer) -> Result<()> {
        for (number, panel) in self.panels[side as usize].iter_mut().enumerate() {
            let mut rows = vec![0.0_f32; panel.lines * 4 * self.length];
            for (line, row) in (number * self.panel_lines..).zip(rows.chunks_exact_mut(4 * self.length)) {
                row[..table.width].copy_from_slice(&table.row(line)[..table.width]);
            }
            *buffer(panel) = self.gpu.upload(&rows)?;
        }
        Ok(())
    }

    /// [`Self::multiply`] at `own`, with every line's sums read back.
    fn pass(&mut self, side: Side, own: &Table<f32>, gradient: bool) -> Result<Vec<f32>> {
        self.replace(side, own, |panel| &mut panel.direction)?;
        let vectors = if gradient { 2 * self.length + 1 } else { self.length };
        for panel in &mut self.panels[side as usize] {
            panel.sums = self.gpu.zeros(panel.lines * vectors * VECTOR)?;
        }
        self.multiply(side, gradient)?;
        let mut all = Vec::new();
        for panel in &self.panels[side as usize] {
            let [sums] = self.gpu.read([&panel.sums])?;
            all.extend(sums);
        }
        Ok(all)
    }

    fn ridge_stage(&mut self, kernel: kernels::Kernel, sweep: &HalfSweep, coefficients: &Buffer) -> Result<()> {
        let tolerance = if sweep.solver == RidgeSolver::Exact { 1e-12 } else { RIDGE_TOLERANCE as f32 };
        for panel in &self.panels[sweep.side as usize] {
            let parameters = Ridge {
                lines: panel.lines as u32,
                length: self.length as u32,
                damping: sweep.damping as f32,
                step_size: sweep.curvature.recip() as f32,
                momentum: sweep.momentum as f32,
                tolerance,
            };
            let all = [
                coefficients,
                &panel.basis,
                &panel.velocity,
                &panel.direction,
                &panel.sums,
                &panel.state,
                &panel.totals,
            ];
            let buffers: Vec<&Buffer> = kernel.bindings.iter().map(|&binding| all[binding as usize - 1]).collect();
            self.gpu.run(kernel, parameters, &buffers, panel.lines)?;
        }
        Ok(())
    }

    /// The Gram matrix of a side's basis, followed by its totals.
    fn gram(&mut self, side: Side) -> Result<Buffer> {
        let size = self.gram_length();
        let result = self.gpu.zeros(size * VECTOR)?;
        let Some(Scratch { gram_partials, .. }) = &self.scratch else { return Ok(result) };
        for panel in &self.panels[side as usize] {
            let chunks = self.gram_chunks(panel.lines);
            let parameters = Gram { lines: panel.lines as u32, length: self.length as u32, chunks: chunks as u32 };
            let tiles = chunks * (self.length * self.length + 1);
            self.gpu.run(kernels::GRAM_CHUNKS, parameters, &[&panel.basis, &panel.totals, gram_partials], tiles)?;
            self.gpu.run(kernels::GRAM_COMBINE, parameters, &[gram_partials, &result], size)?;
        }
        Ok(result)
    }

    /// Multiplies the basis or the velocity of a side by `turn`, through `direction`, which is idle.
    fn turn(&mut self, side: Side, velocity: bool, turn: &DMatrix<f64>) -> Result<()> {
        let padded = 4 * self.length;
        let turn = self.gpu.upload(&padded_rows(turn, 0..padded, padded))?;
        for panel in &mut self.panels[side as usize] {
            let source = if velocity { &mut panel.velocity } else { &mut panel.basis };
            let parameters = Rotate { lines: panel.lines as u32, length: self.length as u32 };
            self.gpu.run(kernels::ROTATE, parameters, &[source, &turn, &panel.direction], panel.lines * self.length)?;
            std::mem::swap(source, &mut panel.direction);
        }
        Ok(())
    }
}

impl Backend for GpuBackend<'_> {
    fn load(&mut self, bases: [&DMatrix<f64>; 2]) -> Result<()> {
        (self.panels, self.scratch) = Default::default();
        self.width = bases[0].ncols();
        self.length = self.width.div_ceil(4).max(1);
        self.place_cells()?;
        for (side, basis) in bases.into_iter().enumerate() {
            for first in (0..basis.nrows()).step_by(self.panel_lines) {
                let panel = self.upload_panel(basis, first)?;
                self.panels[side].push(panel);
            }
        }
        let most = |count: fn(&Tile) -> usize| self.tiles.iter().flatten().map(count).max().unwrap_or(0);
        let (cells, segments) = (most(|tile| tile.cell_count), most(|tile| tile.segment_count));
        let gram_vectors = self.gram_chunks(bases[0].nrows().max(bases[1].nrows())) * self.gram_length();
        self.scratch = Some(Scratch {
            misfits: self.gpu.zeros(cells * size_of::<f32>())?,
            partials: self.gpu.zeros(segments * (2 * self.length + 1) * VECTOR)?,
            gram_partials: self.gpu.zeros(gram_vectors * VECTOR)?,
        });
        Ok(())
    }

    fn bases(&mut self) -> Result<[DMatrix<f64>; 2]> {
        let mut bases = [self.observed.rows(), self.observed.columns()].map(|lines| DMatrix::zeros(lines, self.width));
        for (basis, panels) in bases.iter_mut().zip(&self.panels) {
            for (number, panel) in panels.iter().enumerate() {
                let [values] = self.gpu.read([&panel.basis])?;
                for (line, row) in (number * self.panel_lines..).zip(values.chunks_exact(4 * self.length)) {
                    (0..self.width).for_each(|column| basis[(line, column)] = f64::from(row[column]));
                }
            }
        }
        Ok(bases)
    }

    fn half_sweep(&mut self, sweep: &HalfSweep) -> Result<(Eigen, Totals)> {
        let four = |values: &[f64], lane: usize| {
            std::array::from_fn(|at| values.get(4 * lane + at).map_or(0.0, |&value| value as f32))
        };
        let of_lane = |lane: usize| Coefficients {
            warm: four(&sweep.warm, lane),
            ridge: four(&sweep.ridge, lane),
            anchor: four(&sweep.anchor, lane),
            emphasis: four(&sweep.emphasis, lane),
        };
        let coefficients = self.gpu.upload(&(0..self.length).map(of_lane).collect::<Vec<_>>())?;
        self.ridge_stage(kernels::RIDGE_BEGIN, sweep, &coefficients)?;
        self.multiply(sweep.side, true)?;
        self.ridge_stage(kernels::RIDGE_PREPARE, sweep, &coefficients)?;
        let steps = if let RidgeSolver::Steps(steps) = sweep.solver { steps } else { self.width as u32 + 4 };
        for _ in 0..steps {
            self.multiply(sweep.side, false)?;
            self.ridge_stage(kernels::RIDGE_ADVANCE, sweep, &coefficients)?;
        }
        self.ridge_stage(kernels::RIDGE_FINISH, sweep, &coefficients)?;
        let (gram, padded) = (self.gram(sweep.side)?, 4 * self.length);
        // One workgroup cannot hold a larger matrix, and one matrix cannot fill a device, so the host takes it.
        let (decomposed, values) = if padded <= SMALL_ORDER {
            resident_eigen(&mut self.gpu, &gram, self.width, padded)?
        } else {
            let [values] = self.gpu.read([&gram])?;
            (None, values)
        };
        let on_host =
            || eigen(&DMatrix::from_fn(self.width, self.width, |row, column| f64::from(values[row * padded + column])));
        let [loss, curvature, alignment, movement] = std::array::from_fn(|at| f64::from(values[padded * padded + at]));
        Ok((decomposed.map_or_else(on_host, Ok)?, Totals { loss, curvature, alignment, movement }))
    }

    fn rotate(&mut self, rotation: &Rotation) -> Result<()> {
        self.turn(rotation.side, false, &rotation.own_basis)?;
        self.turn(rotation.side.other(), false, &rotation.other_basis)?;
        self.turn(rotation.side.other(), true, rotation.other_velocity.as_ref().unwrap_or(&DMatrix::zeros(0, 0)))
    }

    fn precision(&self) -> f64 {
        f64::from(f32::EPSILON)
    }
}

/// The cells stay on the device. The factors go up and the sums come down at each pass.
impl Passes<f32> for GpuBackend<'_> {
    fn gradient(&mut self, side: Side, own: &Table<f32>, other: &Table<f32>) -> Result<Gradient<f32>> {
        if self.scratch.is_none() || self.width != own.width {
            let empty = [self.observed.rows(), self.observed.columns()].map(|lines| DMatrix::zeros(lines, own.width));
            self.load(empty.each_ref())?;
        }
        self.replace(side.other(), other, |panel| &mut panel.basis)?;
        let padded = 4 * self.length;
        let sums = self.pass(side, own, true)?;
        let lines = || sums.chunks_exact(2 * padded + 4);
        let part = |first: usize| Table::from_rows(own.rows, own.width, lines().map(|line| &line[first..]));
        let loss = lines().map(|line| f64::from(line[2 * padded])).sum();
        Ok(Gradient { descent: part(0), diagonal: part(padded), loss })
    }

    fn hessian_product(&mut self, side: Side, direction: &Table<f32>, _: &Table<f32>) -> Result<Table<f32>> {
        let mut sums = self.pass(side, direction, false)?;
        sums.iter_mut().for_each(|sum| *sum = -*sum);
        Ok(Table::from_rows(direction.rows, direction.width, sums.chunks_exact(4 * self.length)))
    }
}
