//! Batched symmetric eigendecompositions and SVDs on either back end.

use std::collections::BTreeMap;

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::gpu::{Gpu, decompose};
use super::hardware::{Hardware, LEAST_DECOMPOSITION};
use super::probe;
use crate::error::{Error, Result};
use crate::linalg::dense::{self, Eigen, Svd, unit_sized};
use crate::problem::settings::Device;
use crate::problem::solution::DeviceReport;

/// The largest shorter side of a matrix.
const MAX_ORDER: usize = 4096;
/// The largest longer side of a matrix, which one invocation loops over.
const MAX_SIDE: usize = 32_768;
/// The Jacobi sweeps allowed unless the user says otherwise. Convergence takes 5 to 40.
pub(crate) const SWEEPS: u32 = 60;

/// Decomposes batches of matrices, of any mix of shapes, on the CPU or a GPU.
///
/// The CPU works in `f64`. A GPU works in `f32` on each matrix scaled to unit size: with `n` the
/// shorter side, the residual over the matrix's Frobenius norm, and every entry of `V'V - I`, is at
/// most `(n + 16) * 2.4e-7`. A shorter side is at most 4,096 and a longer one at most 32,768.
///
/// ```
/// use mixproj::nalgebra::{self, dmatrix};
/// let mut decomposer = mixproj::Decomposer::new(mixproj::Device::Cpu)?;
/// let results = decomposer.symmetric_eigen(&[dmatrix![2.0, 1.0; 1.0, 2.0]])?;
/// assert!((results[0].values[0] - 3.0).abs() < 1e-12);
/// # Ok::<(), mixproj::Error>(())
/// ```
pub struct Decomposer {
    device: Device,
    hardware: Hardware,
    /// Whether [`Device::Auto`] has met a batch large enough to choose on.
    has_chosen: bool,
    sweeps: u32,
}

impl Decomposer {
    /// Opens the device. [`Device::Auto`] waits for a batch large enough to need a GPU, and then times a sample of it.
    pub fn new(device: Device) -> Result<Self> {
        Self::for_order(device, 0)
    }

    /// Opens the device for a solve that decomposes matrices of up to this order again and again.
    pub(crate) fn for_order(device: Device, order: usize) -> Result<Self> {
        let hardware = Hardware::for_order(device, order)?;
        Ok(Self { device, hardware, has_chosen: device != Device::Auto, sweeps: SWEEPS })
    }

    pub(super) fn hardware(&self) -> &Hardware {
        &self.hardware
    }

    /// Limits a GPU's Jacobi sweeps. A matrix that needs more gives [`Error::Numerical`].
    #[must_use]
    pub fn max_sweeps(self, sweeps: u32) -> Self {
        Self { sweeps, ..self }
    }

    /// Decomposes symmetric matrices, reading their lower triangles.
    pub fn symmetric_eigen(&mut self, matrices: &[DMatrix<f64>]) -> Result<Vec<Eigen>> {
        match matrices.iter().position(|matrix| !matrix.is_square()) {
            Some(item) => Err(Error::Invalid(format!("matrix {item} of the batch is not square"))),
            None => self.run(matrices, eigen),
        }
    }

    /// Takes thin singular value decompositions.
    pub fn svd(&mut self, matrices: &[DMatrix<f64>]) -> Result<Vec<Svd>> {
        self.run(matrices, svd)
    }

    /// The hardware in use, with the dispatches and bytes so far.
    pub fn report(&self) -> DeviceReport {
        self.hardware.report()
    }

    fn run<T>(&mut self, matrices: &[DMatrix<f64>], job: Job<T>) -> Result<Vec<T>> {
        let mut work = 0.0;
        for (item, matrix) in matrices.iter().enumerate() {
            let (short, long) = (matrix.nrows().min(matrix.ncols()), matrix.nrows().max(matrix.ncols()));
            if short == 0 || short > MAX_ORDER || long > MAX_SIDE {
                let limits = format!("its sides must be from 1 to {MAX_ORDER} and to {MAX_SIDE}");
                return Err(Error::Invalid(format!("matrix {item} of the batch is {:?}; {limits}", matrix.shape())));
            }
            if matrix.iter().any(|value| !value.is_finite()) {
                return Err(Error::Invalid(format!("matrix {item} of the batch has an entry that is not finite")));
            }
            work += (short * short * long) as f64;
        }
        if !self.has_chosen && work >= LEAST_DECOMPOSITION {
            let (sample, sweeps) = (sample(matrices), self.sweeps);
            self.hardware = Hardware::for_batch(self.device, work, |gpu| job(gpu, &sample, sweeps).map(drop))?;
            self.has_chosen = true;
        }
        if self.device == Device::Gpu {
            return self.hardware.on_gpu(|device| job(Some(&mut device.gpu), matrices, self.sweeps));
        } else if self.hardware.has_gpu() && work >= LEAST_DECOMPOSITION {
            match self.hardware.on_gpu(|device| job(Some(&mut device.gpu), matrices, self.sweeps)) {
                Ok(results) => return Ok(results),
                Err(error) => self.hardware.give_up(error)?,
            }
        }
        job(None, matrices, self.sweeps)
    }
}

/// The first matrices of a batch, cut down to what can be timed in a moment.
fn sample(matrices: &[DMatrix<f64>]) -> Vec<DMatrix<f64>> {
    let (mut sample, mut work) = (Vec::new(), 0);
    for matrix in matrices {
        let (rows, columns) = (matrix.nrows().min(probe::MOST_ORDER), matrix.ncols().min(probe::MOST_ORDER));
        sample.push(matrix.view((0, 0), (rows, columns)).into());
        work += rows * columns * rows.min(columns);
        if work >= probe::MOST_ORDER.pow(3) {
            break;
        }
    }
    sample
}

type Job<T> = fn(Option<&mut Gpu>, &[DMatrix<f64>], u32) -> Result<Vec<T>>;
type ShapeJob<T> = fn(&mut Gpu, &[DMatrix<f64>], u32) -> Result<Vec<Option<T>>>;

/// Decomposes symmetric matrices on the GPU if there is one, reading their lower triangles.
pub(crate) fn eigen(gpu: Option<&mut Gpu>, matrices: &[DMatrix<f64>], sweeps: u32) -> Result<Vec<Eigen>> {
    let Some(gpu) = gpu else { return matrices.par_iter().map(dense::eigen).collect() };
    let symmetric = matrices.iter().map(|matrix| {
        let mut matrix = matrix.clone();
        matrix.fill_upper_triangle_with_lower_triangle();
        matrix
    });
    let results = by_shape(gpu, symmetric, sweeps, decompose::eigen)?;
    Ok(results
        .into_iter()
        .map(|(Eigen { values, vectors }, [unit, norm])| Eigen { values: values * norm * unit, vectors })
        .collect())
}

/// Takes thin SVDs on the GPU if there is one.
pub(crate) fn svd(gpu: Option<&mut Gpu>, matrices: &[DMatrix<f64>], sweeps: u32) -> Result<Vec<Svd>> {
    let Some(gpu) = gpu else { return matrices.par_iter().map(dense::svd).collect() };
    let wide = |matrix: &DMatrix<f64>| matrix.nrows() < matrix.ncols();
    let tall = matrices.iter().map(|matrix| if wide(matrix) { matrix.transpose() } else { matrix.clone() });
    let restore = |((Svd { u, s, v }, [unit, norm]), matrix): ((Svd, [f64; 2]), &DMatrix<f64>)| {
        let (u, v) = if wide(matrix) { (v, u) } else { (u, v) };
        Svd { u, s: s * norm * unit, v }
    };
    Ok(by_shape(gpu, tall, sweeps, decompose::svd)?.into_iter().zip(matrices).map(restore).collect())
}

/// Runs `job` once for each shape on matrices of unit norm. Each result comes, in the batch's order,
/// with two factors whose product is the matrix's norm.
fn by_shape<T>(
    gpu: &mut Gpu,
    matrices: impl Iterator<Item = DMatrix<f64>>,
    sweeps: u32,
    job: ShapeJob<T>,
) -> Result<Vec<(T, [f64; 2])>> {
    let mut groups = BTreeMap::<(usize, usize), (Vec<usize>, Vec<DMatrix<f64>>)>::new();
    let mut scales = Vec::new();
    for (item, matrix) in matrices.enumerate() {
        let (unit, scaled) = unit_sized(&matrix)?;
        let norm = scaled.norm().max(f64::EPSILON);
        scales.push([unit, norm]);
        let (items, members) = groups.entry(matrix.shape()).or_default();
        items.push(item);
        members.push(scaled / norm);
    }
    let mut results = BTreeMap::new();
    for (items, members) in groups.into_values() {
        for (item, result) in items.into_iter().zip(job(gpu, &members, sweeps)?) {
            let unconverged =
                || Error::Numerical(format!("matrix {item} of the batch did not converge in {sweeps} sweeps"));
            results.insert(item, result.ok_or_else(unconverged)?);
        }
    }
    Ok(results.into_values().zip(scales).collect())
}
