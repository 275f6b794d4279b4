//! What the GPU's operations move: bytes of device memory, uploads and round trips.

use nalgebra::DMatrix;

use super::engine::{Engine, Tier};
use super::gpu::Counts;
use super::hardware::Hardware;
use super::shared::{Shared, WarmStart};
use super::tests::{bases, distance, limited};
use super::{HalfSweep, RidgeSolver, Rotation};
use crate::completion::fit::fit_on;
use crate::linalg::random::{Purpose, gaussian, stream};
use crate::problem::side::Side;
use crate::{Device, FitOptions, Generator, Observations, Settings, Status};

/// The counts before and after a half-sweep of three steps and its rotation.
fn around_half_sweep(hardware: &Hardware, observed: &Observations, width: usize) -> [Counts; 2] {
    let (mut engine, turn) = (Engine::new(observed, hardware), DMatrix::identity(width, width));
    let backend = engine.backend(Tier::Gpu);
    backend.load(bases(observed, width).each_ref()).unwrap();
    let before = hardware.counts();
    backend.half_sweep(&HalfSweep::uniform(Side::Rows, width, 1e-3, RidgeSolver::Steps(3))).unwrap();
    let rotation = Rotation { side: Side::Rows, own_basis: turn.clone(), other_basis: turn, other_velocity: None };
    backend.rotate(&rotation).unwrap();
    [before, hardware.counts()]
}

fn with_cells_in_a_row(size: usize, cells: usize) -> Observations {
    Generator::new(size, size, 2).fraction(cells as f64 / size as f64).generate().unwrap().observed
}

#[test]
fn a_half_sweep_makes_the_same_dispatches_and_transfers_at_any_size() {
    let Some(hardware) = limited(|_| {}) else { return };
    let [small, large] = [50, 2000].map(|size| {
        let [before, after] = around_half_sweep(&hardware, &with_cells_in_a_row(size, 20), 8);
        let bytes = after.bytes_up + after.bytes_down - before.bytes_up - before.bytes_down;
        (after.dispatches - before.dispatches, after.round_trips - before.round_trips, bytes)
    });
    assert_eq!(small, large);
    assert!(small.0 <= 8 && small.1 == 1 && small.2 <= 8000, "{small:?}");
}

#[test]
fn a_half_sweep_reads_each_cell_and_gathers_its_row_once() {
    let (Some(hardware), observed, width) = (limited(|_| {}), with_cells_in_a_row(1000, 100), 16) else { return };
    let [before, after] = around_half_sweep(&hardware, &observed, width);
    let cells = observed.count() as f64;
    // The lines' own rows, their Gram matrix and the rotation are in the count.
    assert!(after.kernels.streamed - before.kernels.streamed <= 32.0 * cells);
    assert_eq!(after.kernels.gathered - before.kernels.gathered, 4.0 * width as f64 * cells);
}

#[test]
fn a_warm_projection_reads_back_once() {
    let (Some(hardware), mut warm) = (limited(|_| {}), WarmStart::default()) else { return };
    let mut random = stream(0, Purpose::Instance, 0);
    let mut symmetric = || -> DMatrix<f64> {
        let square = gaussian(70, 70, &mut random);
        square.transpose() + square
    };
    let (mut matrix, step) = (symmetric(), symmetric() * 0.01);
    for number in 0..4 {
        matrix += &step;
        let before = hardware.counts().round_trips;
        let found = Shared::on(&hardware).positive_part(|| matrix.clone(), &mut warm).unwrap().unwrap();
        let mut parts = matrix.clone().symmetric_eigen();
        parts.eigenvalues.apply(|value| *value = value.max(0.0));
        assert!(distance(&found, &parts.recompose()) < 5e-5);
        assert!(number == 0 || hardware.counts().round_trips == before + 1);
    }
}

#[test]
fn a_run_with_no_options_keeps_its_cells_on_the_device() {
    let Some(hardware) = limited(|_| {}) else { return };
    let instance = Generator::new(400, 300, 3).fraction(0.08).noise(1.0).skew(0.5).generate().unwrap();
    let (observed, options) = (&instance.observed, FitOptions::default());
    let fit = fit_on(observed, &Default::default(), &options, &Settings::new(), Some(&hardware)).unwrap();
    let on_cpu = crate::fit(observed, &options, &Settings::new().device(Device::Cpu)).unwrap();
    let error = |fit: &crate::Fit| {
        let predicted = DMatrix::from_fn(400, 300, |row, column| fit.predict(Some(row), Some(column)));
        distance(&predicted, &DMatrix::from_fn(400, 300, |row, column| instance.truth.get(row, column).unwrap()))
    };
    assert_eq!(fit.solution.status, Status::Optimal);
    assert!(fit.solution.device.share.unwrap() >= 0.9, "{:?}", fit.solution.device);
    assert!((error(&fit) / error(&on_cpu) - 1.0).abs() < 0.01);
    assert_eq!(on_cpu.solution.device.share, Some(0.0));
}
