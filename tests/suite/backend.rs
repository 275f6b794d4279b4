//! The batched decompositions, on spectra that are known by construction.

use mixproj::nalgebra::{DMatrix, DVector};
use mixproj::{Decomposer, Device, Error};

use crate::support::{assert_refused, devices, gaussian, has_gpu, random, with_spectrum};

/// Spread out, repeated, rank-deficient, graded over twelve decades, clustered, and zero.
fn spectra(order: usize) -> [Vec<f64>; 6] {
    let shapes: [fn(f64) -> f64; 6] = [
        |at| 1.0 - at,
        |at| if at < 0.5 { 2.0 } else { 1.0 },
        |at| f64::from(at < 0.3),
        |at| 1e-12_f64.powf(at),
        |at| 1.0 - 1e-5 * at,
        |_| 0.0,
    ];
    shapes.map(|shape| (0..order).map(|index| shape(index as f64 / order as f64)).collect())
}

/// Checks `matrix = u * diag(s) * v'` and `s = expected` to the documented bound.
fn check(device: Device, matrix: &DMatrix<f64>, [u, v]: [&DMatrix<f64>; 2], s: &DVector<f64>, expected: &[f64]) {
    let order = expected.len();
    let bound = (order + 16) as f64 * if device == Device::Gpu { 2.4e-7 } else { 1e-15 };
    let residual = (u * DMatrix::from_diagonal(s) * v.transpose() - matrix).norm();
    let skew = [u, v].map(|basis| (basis.transpose() * basis - DMatrix::identity(order, order)).amax());
    let off = (s - DVector::from_column_slice(expected)).amax();
    assert!(
        residual.max(off) <= bound * matrix.norm(),
        "{:?}: {residual:e} and {off:e} beside {:e}",
        matrix.shape(),
        matrix.norm()
    );
    assert!(skew[0].max(skew[1]) <= bound, "{:?}: {skew:?}", matrix.shape());
}

fn check_eigen(device: Device, spectra: impl IntoIterator<Item = Vec<f64>>) {
    let mut random = random(1);
    let build = |mut values: Vec<f64>| {
        values.iter_mut().skip(1).step_by(3).for_each(|value| *value = -*value);
        let basis = gaussian(values.len(), values.len(), &mut random).qr().q();
        let matrix = &basis * DMatrix::from_diagonal(&values.clone().into()) * basis.transpose();
        values.sort_by(|a, b| b.total_cmp(a));
        (matrix, values)
    };
    let (matrices, expected): (Vec<_>, Vec<_>) = spectra.into_iter().map(build).unzip();
    let lower: Vec<_> = matrices.iter().map(DMatrix::lower_triangle).collect();
    let results = Decomposer::new(device).unwrap().symmetric_eigen(&lower).unwrap();
    assert_eq!(results.len(), matrices.len());
    for ((matrix, eigen), expected) in matrices.iter().zip(results).zip(expected) {
        check(device, matrix, [&eigen.vectors; 2], &eigen.values, &expected);
    }
}

fn check_svd(device: Device, cases: Vec<((usize, usize), Vec<f64>)>) {
    let mut random = random(2);
    let matrices: Vec<_> =
        cases.iter().map(|((rows, columns), values)| with_spectrum(*rows, *columns, values, &mut random)).collect();
    let results = Decomposer::new(device).unwrap().svd(&matrices).unwrap();
    assert_eq!(results.len(), matrices.len());
    for ((matrix, svd), (_, expected)) in matrices.iter().zip(results).zip(cases) {
        check(device, matrix, [&svd.u, &svd.v], &svd.s, &expected);
    }
}

#[test]
fn hard_spectra_in_one_mixed_batch() {
    for device in devices() {
        check_eigen(device, [1, 2, 3, 7, 16, 31, 32, 33, 70].into_iter().flat_map(spectra));
        let shapes = [(1, 1), (5, 1), (3, 8), (20, 20), (300, 9), (33, 33), (50, 70)];
        check_svd(
            device,
            shapes.into_iter().flat_map(|shape| spectra(shape.0.min(shape.1)).map(|values| (shape, values))).collect(),
        );
    }
}

#[test]
fn thousands_of_small_matrices_at_any_scale() {
    let scaled = |item: usize| {
        spectra(4)[item % 6].iter().map(|value| value * 10_f64.powi(item as i32 % 200 - 100)).collect::<Vec<_>>()
    };
    for device in devices() {
        check_eigen(device, (0..3000).map(scaled));
        check_svd(device, (0..2000).map(|item| ((6, 4), scaled(item))).collect());
    }
}

#[test]
#[ignore = "takes many minutes on a software adapter"]
fn order_1024_on_the_gpu() {
    if has_gpu() {
        let [_, _, _, graded, ..] = spectra(1024);
        check_eigen(Device::Gpu, [graded.clone()]);
        check_svd(Device::Gpu, vec![((1024, 1024), graded)]);
    }
}

#[test]
fn non_convergence_is_reported() {
    if has_gpu() {
        let mut decomposer = Decomposer::new(Device::Gpu).unwrap().max_sweeps(1);
        for order in [12, 40] {
            let batch = [DMatrix::identity(order, order), gaussian(order, order, &mut random(0))];
            assert_refused(decomposer.symmetric_eigen(&batch), &["matrix 1", "did not converge"]);
            assert!(matches!(decomposer.svd(&batch), Err(Error::Numerical(_))));
        }
    }
}

#[test]
fn bad_matrices_are_refused() {
    let mut decomposer = Decomposer::new(Device::Auto).unwrap();
    assert_refused(decomposer.symmetric_eigen(&[DMatrix::zeros(2, 3)]), &["not square"]);
    assert_refused(
        decomposer.svd(&[DMatrix::zeros(2, 2), DMatrix::from_element(2, 2, f64::NAN)]),
        &["matrix 1", "not finite"],
    );
    assert_refused(decomposer.svd(&[DMatrix::zeros(0, 2)]), &["sides"]);
    assert!(decomposer.svd(&[]).unwrap().is_empty());
}
