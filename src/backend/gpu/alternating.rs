//! Alternating minimisation on the GPU. The cells and the iterate stay on the device.
//!
//! A whole line's solve runs in one workgroup. A split line's takes a round of dispatches for each step.

use nalgebra::DMatrix;
use wgpu::Buffer;

use super::bundles::{Bundles, Share, gathering, multiplying};
use super::cost::Cost;
use super::device::Gpu;
use super::jacobi::gram_eigen;
use super::kernels::{self, Coefficients, Gram, Kernel, Lines, Ridge, Rotate, SplitLine, VECTOR};
use super::panels::{self, Rows, length_of, padded_rows, spans};
use super::passes::{Operands, cell_cost, record_pass, sum_length};
use super::resident::{MOST_GRAM_CHUNKS, Placed, Resident, gram_length};
use crate::backend::{HalfSweep, RIDGE_TOLERANCE, RidgeSolver, Rotation, Totals};
use crate::error::Result;
use crate::linalg::dense::{Eigen, eigen};
use crate::linalg::table::Table;
use crate::problem::completion::observations::Observations;
use crate::problem::side::Side;

/// With longer rows, a whole solve could pass the rounds after which Mesa ends a shader's loops, so every line is solved as
/// a split one is.
const FUSED_LENGTH: usize = 32;
/// An exact solve takes this many steps more than the working rank, up to the most that the same limit allows.
const EXACT_STEPS: (usize, usize) = (4, 44);
const EXACT_TOLERANCE: f32 = 1e-12;
/// The Jacobi sweeps that the first Gram matrix above order 32 is expected to take.
const FIRST_SWEEPS: usize = 8;

/// One side's buffers, by panel, as `shaders/ridge.wgsl` describes them.
struct Half {
    lines: usize,
    basis: Vec<Buffer>,
    velocity: Vec<Buffer>,
    direction: Vec<Buffer>,
    sums: Vec<Buffer>,
    totals: Vec<Buffer>,
    split: Vec<Split>,
    partials: Buffer,
}

/// A panel's split lines.
struct Split {
    count: usize,
    list: Buffer,
    state: Buffer,
}

/// An iterate on the device.
pub(crate) struct Iterate {
    /// Indexed by [`Side`].
    halves: [Half; 2],
    gram_partials: Buffer,
    width: usize,
    /// The vectors in a row of a basis.
    length: usize,
    /// The lines in a panel.
    panel: usize,
    expected_sweeps: usize,
}

impl Iterate {
    pub fn load(device: &mut Resident, observed: &Observations, bases: [&DMatrix<f64>; 2]) -> Result<Self> {
        let (width, length) = (bases[0].ncols(), length_of(bases[0].ncols()));
        let panel = device.panel_for(&[observed.lines(Side::Rows), observed.lines(Side::Columns)], length)?;
        let mut half = |side: Side| {
            let tiles = device.cells(observed, side, length, panel)?.tiles;
            let (gpu, cells, mut split) = (&mut device.gpu, observed.lines(side), Vec::new());
            for (lines, list) in spans(cells.lines(), panel).zip(&tiles.split) {
                let as_split =
                    |line: usize| SplitLine { line: (line % panel) as u32, cells: cells.span(line).len() as u32 };
                let list = if length > FUSED_LENGTH { lines.map(as_split).collect() } else { list.clone() };
                let state = gpu.zeros(3 * list.len() * length * VECTOR)?;
                split.push(Split { count: list.len(), list: gpu.upload(&list)?, state });
            }
            let basis = panels::upload(gpu, &Table::from_some_rows(bases[side as usize], cells.own()), panel)?;
            let partials = gpu.zeros(tiles.most_partials() * sum_length(length, true) * VECTOR)?;
            let mut zeros = |vectors: usize| panels::zeros(gpu, cells.lines(), panel, vectors);
            let (velocity, direction) = (zeros(length)?, zeros(length)?);
            let (sums, totals) = (zeros(sum_length(length, true))?, zeros(2)?);
            Ok::<_, crate::Error>(Half {
                lines: cells.lines(),
                basis,
                velocity,
                direction,
                sums,
                totals,
                split,
                partials,
            })
        };
        let halves = [half(Side::Rows)?, half(Side::Columns)?];
        let chunks = gram_chunks(&device.gpu, observed.rows().max(observed.columns()), length);
        let gram_partials = device.gpu.zeros(chunks * gram_length(length) * VECTOR)?;
        Ok(Self { halves, gram_partials, width, length, panel, expected_sweeps: FIRST_SWEEPS })
    }

    pub fn bases(&self, gpu: &mut Gpu, observed: &Observations) -> Result<[DMatrix<f64>; 2]> {
        Ok([self.whole(gpu, observed, Side::Rows)?.to_matrix(), self.whole(gpu, observed, Side::Columns)?.to_matrix()])
    }

    /// A side's basis, with the lines of every process.
    fn whole(&self, gpu: &mut Gpu, observed: &Observations, side: Side) -> Result<Table<f32>> {
        let own = Rows::read(gpu, &self.halves[side as usize].basis, self.length)?.table(0, self.width);
        Ok(own.into_whole(&observed.lines(side).share))
    }

    pub fn half_sweep(
        &mut self,
        device: &mut Resident,
        observed: &Observations,
        sweep: &HalfSweep,
    ) -> Result<(Eigen, Totals)> {
        let placed = device.cells(observed, sweep.side, self.length, self.panel)?;
        let (gpu, length) = (&mut device.gpu, self.length);
        let coefficients = gpu.upload(&(0..length).map(|lane| coefficients(sweep, lane)).collect::<Vec<_>>())?;
        let (steps, tolerance) = match sweep.solver {
            RidgeSolver::Steps(steps) => (steps, RIDGE_TOLERANCE as f32),
            RidgeSolver::Exact => ((self.width + EXACT_STEPS.0).min(EXACT_STEPS.1) as u32, EXACT_TOLERANCE),
        };
        let (damping, step_size, momentum) =
            (sweep.damping as f32, sweep.curvature.recip() as f32, sweep.momentum as f32);
        let ridge = Ridge { first: 0, lines: 0, length: length as u32, damping, step_size, momentum, tolerance };
        let (team, across) = (observed.team(), sweep.side.other());
        let other = if team.is_alone() {
            self.halves[across as usize].basis.clone()
        } else {
            let whole = self.whole(gpu, observed, across)?;
            panels::upload(gpu, &whole, self.panel)?
        };
        let solve = Solve { iterate: self, placed: &placed, side: sweep.side, coefficients, ridge, steps, other };
        if length <= FUSED_LENGTH {
            solve.whole_lines(gpu)?;
        }
        solve.split_lines(gpu)?;

        let (gram, padded) = (self.gram(gpu, sweep.side)?, 4 * length);
        let (decomposed, values) = if team.is_alone() {
            gram_eigen(gpu, (&gram, length), self.width, &mut self.expected_sweeps)?
        } else {
            (None, gpu.read([&gram])?.concat())
        };
        let on_host = || {
            eigen(&team.summed(DMatrix::from_fn(self.width, self.width, |row, column| {
                f64::from(values[row * padded + column])
            })))
        };
        let [loss, curvature, alignment, movement, revisits, regathers] =
            std::array::from_fn(|at| f64::from(values[padded * padded + at]));
        // Every step was recorded at its full cost. The kernels have counted those that were taken.
        let cells = observed.lines(sweep.side).count() as f64;
        gpu.counts.kernels = gpu.counts.kernels
            + multiplying(length, 2) * (revisits - f64::from(steps) * cells)
            + gathering(length, 1 + usize::from(placed.weighted)) * (regathers - f64::from(steps) * cells);
        let totals = Totals { loss, curvature, alignment, movement, visits: cells + revisits };
        Ok((decomposed.map_or_else(on_host, Ok)?, team.total(totals)))
    }

    pub fn rotate(&mut self, gpu: &mut Gpu, rotation: &Rotation) -> Result<()> {
        let (side, nothing) = (rotation.side, DMatrix::zeros(0, 0));
        self.turn(gpu, side, false, &rotation.own_basis)?;
        self.turn(gpu, side.other(), false, &rotation.other_basis)?;
        self.turn(gpu, side.other(), true, rotation.other_velocity.as_ref().unwrap_or(&nothing))
    }

    /// The Gram matrix of a side's basis, followed by its totals.
    fn gram(&self, gpu: &mut Gpu, side: Side) -> Result<Buffer> {
        let (half, length, size) = (&self.halves[side as usize], self.length, gram_length(self.length));
        let result = gpu.zeros(size * VECTOR)?;
        for (number, lines) in spans(half.lines, self.panel).enumerate() {
            let chunks = gram_chunks(gpu, lines.len(), length);
            let parameters = Gram { first: 0, lines: lines.len() as u32, length: length as u32, chunks: chunks as u32 };
            let (buffers, partial_bytes) =
                ([&half.basis[number], &half.totals[number], &self.gram_partials], chunks * size * VECTOR);
            let cost =
                Cost::dense(16 * length * length * lines.len(), (length + 2) * VECTOR * lines.len() + partial_bytes);
            gpu.run(kernels::GRAM_CHUNKS, parameters, &buffers, chunks * (length * length + 2), cost)?;
            gpu.run(
                kernels::GRAM_COMBINE,
                parameters,
                &[&self.gram_partials, &result],
                size,
                Cost::dense(0, partial_bytes),
            )?;
        }
        Ok(result)
    }

    /// Multiplies the basis or the velocity of a side by `turn`, through `direction`, which is idle.
    fn turn(&mut self, gpu: &mut Gpu, side: Side, velocity: bool, turn: &DMatrix<f64>) -> Result<()> {
        let (half, length) = (&mut self.halves[side as usize], self.length);
        let turn = gpu.upload(&padded_rows(turn, 0..4 * length, 4 * length))?;
        let sources = if velocity { &mut half.velocity } else { &mut half.basis };
        for (number, lines) in spans(half.lines, self.panel).enumerate() {
            let parameters = Rotate { first: 0, lines: lines.len() as u32, length: length as u32 };
            let cost = Cost::dense(16 * length * length, 2 * length * VECTOR) * lines.len() as f64;
            let buffers = [&sources[number], &turn, &half.direction[number]];
            gpu.run(kernels::ROTATE, parameters, &buffers, lines.len() * length, cost)?;
        }
        std::mem::swap(sources, &mut half.direction);
        Ok(())
    }
}

/// The ridge solves of one half-sweep.
struct Solve<'a> {
    iterate: &'a Iterate,
    placed: &'a Placed,
    side: Side,
    coefficients: Buffer,
    ridge: Ridge,
    steps: u32,
    /// The other side's whole basis.
    other: Vec<Buffer>,
}

impl Solve<'_> {
    fn own(&self) -> &Half {
        &self.iterate.halves[self.side as usize]
    }

    fn whole_lines(&self, gpu: &mut Gpu) -> Result<()> {
        let (own, length, weighted) = (self.own(), self.iterate.length, self.placed.weighted);
        let (Ridge { damping, step_size, momentum, tolerance, .. }, steps) = (self.ridge, self.steps);
        let of_cell = cell_cost(length, true, weighted) + cell_cost(length, false, weighted) * f64::from(steps);
        for (tile, Bundles { buffer, whole, parameters, .. }) in
            self.placed.tiles.tiles.iter().zip(self.placed.bundles.iter())
        {
            let parameters =
                Lines { weighted: weighted.into(), steps, damping, step_size, momentum, tolerance, ..*parameters };
            let (panel, other) = (tile.own_panel, &self.other[tile.other_panel]);
            let (basis, velocity, totals) = (&own.basis[panel], &own.velocity[panel], &own.totals[panel]);
            let buffers = [&tile.cells, &tile.pieces, buffer, other, basis, &self.coefficients, velocity, totals];
            let cost = of_cell * whole.cells as f64 + whole.by_piece(4 * length + 2);
            gpu.run_groups(kernels::SOLVE, parameters, &buffers, whole.bundles.clone(), cost)?;
        }
        Ok(())
    }

    fn split_lines(&self, gpu: &mut Gpu) -> Result<()> {
        let own = self.own();
        let operands = Operands { own: &own.direction, other: &self.other, sums: &own.sums, partials: &own.partials };
        let share: fn(&Bundles) -> &Share =
            if self.iterate.length > FUSED_LENGTH { |bundles| &bundles.all } else { |bundles| &bundles.split };
        self.stage(gpu, kernels::RIDGE_BEGIN, 2)?;
        record_pass(gpu, self.placed, share, &operands, true)?;
        self.stage(gpu, kernels::RIDGE_PREPARE, 10)?;
        for _ in 0..self.steps {
            record_pass(gpu, self.placed, share, &operands, false)?;
            self.stage(gpu, kernels::RIDGE_ADVANCE, 9)?;
        }
        self.stage(gpu, kernels::RIDGE_FINISH, 6)
    }

    /// The kernel reads or writes this many `rows` for each line.
    fn stage(&self, gpu: &mut Gpu, kernel: Kernel, rows: usize) -> Result<()> {
        let (own, length) = (self.own(), self.iterate.length);
        for (panel, Split { count, list, state }) in own.split.iter().enumerate() {
            let [basis, velocity, direction, sums, totals] =
                [&own.basis, &own.velocity, &own.direction, &own.sums, &own.totals].map(|panels| &panels[panel]);
            let all = [&self.coefficients, basis, velocity, direction, sums, state, totals, list];
            let buffers: Vec<&Buffer> = kernel.bindings.iter().map(|&binding| all[binding as usize - 1]).collect();
            let cost = Cost::dense(4 * length * rows, (rows * length + 2) * VECTOR) * *count as f64;
            gpu.run(kernel, Ridge { lines: *count as u32, ..self.ridge }, &buffers, *count, cost)?;
        }
        Ok(())
    }
}

/// Enough chunks to fill a device, with few enough that their partial results are small beside the basis.
fn gram_chunks(gpu: &Gpu, lines: usize, length: usize) -> usize {
    let chunk_lines = (16 * length).max(32);
    lines.div_ceil(chunk_lines).min(MOST_GRAM_CHUNKS).min(gpu.binding_limit / (VECTOR * gram_length(length)))
}

fn coefficients(sweep: &HalfSweep, lane: usize) -> Coefficients {
    let four = |values: &[f64]| std::array::from_fn(|at| values.get(4 * lane + at).map_or(0.0, |&value| value as f32));
    Coefficients {
        warm: four(&sweep.warm),
        ridge: four(&sweep.ridge),
        anchor: four(&sweep.anchor),
        emphasis: four(&sweep.emphasis),
    }
}
