//! Random rank-k points satisfy every cut, and lie in some child of every branching.

use std::sync::Mutex;

use nalgebra::DMatrix;
use rand::RngExt;

use super::context::SearchContext;
use super::master::{Program, Region, Relaxed};
use crate::backend::gpu::for_test;
use crate::backend::hardware::Hardware;
use crate::backend::shared::Shared;
use crate::certificate::completion::cut::cut;
use crate::certificate::completion::lift::tests::assert_covered;
use crate::limits::monitor::Monitor;
use crate::linalg::dense::{Svd, svd};
use crate::linalg::random::{Purpose, Random, gaussian, stream};
use crate::problem::completion::generate::Generator;
use crate::problem::phi::Phi;
use crate::problem::settings::Settings;
use crate::problem::side::Side;
use crate::search::ledger::Tolerance;

/// A random orthonormal basis that is zero above the diagonal, with a nonnegative diagonal.
fn basis(order: usize, rank: usize, random: &mut Random) -> DMatrix<f64> {
    let any = gaussian(order, rank, random).qr().q();
    let mut basis = &any * any.rows(0, rank).transpose().qr().q();
    (0..rank).for_each(|column| {
        let sign = basis[(column, column)].signum();
        basis.column_mut(column).scale_mut(sign);
    });
    basis.lower_triangle()
}

fn hull_point(order: usize, rank: usize, random: &mut Random) -> DMatrix<f64> {
    (0..3).map(|_| basis(order, rank, random)).map(|basis| &basis * basis.transpose() / 3.0).sum()
}

#[test]
fn random_points_satisfy_every_cut_from_either_back_end() {
    let observed = Generator::new(5, 7, 2).fraction(0.6).noise(0.3).generate().unwrap().observed;
    let (monitor, mut random) = (Monitor::new(&Settings::new(), |value| value), stream(0, Purpose::Instance, 9));
    for gpu in [None, for_test()] {
        let hardware = Hardware::on(gpu, true);
        for (frobenius, cap) in [(0.05, f64::INFINITY), (0.0, 1.5), (0.05, 1.5)] {
            let phi = Phi { rank: 2, full_rank: 5, frobenius, nuclear: 0.0, price: 0.0, cap };
            let context = SearchContext {
                observed: &observed,
                phi,
                monitor: &monitor,
                device: Shared::on(&hardware),
                rounding: 0.0,
                tolerance: Tolerance { relative: 1e-3, absolute: 0.0 },
                best_lift: &Mutex::new(None),
            };
            let objective = |matrix: &DMatrix<f64>| {
                let errors = observed
                    .lines(Side::Rows)
                    .entries()
                    .map(|entry| matrix[(entry.line as usize, entry.index as usize)] - entry.value);
                0.5 * (errors.map(|error| error * error).sum::<f64>() + frobenius * matrix.norm_squared())
            };
            let points: Vec<_> =
                (0..8).map(|_| basis(5, 2, &mut random)).map(|basis| &basis * basis.transpose()).collect();
            let (mut cuts, mut trials) = (Vec::new(), Vec::new());
            for (point, evaluation) in points.iter().zip(context.evaluate(&points, 2, 1e-4).unwrap()) {
                // At its own projection a cut is tight: the matrix that comes with it all but attains it.
                let Svd { u, s, v } = svd(&evaluation.matrix).unwrap();
                let attaining = point * u * DMatrix::from_diagonal(&s.map(|value| value.min(cap))) * v.transpose();
                let (above, below) = (objective(&attaining), evaluation.cut.at(point));
                assert!(above <= 1.02 * below, "{phi:?}: {above} and {below}");
                trials.push((point.clone(), attaining));
                cuts.push(evaluation.cut);
            }
            let inside: Vec<_> = (0..8).map(|_| hull_point(5, 2, &mut random)).collect();
            cuts.extend(context.evaluate(&inside, 2, 1e-2).unwrap().into_iter().map(|evaluation| evaluation.cut));
            cuts.extend(inside.iter().map(|point| {
                cut(context.cells(), &phi, (gaussian(21, 1, &mut random) * 0.1).as_slice(), point, 0.0).unwrap()
            }));
            for _ in 0..200 {
                let basis = basis(5, 2, &mut random);
                let matrix = &basis * gaussian(2, 7, &mut random);
                trials.push((
                    &basis * basis.transpose(),
                    &matrix * (random.random_range(0.0..1.5) / matrix.singular_values()[0]),
                ));
            }
            assert!(
                trials.iter().all(|(point, matrix)| cuts.iter().all(|cut| cut.at(point) <= objective(matrix) + 1e-12))
            );
        }
    }
}

#[test]
fn every_projection_lies_in_some_child_of_every_branching() {
    let mut random = stream(0, Purpose::Instance, 0);
    for trial in 0..60 {
        let (order, rank) = (6, 1 + trial % 5);
        let (truth, mut region) =
            (basis(order, rank, &mut random), Region { rank, slabs: Vec::new(), cuts: Vec::new() });
        for _ in 0..12 {
            let relaxed = Relaxed {
                bound: 0.0,
                shares: hull_point(order, rank, &mut random),
                basis: basis(order, rank, &mut random) * 0.3,
            };
            let holds = |child: &Region| {
                let inside = |(value, (low, high)): (&f64, &(f64, f64))| low <= value && value <= high;
                child.slabs.iter().all(|slab| truth.tr_mul(&slab.direction).iter().zip(&slab.intervals).all(inside))
            };
            region = region.split(&relaxed).unwrap().into_iter().find(holds).expect("no child holds the projection");
            let Program { conic, shares, basis } = region.program(order, 1.0);
            let mut point = vec![0.0; conic.cost.len()];
            shares.iter().zip(&(&truth * truth.transpose())).for_each(|(&variable, &value)| point[variable] = value);
            basis
                .iter()
                .zip(&truth)
                .for_each(|(variable, &value)| variable.iter().for_each(|&variable| point[variable] = value));
            assert_covered(&conic, &point);
        }
    }
}
