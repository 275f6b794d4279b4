//! Random rank-k points satisfy every cut, and lie in some child of every branching.

use std::sync::{Arc, Mutex};

use nalgebra::{DMatrix, DVector};
use rand::RngExt;

use super::context::SearchContext;
use super::cuts::Request;
use super::master::{Program, Region, Relaxed};
use super::{interior, rank_one};
use crate::backend::gpu::for_test;
use crate::backend::hardware::Hardware;
use crate::backend::shared::Shared;
use crate::certificate::completion::cut::cut;
use crate::certificate::completion::lift::tests::assert_covered;
use crate::certificate::completion::rank_one::{Term, block, bound};
use crate::convex;
use crate::limits::monitor::Monitor;
use crate::linalg::dense::{Svd, svd};
use crate::linalg::random::{Purpose, Random, gaussian, stream};
use crate::linalg::sparse::Sparse;
use crate::problem::affine::Affine;
use crate::problem::completion::generate::Generator;
use crate::problem::completion::observations::Observations;
use crate::problem::conic::Conic;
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

fn requests(points: &[DMatrix<f64>], rank: usize, give: f64) -> Vec<Request> {
    points.iter().map(|shares| Request { shares: shares.clone(), rank, give }).collect()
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
            for (point, evaluation) in points.iter().zip(context.evaluate(&requests(&points, 2, 1e-4)).unwrap()) {
                // At its own projection a cut is tight: the matrix that comes with it all but attains it.
                let Svd { u, s, v } = svd(&evaluation.matrix).unwrap();
                let attaining = point * u * DMatrix::from_diagonal(&s.map(|value| value.min(cap))) * v.transpose();
                let (above, below) = (objective(&attaining), evaluation.cut.at(point));
                assert!(above <= 1.02 * below, "{phi:?}: {above} and {below}");
                trials.push((point.clone(), attaining));
                cuts.push(evaluation.cut);
            }
            let inside: Vec<_> = (0..8).map(|_| hull_point(5, 2, &mut random)).collect();
            cuts.extend(
                context.evaluate(&requests(&inside, 2, 1e-2)).unwrap().into_iter().map(|evaluation| evaluation.cut),
            );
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

/// Runs a check on noisy cells with uneven weights, of which some are zero, at rank 1.
fn with_rank_one_problems(count: usize, check: impl Fn(&SearchContext, &mut Random)) {
    let (monitor, mut random) = (Monitor::new(&Settings::new(), |value| value), stream(0, Purpose::Instance, 3));
    for _ in 0..count {
        let mut cells = vec![(0, 0, 1.0, 1.0), (1, 0, -0.5, 0.3)];
        for (row, column) in (0..5).flat_map(|row| (1..6).map(move |column| (row, column))) {
            if random.random_bool(0.5) {
                cells.push((row, column, random.random_range(-1.0..1.0), random.random_range(-0.3..3.0_f64).max(0.0)));
            }
        }
        let observed = Observations::from_weighted_cells(5, 6, cells).unwrap();
        let frobenius = 10_f64.powf(random.random_range(-3.0..0.0));
        let hardware = Hardware::default();
        let context = SearchContext {
            observed: &observed,
            phi: Phi { rank: 1, full_rank: 5, frobenius, nuclear: 0.0, price: 0.0, cap: f64::INFINITY },
            monitor: &monitor,
            device: Shared::on(&hardware),
            rounding: 0.0,
            tolerance: Tolerance { relative: 1e-3, absolute: 0.0 },
            best_lift: &Mutex::new(None),
        };
        check(&context, &mut random);
    }
}

/// The objective of the ridge regression of each line on a unit vector.
fn objective_along(cells: &Sparse, frobenius: f64, unit: &DMatrix<f64>) -> f64 {
    let (mut pulls, mut masses) = (DVector::zeros(cells.lines()), DVector::repeat(cells.lines(), frobenius));
    for entry in cells.entries() {
        pulls[entry.line as usize] += entry.weight * entry.value * unit[entry.index as usize];
        masses[entry.line as usize] += entry.weight * unit[entry.index as usize].powi(2);
    }
    let fits: DVector<f64> = pulls.component_div(&masses);
    let loss = cells
        .entries()
        .map(|entry| entry.weight * (entry.value - fits[entry.line as usize] * unit[entry.index as usize]).powi(2));
    0.5 * (loss.sum::<f64>() + frobenius * fits.norm_squared())
}

fn value_of(terms: &[Term], shares: &DMatrix<f64>) -> f64 {
    let highest = |term: &Term| {
        term.pieces.iter().map(|piece| piece.at(&block(shares, &term.indices))).fold(f64::NEG_INFINITY, f64::max)
    };
    terms.iter().map(highest).sum()
}

fn add_cuts_at(region: &mut rank_one::Region, context: &SearchContext, shares: &DMatrix<f64>) {
    let cut = context.evaluate(&requests(std::slice::from_ref(shares), 1, 0.0)).unwrap().remove(0).cut;
    region.add(context, &[Arc::new(cut)], shares);
}

/// A violated constraint adds to the terms' value, so a child whose value is not above the objective holds the vector.
#[test]
fn at_rank_one_a_vector_stays_in_some_child_and_above_its_bound() {
    with_rank_one_problems(40, |context, random| {
        let unit = gaussian(5, 1, random).normalize();
        let (truth, objective) =
            (&unit * unit.transpose(), objective_along(context.cells(), context.phi.frobenius, &unit));
        let mut region = rank_one::Region::whole(context).unwrap();
        for depth in 0..16 {
            // The cut at the vector itself is tight, so that any excess shows.
            let point = &truth * 0.5 + hull_point(5, 1, random) * 0.5;
            add_cuts_at(&mut region, context, &point);
            add_cuts_at(&mut region, context, &truth);
            let alpha = gaussian(context.cells().count(), 1, random) * 0.1;
            let wild = cut(context.cells(), &context.phi, alpha.as_slice(), &truth, 0.0).unwrap();
            region.add(context, &[Arc::new(wild)], &truth);
            let terms = region.terms(context);
            assert!((1.0 - 1e-6..=1.0).contains(&(value_of(&terms, &truth) / objective)));
            let multipliers: Vec<_> =
                terms.iter().map(|term| gaussian(term.pieces.len(), 1, random).column(0).into()).collect();
            assert!(bound(5, &terms, &multipliers).unwrap() <= objective);
            assert!(region.clone().solve(context, objective, objective).unwrap().0 <= objective);
            // With no room a mass is split if it can be, and with much an angle.
            let children = region.split(context, &point, if depth % 2 == 0 { 0.0 } else { f64::MAX });
            let holds = |child: &rank_one::Region| value_of(&child.terms(context), &truth) <= objective;
            region = children.into_iter().find(holds).expect("no child holds the vector");
        }
    });
}

#[test]
fn the_master_problem_of_rank_one_reaches_clarabels_value() {
    with_rank_one_problems(10, |context, random| {
        let mut region = rank_one::Region::whole(context).unwrap();
        for room in [0.0, f64::MAX, 0.0] {
            let point = hull_point(5, 1, random);
            add_cuts_at(&mut region, context, &point);
            region = region.split(context, &point, room).remove(0);
        }
        let (terms, mut conic) = (region.terms(context), Conic::new());
        let shares = conic.symmetric(5, 1.0);
        for Term { indices, pieces } in &terms {
            let level = conic.variable(-1e9, 1e9);
            conic.cost[level] = 1.0;
            for piece in pieces {
                let entries = shares.select_rows(indices).select_columns(indices);
                let mut above = Affine::paired(&piece.slope, &entries, 1.0).plus(-piece.constant);
                above.add(level, 1.0);
                conic.at_least_zero(above, None);
            }
        }
        conic.equal_to_zero(Affine::trace(&shares, 1.0).plus(-1.0));
        conic.semidefinite(5, None, 1.0, |_, row, column, entry| entry.add(shares[(row, column)], 1.0));
        let point = convex::interior::solve(&conic, 1e-9, context.monitor).unwrap().point;
        let value: f64 = conic.cost.iter().zip(&point).map(|(cost, entry)| cost * entry).sum();
        let ours = interior::solve(5, &terms, value * (1.0 + 1e-5), value, context.monitor).unwrap();
        assert!((ours.bound / value - 1.0).abs() < 1e-5, "{} and {value}", ours.bound);
    });
}
