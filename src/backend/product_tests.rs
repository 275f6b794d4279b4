//! The GPU's single passes against dense calculations, and its answers when the driver misbehaves.

use nalgebra::{DMatrix, DVector};

use super::batch::{self, SWEEPS};
use super::engine::{Engine, Tier};
use super::gpu::{Sabotage, for_test};
use super::hardware::Hardware;
use super::pattern::{PatternKernels, Patterns};
use super::pattern_engine::PatternEngine;
use super::tests::{bases, distance, limited, weighted};
use crate::Error;
use crate::linalg::random::{Purpose, gaussian, stream};
use crate::linalg::sparse::Entry;
use crate::linalg::table::Table;
use crate::problem::completion::metric::Metric;
use crate::problem::completion::observations::Observations;
use crate::problem::factors::Factors;
use crate::problem::side::Side;

/// The values and the weights, with zeros in the holes.
fn dense(observed: &Observations) -> [DMatrix<f64>; 2] {
    let mut both = [(); 2].map(|()| DMatrix::zeros(observed.rows(), observed.columns()));
    for entry in observed.lines(Side::Rows).entries() {
        let place = (entry.line as usize, entry.index as usize);
        (both[0][place], both[1][place]) = (entry.value, entry.weight);
    }
    both
}

fn check_passes(hardware: &Hardware, observed: &Observations, width: usize) {
    let ([left, right], [values, weights]) = (bases(observed, width), dense(observed));
    let (left, fitted) = (&left * 30.0, &left * right.transpose() * 30.0);
    let residual = (&values - &fitted).component_mul(&weights);
    let close = |found: DMatrix<f64>, expected: DMatrix<f64>, what: &str| {
        assert!(distance(&found, &expected) < 1e-5, "{what} at width {width}");
    };
    let ([own, other], mut engine) = ([&left, &right].map(Table::from_matrix), Engine::new(observed, hardware));
    let passes = engine.single_passes(Tier::Gpu);
    let gradient = passes.gradient(Side::Rows, &own, &other).unwrap();
    close(gradient.descent.to_matrix(), &residual * &right, "descent");
    close(gradient.diagonal.to_matrix(), &weights * right.map(|entry| entry * entry), "diagonal");
    approx::assert_relative_eq!(gradient.loss, 0.5 * residual.dot(&(&values - &fitted)), max_relative = 1e-5);
    let image = passes.hessian_product(Side::Rows, &own, &other).unwrap();
    close(image.to_matrix(), fitted.component_mul(&weights) * &right, "Hessian product");

    let point = Factors::from_product(&left, &right).unwrap();
    let product = hardware.with_residual(observed, &point, |residual| residual.times(Side::Columns, &left));
    close(product.unwrap().unwrap(), residual.transpose() * &left, "residual product");
    let cells = observed.lines(Side::Rows);
    let entries = cells.entries().map(|entry| fitted[(entry.line as usize, entry.index as usize)]);
    let column = |numbers: Vec<f64>| DMatrix::from_vec(numbers.len(), 1, numbers);
    close(column(hardware.entries(cells, &point).unwrap()), column(entries.collect()), "entries");
    let sums = hardware.weights_times(observed, Side::Rows, right.column(0).as_slice()).unwrap();
    close(column(sums), &weights * right.columns(0, 1), "weights");
}

#[test]
fn single_passes_match_dense_products() {
    let Some(hardware) = limited(|_| {}) else { return };
    for observed in [weighted(60, 150, 0.1), weighted(38, 2400, 0.5)] {
        [1, 7, 37].into_iter().for_each(|width| check_passes(&hardware, &observed, width));
    }
    assert_eq!(hardware.tally().share(), Some(1.0));
    let Some(small) = limited(|gpu| gpu.binding_limit = 8192) else { return };
    check_passes(&small, &weighted(150, 400, 0.1), 6);
}

#[test]
fn other_effects_weights_and_hidden_cells_need_no_second_upload() {
    let (Some(hardware), source) = (limited(|_| {}), weighted(60, 150, 0.3)) else { return };
    check_passes(&hardware, &source, 5);
    let uploaded = hardware.counts().cell_bytes_up;

    let shifts = [60, 150].map(|lines| Vec::from_iter((0..lines).map(|line| f64::from(line).sin())));
    let mut changed = source.map_values(|row, column, value| value - shifts[0][row] - shifts[1][column]).unwrap();
    changed.record_shifts(&source, shifts);
    let mut metric = Metric::identity(60, 150);
    metric.rows.weights = Some(DVector::from_fn(60, |row, _| 0.5 + 0.1 * row as f64));
    changed.set_line_weights(Some(&source), &metric);
    check_passes(&hardware, &changed, 5);
    assert_eq!(hardware.counts().cell_bytes_up, uploaded);

    let places: Vec<_> = source.cells().step_by(7).map(|(row, column, _)| (row, column)).collect();
    changed.hide(places.iter().copied());
    check_passes(&hardware, &changed, 5);
    check_passes(&hardware, &source, 5);
    // One bit a cell, on both sides, to hide them and again to bring them back.
    assert!(hardware.counts().cell_bytes_up - uploaded <= source.count() as u64 / 2 + 16);
}

#[test]
fn a_decomposition_notices_lost_work() {
    let matrices = [8, 40].map(|order| gaussian(order, order, &mut stream(0, Purpose::Instance, 0)));
    for how in [Sabotage::Skip, Sabotage::Kill, Sabotage::Starve, Sabotage::Hang] {
        for matrix in matrices.chunks(1) {
            let Some(mut gpu) = for_test() else { return };
            gpu.saboteur(how)();
            assert!(matches!(batch::eigen(Some(&mut gpu), matrix, SWEEPS), Err(Error::Device(_))), "{how:?}");
            assert!(matches!(batch::svd(Some(&mut gpu), matrix, SWEEPS), Err(Error::Device(_))), "it stays failed");
        }
    }
}

#[test]
fn the_factored_methods_kernels_match_dense_products() {
    let (Some(hardware), observed) = (limited(|_| {}), weighted(50, 50, 0.2)) else { return };
    let (cells, [values, _]) = (observed.lines(Side::Rows), dense(&observed));
    let mut kernels = PatternEngine::new(&Patterns { sampled: cells.clone(), whole: cells.clone() }, &hardware);
    for width in [3, 12] {
        let factor = gaussian(50, width, &mut stream(0, Purpose::Instance, 0)) * 1e20;
        let (table, square) = (Table::from_matrix(&factor), &factor * factor.transpose());
        let (mut entries, mut product, before) =
            (vec![0.0; cells.count()], table.clone(), hardware.counts().round_trips);
        kernels.entries(&table, &mut entries).unwrap();
        kernels.product(&cells.values, &table, &mut product).unwrap();
        let error = |(entry, found): (Entry, f64)| (square[(entry.line as usize, entry.index as usize)] - found).abs();
        assert!(cells.entries().zip(entries).map(error).all(|error| error < 1e-5 * square.amax()));
        assert!(distance(&product.to_matrix(), &(&values * &factor)) < 1e-5 && hardware.counts().round_trips > before);
    }
    assert!(kernels.sharpen() && !kernels.sharpen());
}
