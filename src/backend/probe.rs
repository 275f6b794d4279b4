//! The short measurements behind `auto`.

use std::time::Instant;

use nalgebra::DMatrix;

use super::Passes;
use super::choice::{Pass, Speeds};
use super::cpu::Cpu;
use super::gpu::projection::{WarmStart, positive_part};
use super::gpu::{Gpu, Resident};
use crate::error::Result;
use crate::linalg::dense::eigen;
use crate::linalg::random::{Purpose, gaussian, stream};
use crate::linalg::table::Table;
use crate::problem::completion::observations::Observations;
use crate::problem::side::Side;

/// Enough cells to fill a large card, which the CPU goes through in a few milliseconds.
const SAMPLE_CELLS: usize = 1_000_000;
/// Enough lines that moving their factors outweighs a round trip.
const TRANSFER_LINES: usize = 20_000;
/// However much of the sample's time its round trip and transfers explain, its arithmetic is charged this share.
const LEAST_ARITHMETIC: f64 = 0.1;
/// A decomposition is timed at no larger order than this. A GPU gains on the CPU as the order grows.
pub(super) const MOST_ORDER: usize = 384;
/// How far a solver's matrix moves between two projections, beside its size.
const STEP: f64 = 0.01;

/// The seconds of a first call, which compiles and uploads, and the least of two more.
pub(super) fn first_and_best(mut job: impl FnMut() -> Result<()>) -> Result<(f64, f64)> {
    let mut timed = || {
        let started = Instant::now();
        job().map(|()| started.elapsed().as_secs_f64())
    };
    Ok((timed()?, timed()?.min(timed()?)))
}

/// Times a gradient on the data's first rows, and on patterns with one cell.
pub(super) fn passes(device: &mut Resident, observed: &Observations, width: usize) -> Result<Speeds> {
    let factors = |observed: &Observations| {
        [observed.rows(), observed.columns()].map(|lines| Table::<f32>::from_fn(lines, width, |_, _| 0.1))
    };
    let mut on_gpu = |observed: &Observations| {
        let tables = factors(observed);
        let (first, best) = first_and_best(|| device.gradient(observed, Side::Rows, tables.each_ref()).map(drop))?;
        Ok::<_, crate::Error>((first, best, Pass::over(observed.lines(Side::Rows), width)))
    };
    let with_lines = |lines: usize| Observations::from_cells(lines, lines, [(0, 0, 1.0)]);
    let (_, round_trip, _) = on_gpu(&with_lines(1)?)?;
    let (_, moving, moved) = on_gpu(&with_lines(TRANSFER_LINES)?)?;
    let number = (moving - round_trip).max(0.0) / moved.numbers_moved();

    let starts = &observed.lines(Side::Rows).starts;
    let rows = starts.partition_point(|&start| start < SAMPLE_CELLS).min(starts.len() - 1);
    let sample = observed.select_rows(&Vec::from_iter(0..rows));
    let (first, best, pass) = on_gpu(&sample)?;
    let arithmetic = (best - round_trip - number * pass.numbers_moved()).max(LEAST_ARITHMETIC * best);
    let ([own, other], mut cpu) = (factors(&sample), Cpu::<f32>::new(&sample));
    let (_, on_cpu) = first_and_best(|| cpu.gradient(Side::Rows, &own, &other).map(drop))?;
    Ok(Speeds {
        cpu_product: on_cpu / pass.products(),
        gpu_product: arithmetic / pass.products(),
        round_trip,
        number,
        cell: 2.0 * (first - best).max(0.0) / pass.cells as f64,
    })
}

/// The order that was timed, and the seconds of the CPU's eigendecomposition and of a warm-started projection on the GPU.
pub(super) fn projection(gpu: &mut Gpu, order: usize) -> Result<(usize, [f64; 2])> {
    let (order, mut random) = (order.min(MOST_ORDER), stream(0, Purpose::Solver, 0));
    let mut symmetric = || -> DMatrix<f64> {
        let square = gaussian(order, order, &mut random);
        (square.transpose() + square).normalize()
    };
    let (mut matrix, step, mut warm) = (symmetric(), symmetric() * STEP, WarmStart::default());
    let (_, on_cpu) = first_and_best(|| eigen(&matrix).map(drop))?;
    let (_, on_gpu) = first_and_best(|| {
        matrix += &step;
        positive_part(gpu, &matrix, &mut warm).map(drop)
    })?;
    Ok((order, [on_cpu, on_gpu]))
}
