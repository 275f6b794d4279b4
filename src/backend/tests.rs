//! Each back end against a dense calculation, and the GPU against the CPU at its limits.

use approx::assert_relative_eq;
use nalgebra::{DMatrix, DVector};
use rand::RngExt;

use super::cpu::Cpu;
use super::cuts::cut_duals;
use super::engine::{Engine, Tier};
use super::gpu::{Gpu, for_test};
use super::hardware::Hardware;
use super::{Backend, HalfSweep, RidgeSolver, Rotation};
use crate::linalg::dense::orthonormal_basis;
use crate::linalg::random::{Purpose, gaussian, stream};
use crate::problem::completion::generate::Generator;
use crate::problem::completion::observations::Observations;
use crate::problem::side::Side;

/// A GPU with limits that a test has lowered. `None` without one.
pub(super) fn limited(limit: impl Fn(&mut Gpu)) -> Option<Hardware> {
    let mut gpu = for_test()?;
    limit(&mut gpu);
    Some(Hardware::on(Some(gpu), true))
}

pub(super) fn weighted(rows: usize, columns: usize, density: f64) -> Observations {
    let mut random = stream(3, Purpose::Instance, 0);
    let places = (0..rows * columns).map(|at| (at / columns, at % columns)).filter(|&(row, _)| row != 2);
    let cell = |(row, column)| {
        random
            .random_bool(density)
            .then(|| (row, column, random.random_range(-1.9..1.9), random.random_range(0.0..1.9)))
    };
    Observations::from_weighted_cells(rows, columns, places.filter_map(cell)).unwrap()
}

pub(super) fn bases(observed: &Observations, width: usize) -> [DMatrix<f64>; 2] {
    let basis = |lines: usize| {
        orthonormal_basis(&gaussian(lines, width, &mut stream(lines as u64, Purpose::Solver, 0)), 0.0).unwrap()
    };
    [observed.rows(), observed.columns()].map(|lines| basis(lines).resize_horizontally(width, 0.0))
}

pub(super) fn distance(found: &DMatrix<f64>, expected: &DMatrix<f64>) -> f64 {
    (found - expected).norm() / expected.norm()
}

/// Checks an exact half-sweep on the rows against the formula in [`HalfSweep`], line by line.
fn check_formula(backend: &mut dyn Backend, observed: &Observations, width: usize, tolerance: f64) {
    let ([own, other], sweep) =
        (bases(observed, width), HalfSweep::uniform(Side::Rows, width, 0.3, RidgeSolver::Exact));
    let (mut expected, mut loss) = (own.clone(), 0.0);
    for row in 0..own.nrows() {
        let line = observed.lines(Side::Rows).line(row);
        let design = other.select_rows(&line.indices.iter().map(|&index| index as usize).collect::<Vec<_>>());
        let weights = DMatrix::from_fn(design.nrows(), design.nrows(), |i, j| f64::from(i == j) * line.weight(i));
        let (values, start) = (DVector::from_column_slice(line.values), own.row(row).transpose() * sweep.warm[0]);
        let error = &values - &design * &start;
        loss += 0.5 * error.dot(&(&weights * &error));
        let normal = design.transpose() * &weights * &design
            + DMatrix::from_diagonal_element(width, width, sweep.ridge[0] + sweep.damping);
        let x = normal.lu().solve(&(design.transpose() * &weights * &values + &start * sweep.damping)).unwrap();
        let slope = design.transpose() * &weights * (&values - &design * &x) - (&x - &start) * sweep.damping;
        let anchor = own.row(row).transpose() * sweep.anchor[0];
        let step = &x + slope / sweep.curvature - &anchor;
        expected.set_row(row, &(anchor + step * (1.0 + sweep.momentum)).transpose());
    }
    backend.load([&own, &other]).unwrap();
    let (eigen, totals) = backend.half_sweep(&sweep).unwrap();
    assert!(distance(&backend.bases().unwrap()[0], &expected) < tolerance, "width {width}");
    assert_relative_eq!(totals.loss, loss, max_relative = tolerance);
    let gram = &eigen.vectors * DMatrix::from_diagonal(&eigen.values) * eigen.vectors.transpose();
    assert!(distance(&gram, &(expected.transpose() * &expected)) < tolerance);
}

#[test]
fn cpu_half_sweeps_match_the_formula() {
    let plain = Generator::new(40, 150, 3).fraction(0.6).generate().unwrap().observed;
    for observed in [weighted(40, 150, 0.6), plain] {
        for width in [1, 3, 8, 11, 21, 37] {
            check_formula(&mut Cpu::<f64>::new(&observed), &observed, width, 1e-12);
            check_formula(&mut Cpu::<f32>::new(&observed), &observed, width, 1e-5);
        }
    }
}

#[test]
fn gpu_half_sweeps_match_the_formula() {
    let Some(hardware) = limited(|_| {}) else { return };
    // Lines that share a workgroup, that fill one, and that are split.
    for observed in [weighted(40, 150, 0.1), weighted(40, 150, 0.6), weighted(38, 2400, 0.5)] {
        let mut engine = Engine::new(&observed, &hardware);
        for width in [1, 3, 8, 11, 37] {
            check_formula(engine.backend(Tier::Gpu), &observed, width, 2e-5);
        }
    }
}

/// Runs half-sweeps with rotations and momentum on the GPU and in `f64` on the CPU, and compares them.
fn check_twins(gpu: &mut dyn Backend, observed: &Observations, width: usize, halves: usize) {
    let (start, mut cpu) = (bases(observed, width), Cpu::<f64>::new(observed));
    let turn = gaussian(width, width, &mut stream(0, Purpose::Solver, 1)).qr().q();
    let [found, expected] = [gpu as &mut dyn Backend, &mut cpu].map(|backend| {
        backend.load(start.each_ref()).unwrap();
        let mut figures = Vec::new();
        for side in [Side::Rows, Side::Columns].into_iter().cycle().take(halves) {
            let (eigen, totals) =
                backend.half_sweep(&HalfSweep::uniform(side, width, 0.5, RidgeSolver::Steps(1))).unwrap();
            let own_basis = &turn / eigen.values[0].sqrt();
            backend
                .rotate(&Rotation {
                    side,
                    own_basis,
                    other_basis: turn.clone(),
                    other_velocity: Some(turn.transpose()),
                })
                .unwrap();
            figures.extend([
                totals.loss,
                totals.curvature,
                totals.movement,
                totals.movement + totals.alignment,
                eigen.values.sum(),
            ]);
        }
        (backend.bases().unwrap(), figures)
    });
    (0..2).for_each(|side| assert!(distance(&found.0[side], &expected.0[side]) < 1e-4, "side {side}"));
    assert_relative_eq!(&found.1[..], &expected.1[..], max_relative = 2e-4);
}

fn twins_on(observed: &Observations, widths: &[usize], halves: usize, limit: impl Fn(&mut Gpu)) {
    let Some(hardware) = limited(limit) else { return };
    let mut engine = Engine::new(observed, &hardware);
    widths.iter().for_each(|&width| check_twins(engine.backend(Tier::Gpu), observed, width, halves));
}

#[test]
fn cells_and_bases_larger_than_a_binding_agree() {
    // The second width no longer fits the first one's panels, so the tiles are cut again.
    twins_on(&weighted(150, 400, 0.1), &[3, 14], 3, |gpu| gpu.binding_limit = 8192);
}

#[test]
fn work_cut_into_several_dispatches_agrees() {
    twins_on(&weighted(90, 70, 0.3), &[9], 3, |gpu| gpu.workgroup_limit = 7);
}

#[test]
fn more_than_65535_workgroups_agree() {
    // The rotation has an invocation for each of 2 vectors of 2.1 million rows.
    let observed =
        Observations::from_cells(2_100_000, 6, (0..70_000).map(|at| (at * 30 + 29, at % 6, (at as f64).sin())))
            .unwrap();
    assert!(observed.rows() * 2 / 64 > 65_535);
    twins_on(&observed, &[5], 1, |_| {});
    let dense =
        Observations::from_cells(2050, 2050, (0..2050 * 2050).map(|at| (at / 2050, at % 2050, (at as f64).sin())))
            .unwrap();
    twins_on(&dense, &[2], 1, |_| {});
}

#[test]
fn a_row_of_200000_cells_agrees() {
    let long = (0..200_000).map(|column| (0, column, (column as f64).cos()));
    let observed = Observations::from_cells(4, 200_000, long.chain((1..4).map(|row| (row, 7 * row, 1.0)))).unwrap();
    twins_on(&observed, &[3], 2, |_| {});
}

#[test]
fn a_working_rank_of_256_agrees() {
    twins_on(&weighted(300, 280, 0.1), &[256], 2, |_| {});
}

#[test]
fn cut_duals_solve_their_systems() {
    let observed = weighted(30, 12, 0.5);
    let (cells, mut random) = (observed.lines(Side::Columns), stream(0, Purpose::Instance, 0));
    let kernels: Vec<DMatrix<f64>> =
        (1..6).map(|rank| gaussian(30, rank, &mut random)).map(|root| &root * root.transpose()).collect();
    let mut gpu = for_test();
    gpu.iter_mut().for_each(|gpu| gpu.binding_limit = 8000);
    for (gpu, tolerance) in [(None, 1e-12), (gpu.as_mut(), 1e-4)] {
        for (kernel, alpha) in kernels.iter().zip(cut_duals(gpu, cells, &kernels).unwrap()) {
            for (at, entry) in cells.entries().enumerate() {
                let coupled =
                    |other: usize| kernel[(entry.index as usize, cells.indices[other] as usize)] * alpha[other];
                let fitted: f64 = cells.span(entry.line as usize).map(coupled).sum();
                assert_relative_eq!(alpha[at], entry.weight * (entry.value - fitted), epsilon = tolerance);
            }
        }
    }
}
