//! True points satisfy every constraint, range, budget and size bound of every lift.

use approx::assert_relative_eq;
use nalgebra::DMatrix;
use rand::RngExt;

use super::{Lifted, occupied};
use crate::certificate::conic::bound;
use crate::linalg::packed::unpack;
use crate::linalg::random::{Purpose, Random, gaussian, stream};
use crate::problem::completion::lift::{Block, Lift};
use crate::problem::completion::observations::Observations;
use crate::problem::conic::{Conic, Kind};
use crate::problem::phi::{Form, Phi};

/// Asserts that `point` is one of the points that a bound on `conic` holds for.
pub(crate) fn assert_covered(conic: &Conic, point: &[f64]) {
    let tolerance = 1e-9 * point.iter().fold(1.0, |most: f64, value| most.max(value.abs()));
    for cone in &conic.cones {
        let slack: Vec<f64> = cone.rows.clone().map(|row| conic.evaluate(row, point)).collect();
        let spectrum = if let Kind::Semidefinite(order) = cone.kind {
            unpack(&slack, order).symmetric_eigenvalues()
        } else {
            slack.into()
        };
        assert!(
            spectrum.min() >= -tolerance && (cone.kind != Kind::Zero || spectrum.max() <= tolerance),
            "{:?}: {}",
            cone.kind,
            spectrum.min()
        );
        if let Some(size_bound) = &cone.size_bound {
            assert!(
                spectrum.sum()
                    <= size_bound.constant
                        + size_bound.terms.iter().map(|&(variable, factor)| factor * point[variable]).sum::<f64>()
                        + tolerance
            );
        }
    }
    assert!(
        point
            .iter()
            .zip(&conic.ranges)
            .all(|(value, (low, high))| *value >= low - tolerance && *value <= high + tolerance)
    );
    for budget in &conic.budgets {
        assert!(budget.variables.iter().map(|&variable| point[variable]).sum::<f64>() <= budget.total + tolerance);
    }
}

fn subset(size: usize, random: &mut Random) -> Vec<usize> {
    let always = random.random_range(0..size);
    (0..size).filter(|&line| line == always || random.random_bool(0.75)).collect()
}

#[test]
fn random_low_rank_points_satisfy_every_lifted_constraint() {
    for seed in 0..120 {
        let mut random = stream(seed, Purpose::Instance, 0);
        let (rows, columns, rank) = (random.random_range(3..7), random.random_range(3..7), random.random_range(1..4));
        let cells: Vec<_> = (0..rows * columns)
            .map(|at| (at % rows, at / rows, random.random_range(1.0..2.0), random.random_range(1.0..2.0)))
            .collect();
        let cells: Vec<_> = cells
            .into_iter()
            .filter(|cell| cell.0 % columns == cell.1 || cell.1 % rows == cell.0 || random.random_bool(0.3))
            .collect();
        let observed = Observations::from_weighted_cells(rows, columns, cells.clone()).unwrap();
        assert_eq!(occupied(&observed).map(|lines| lines.len()), [rows, columns]);
        let true_rank = random.random_range(1..=rank);
        let matrix = gaussian(rows, true_rank, &mut random) * gaussian(true_rank, columns, &mut random);
        let values = matrix.singular_values();
        let cap = if seed % 3 == 0 { values[0] * (1.0 + 1e-12) } else { f64::INFINITY };
        let phi = Phi {
            rank,
            full_rank: rows.min(columns),
            frobenius: f64::from(seed % 6 != 0) * 0.1,
            nuclear: f64::from(seed % 5 == 0),
            price: 0.0,
            cap,
        };
        let loss: f64 = cells
            .iter()
            .map(|&(row, column, value, weight)| 0.5 * weight * (matrix[(row, column)] - value).powi(2))
            .sum();
        let objective = loss + phi.value(Form::Exact, &values.as_slice()[..true_rank]);

        let whole = Block { rows: (0..rows).collect(), columns: (0..columns).collect() };
        let blocks = if seed % 2 == 0 {
            vec![whole]
        } else {
            (0..3).map(|_| Block { rows: subset(rows, &mut random), columns: subset(columns, &mut random) }).collect()
        };
        let lifted = Lifted::new(
            &observed,
            &phi,
            &Lift { rank, ceiling: objective, scale: 0.7, blocks, both_sides: seed % 4 < 2 },
        )
        .unwrap();
        let (point, mut conic) = (lifted.point(&matrix).unwrap(), lifted.conic.clone());
        let direction: DMatrix<f64> = gaussian(rows, columns, &mut random);
        lifted.secant(
            &mut conic,
            &direction,
            direction.dot(&matrix) - 0.3 * f64::from(seed % 7 > 0),
            direction.dot(&matrix) + 0.1,
        );
        assert_covered(&conic, &point);
        assert_relative_eq!(conic.objective(&point), objective, max_relative = 1e-10);
        // No dual point at all, however wrong, may give a bound above it.
        for size in [1e-6, 1e-2, 1.0] {
            let dual = gaussian(conic.rows(), 1, &mut random) * size;
            assert!(bound(&conic, dual.as_slice()).unwrap() <= objective);
        }
    }
}
