//! Benchmarks of the batched decompositions and cuts.

use nalgebra::{DMatrix, DVector};

use super::timing::{Record, on_either, time};
use crate::backend::batch::{self, SWEEPS};
use crate::backend::cpu;
use crate::backend::cuts::cut_duals;
use crate::backend::hardware::Hardware;
use crate::error::Result;
use crate::linalg::dense::{inner, orthonormal_basis, outer, scale_columns};
use crate::linalg::random::{Purpose, gaussian, stream};
use crate::problem::completion::generate::Generator;
use crate::problem::side::Side;

/// The larger of the relative residual of `matrix = u * diag(s) * v'` and the orthogonality error.
fn error(matrix: &DMatrix<f64>, u: &DMatrix<f64>, s: &DVector<f64>, v: &DMatrix<f64>) -> f64 {
    let residual = (outer(&scale_columns(u.clone(), s.iter().copied()), v) - matrix).norm() / matrix.norm();
    [u, v]
        .map(|basis| (inner(basis, basis) - DMatrix::identity(s.len(), s.len())).amax())
        .into_iter()
        .fold(residual, f64::max)
}

pub(super) fn decompositions(hardware: &Hardware, full: bool, keep: &mut impl FnMut(Record)) -> Result<()> {
    let sizes: &[(usize, usize)] = if full {
        &[(8, 256), (8, 16_384), (16, 4096), (32, 64), (32, 4096), (64, 256), (256, 8), (1024, 1)]
    } else {
        &[(8, 16), (8, 1024), (32, 32), (96, 1)]
    };
    let word = if hardware.has_gpu() { 4.0 } else { 8.0 };
    for &(order, batch) in sizes {
        let mut random = stream(0, Purpose::Instance, order as u64);
        let general: Vec<DMatrix<f64>> = (0..batch).map(|_| gaussian(order, order, &mut random)).collect();
        let symmetric: Vec<DMatrix<f64>> = general.iter().map(|matrix| matrix + matrix.transpose()).collect();
        let (size, cubes, bytes) =
            (format!("order {order}"), (batch * order.pow(3)) as f64, word * (batch * order * order) as f64);
        // The counts are those of the QR algorithm, whatever method the device uses.
        let (results, record) = time(hardware, 9.0 * cubes, 2.0 * bytes, || {
            on_either(hardware, |gpu| batch::eigen(gpu, &symmetric, SWEEPS))
        })?;
        let errors = symmetric
            .iter()
            .zip(&results)
            .map(|(matrix, eigen)| error(matrix, &eigen.vectors, &eigen.values, &eigen.vectors));
        keep(Record { kernel: "eigen".into(), size: size.clone(), batch, error: errors.fold(0.0, f64::max), ..record });
        let (results, record) =
            time(hardware, 21.0 * cubes, 3.0 * bytes, || on_either(hardware, |gpu| batch::svd(gpu, &general, SWEEPS)))?;
        let errors = general.iter().zip(&results).map(|(matrix, svd)| error(matrix, &svd.u, &svd.s, &svd.v));
        keep(Record { kernel: "svd".into(), size, batch, error: errors.fold(0.0, f64::max), ..record });
    }
    Ok(())
}

pub(super) fn cuts(hardware: &Hardware, full: bool, keep: &mut impl FnMut(Record)) -> Result<()> {
    let sizes: &[(usize, usize)] =
        if full { &[(10, 64), (10, 4096), (30, 1024), (100, 128)] } else { &[(10, 16), (30, 16)] };
    for &(order, batch) in sizes {
        let observed = Generator::new(order, order, 2).fraction(0.3).generate()?.observed;
        let (cells, mut random) = (observed.lines(Side::Columns), stream(0, Purpose::Instance, 1));
        let kernel =
            |_| orthonormal_basis(&gaussian(order, 2, &mut random), 0.0).map(|basis| outer(&basis, &basis) * 66.0);
        let kernels = (0..batch).map(kernel).collect::<Result<Vec<_>>>()?;
        let flops: f64 =
            (0..order).map(|line| cells.span(line).len() as f64).map(|count| count * count * (count / 3.0 + 4.0)).sum();
        let bytes = (if hardware.has_gpu() { 4 } else { 8 } * batch * (order * order + cells.count())) as f64;
        let (results, record) =
            time(hardware, flops * batch as f64, bytes, || on_either(hardware, |gpu| cut_duals(gpu, cells, &kernels)))?;
        let distance = |(found, exact): (Vec<f64>, Vec<f64>)| {
            DVector::from(found).metric_distance(&DVector::from(exact.clone())) / DVector::from(exact).norm()
        };
        let error = results.into_iter().zip(cpu::cuts::duals(cells, &kernels)).map(distance).fold(0.0, f64::max);
        keep(Record {
            kernel: "cuts".into(),
            size: format!("{order} x {order}, 30% observed"),
            batch,
            error,
            ..record
        });
    }
    Ok(())
}
