//! The passes over the cells that are no part of a sweep, each on the GPU if it takes them and otherwise on the CPU.

use nalgebra::DMatrix;

use super::choice::Pass;
use super::gpu::Resident;
use super::gpu::passes::{Factor, Plane};
use super::hardware::Hardware;
use crate::error::{Error, Result};
use crate::linalg::scalar::largest;
use crate::linalg::sparse::Sparse;
use crate::linalg::table::Table;
use crate::problem::completion::observations::Observations;
use crate::problem::factors::Factors;
use crate::problem::side::Side;

/// The columns of a block for [`DeviceResidual::moments`].
const MOMENT_WIDTH: usize = 8;

/// Sums over one line's cells, of the weighted residual `r`.
#[derive(Clone, Copy)]
pub(crate) struct Moments {
    pub residual: f64,
    /// Of `r^2` and of `r * value`, each times a factor for the cell's index.
    pub squares: f64,
    pub pairing: f64,
    /// The cells that have a weight.
    pub count: f64,
    /// Of `r^2 / (2 * weight)`.
    pub loss: f64,
}

/// The weighted residual of a point, in `f32` on the GPU. It guides a search, and proves nothing.
pub(crate) struct DeviceResidual<'a> {
    observed: &'a Observations,
    hardware: &'a Hardware,
    /// Indexed by [`Side`].
    planes: [Plane; 2],
}

impl Hardware {
    /// Runs a product with as many columns as `width` on the GPU, or counts it for the CPU and returns `None`.
    fn product<T>(
        &self,
        cells: &Sparse,
        width: usize,
        job: impl FnOnce(&mut Resident) -> Result<T>,
    ) -> Result<Option<T>> {
        let takes = width > 0 && self.takes(Pass::over(cells, width));
        let result = if takes { self.or_cpu(self.on_gpu(job))? } else { None };
        if result.is_some() {
            self.tally().on_gpu(cells.total() * width);
        } else {
            self.tally().on_cpu(cells.total() * width);
        }
        Ok(result)
    }

    /// Sends the GPU cells that later ones follow from, if it would take their passes at this working rank.
    pub fn place(&self, observed: &Observations, width: usize) -> Result<()> {
        if self.takes(Pass::over(observed.lines(Side::Rows), width)) {
            self.or_cpu(self.on_gpu(|device| device.place(observed, width)))?;
        }
        Ok(())
    }

    /// The matrix that is 1 on the observed cells, with a line for each member of `side`, times a block.
    pub fn mask_times(&self, observed: &Observations, side: Side, block: &Table<f32>) -> Result<Table<f32>> {
        let cells = observed.lines(side);
        let found =
            self.product(cells, block.width, |device| finite(device.times(observed, side, Factor::Ones, block)?))?;
        Ok(found.unwrap_or_else(|| cells.times_table(|_| 1.0, block)).into_whole(&cells.share))
    }

    /// The matrix of the weights times a vector.
    pub fn weights_times(&self, observed: &Observations, side: Side, vector: &[f64]) -> Result<Vec<f64>> {
        let cells = observed.lines(side);
        let found = self.product(cells, 1, |device| {
            let scale = largest(vector).max(f64::MIN_POSITIVE);
            let block = Table::from_fn(vector.len(), 1, |line, _| vector[line] / scale);
            let sums = finite(device.times(observed, side, Factor::Weights, &block)?)?;
            Ok(cells.share.gather((0..sums.rows).map(|line| scale * f64::from(sums.row(line)[0])).collect()))
        })?;
        Ok(found.unwrap_or_else(|| cells.line_sums(|_, at| cells.weight(at) * vector[cells.indices[at] as usize])))
    }

    /// A matrix's entries on this process's part of a pattern whose lines are its rows.
    pub fn entries(&self, cells: &Sparse, matrix: &Factors) -> Result<Vec<f64>> {
        let found = self.product(cells, matrix.rank(), |device| {
            let scale = largest(matrix.s.as_slice()).max(f64::MIN_POSITIVE);
            let entries = device.entries(cells, tables(cells, Side::Rows, matrix, scale).each_ref())?;
            all_finite(&entries)?;
            Ok(entries.into_iter().map(|entry| scale * f64::from(entry)).collect())
        })?;
        Ok(found.unwrap_or_else(|| {
            let matrix = matrix.by_rows();
            let places = cells.own().enumerate().flat_map(|(line, row)| cells.span(line).map(move |at| (row, at)));
            places.map(|(row, at)| matrix.get(row, cells.indices[at] as usize)).collect()
        }))
    }

    /// Runs `job` on a point's residual if the GPU takes it. `None` leaves the work to the CPU. The job's blocks are no
    /// wider than the point's rank or 1.
    pub fn with_residual<T>(
        &self,
        observed: &Observations,
        point: &Factors,
        job: impl FnOnce(&DeviceResidual) -> Result<T>,
    ) -> Result<Option<T>> {
        if !self.takes(Pass::over(observed.lines(Side::Rows), point.rank().max(MOMENT_WIDTH))) {
            return Ok(None);
        }
        let planes = self.on_gpu(|device| {
            let mut plane = |side: Side| {
                device.residual(observed, side, tables(observed.lines(side), side, point, 1.0).each_ref(), MOMENT_WIDTH)
            };
            Ok([plane(Side::Rows)?, plane(Side::Columns)?])
        });
        self.or_cpu(planes.and_then(|planes| {
            // Each side has its own copy, but a CPU would compute only one.
            self.tally().on_gpu(observed.count() * point.rank());
            job(&DeviceResidual { observed, hardware: self, planes })
        }))
    }
}

impl DeviceResidual<'_> {
    /// The residual, with a line for each member of `side`, times a block.
    pub fn times(&self, side: Side, block: &DMatrix<f64>) -> Result<DMatrix<f64>> {
        let scale = block.amax().max(f64::MIN_POSITIVE);
        Ok(self.product(side, Factor::Plane, &Table::from_matrix(&(block / scale)), block.ncols())?.to_matrix() * scale)
    }

    /// `factors` gives those of an index for the squares and for the pairing.
    pub fn moments(&self, side: Side, factors: impl Fn(usize) -> [f64; 2]) -> Result<Vec<Moments>> {
        let block = Table::from_fn(self.observed.lines(side).width, MOMENT_WIDTH, |index, column| match column {
            1 | 2 => factors(index)[column - 1],
            _ => 1.0,
        });
        let sums = self.product(side, Factor::Moments, &block, 2)?;
        let of_line = |line: usize| {
            let [residual, squares, pairing, count, twice_loss] =
                std::array::from_fn(|at| f64::from(sums.row(line)[at]));
            Moments { residual, squares, pairing, count, loss: 0.5 * twice_loss }
        };
        Ok((0..sums.rows).map(of_line).collect())
    }

    fn product(&self, side: Side, factor: Factor, block: &Table<f32>, vectors: usize) -> Result<Table<f32>> {
        let sums = self.hardware.on_gpu(|device| self.planes[side as usize].product(&mut device.gpu, factor, block))?;
        self.hardware.tally().on_gpu(self.observed.count() * vectors);
        Ok(finite(sums)?.into_whole(&self.observed.lines(side).share))
    }
}

/// A matrix over `scale` as two factors: one for the lines of `cells`, which are of `side`, and one for their indices.
fn tables(cells: &Sparse, side: Side, matrix: &Factors, scale: f64) -> [Table<f32>; 2] {
    let (other, s) = (matrix.basis(side.other()), &matrix.s);
    let own = Table::from_some_rows(matrix.basis(side), cells.own());
    [own, Table::from_fn(other.nrows(), s.len(), |line, at| other[(line, at)] * s[at] / scale)]
}

fn all_finite(numbers: &[f32]) -> Result<()> {
    let is_finite = numbers.iter().all(|number| number.is_finite());
    if is_finite { Ok(()) } else { Err(Error::Device("a product is not finite".into())) }
}

fn finite(table: Table<f32>) -> Result<Table<f32>> {
    all_finite(table.values()).map(|()| table)
}
