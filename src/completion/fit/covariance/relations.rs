//! Exact linear relations between columns, such as a total or a change of unit, which shrinkage would blur.
//!
//! A rough covariance suggests each column's partners, and the rows that have all of them confirm the relation.

use nalgebra::{DMatrix, DVector};

use super::estimator::{Estimator, Prior};
use crate::backend::run::Run;
use crate::error::Result;
use crate::linalg::dense::{cholesky_solve, inner, orthonormal_basis, outer};

/// The rough covariance has hardly any shrinkage, and takes these steps.
const ROUGH_SHRINKAGE: f64 = 0.01;
const ROUGH_STEPS: usize = 6;
/// With more partners than this, few rows have them all.
const MOST_PARTNERS: usize = 16;
/// One or two partners are always tried, and more only if the rough covariance leaves less than this variance.
const FEW_PARTNERS: usize = 2;
const SUGGESTIVE: f64 = 0.05;
/// A relation is fitted to at most this many rows, and checked on all.
const FITTED_ROWS: usize = 64;
/// In standard deviations: the error of an exact relation, and the most that the recorded decimals may excuse.
const EXACT: f64 = 1e-6;
const MOST_ROUNDING: f64 = 0.02;
/// The rows beyond its unknowns that confirm an exact relation, and one that holds only to the recorded decimals.
const SPARE_ROWS: usize = 3;
const SPARE_ROUNDED_ROWS: usize = 15;

/// `coefficients . row = constant`.
struct Relation {
    coefficients: DVector<f64>,
    constant: f64,
}

/// A prior with no variance along the relations of a standardised table, and their number. `steps` is the spacing of
/// each column's recorded values, or 0.
pub(super) fn prior(table: &DMatrix<f64>, steps: &[f64], run: &Run) -> Result<(Prior, usize)> {
    let (width, mut prior) = (table.nrows(), Prior::uncorrelated(table.nrows()));
    let mut rough = Estimator::new(&prior, false)?;
    for _ in 0..ROUGH_STEPS {
        rough.step(table, ROUGH_SHRINKAGE, run)?;
    }
    // A column that a relation explains is no partner in a later one, so the relations are independent.
    let mut is_free: Vec<bool> = table.row_iter().map(|values| values.iter().any(|value| value.abs() > 0.0)).collect();
    let mut relations = Vec::new();
    for column in (0..width).rev() {
        if std::mem::take(&mut is_free[column]) && !run.stopped() {
            let found = explain(table, &rough.model.covariance, column, &is_free, steps);
            is_free[column] = found.is_none();
            relations.extend(found);
        }
    }
    if relations.is_empty() {
        return Ok((prior, 0));
    }
    let normals = DMatrix::from_fn(width, relations.len(), |column, at| relations[at].coefficients[column]);
    let constants: Vec<f64> = relations.iter().map(|relation| relation.constant).collect();
    let Some(weights) = cholesky_solve(inner(&normals, &normals), &constants) else { return Ok((prior, 0)) };
    let basis = orthonormal_basis(&normals, 0.0)?;
    prior.mean = normals * DVector::from_vec(weights);
    prior.covariance -= outer(&basis, &basis);
    Ok((prior, relations.len()))
}

/// Forward selection of a column's partners, until they explain it.
fn explain(
    table: &DMatrix<f64>,
    covariance: &DMatrix<f64>,
    column: usize,
    is_free: &[bool],
    steps: &[f64],
) -> Option<Relation> {
    // Each column's variance, and its covariance with this one, given the partners so far.
    let (mut variances, mut shared) = (covariance.diagonal(), covariance.column(column).into_owned());
    let (mut partners, mut directions) = (Vec::new(), Vec::<DVector<f64>>::new());
    while partners.len() < MOST_PARTNERS {
        let gain = |other: &usize| shared[*other].powi(2) / variances[*other];
        let open =
            (0..is_free.len()).filter(|other| is_free[*other] && !partners.contains(other) && variances[*other] > 0.0);
        let next = open.max_by(|a, b| gain(a).total_cmp(&gain(b)))?;
        let mut direction = covariance.column(next).into_owned();
        directions.iter().for_each(|earlier| direction.axpy(-earlier[next], earlier, 1.0));
        direction /= variances[next].sqrt();
        shared.axpy(-direction[column], &direction, 1.0);
        variances -= direction.component_mul(&direction);
        partners.push(next);
        directions.push(direction);
        if (partners.len() <= FEW_PARTNERS || variances[column] < SUGGESTIVE)
            && let Some(relation) = confirm(table, column, &partners, steps)
        {
            return Some(relation);
        }
    }
    None
}

fn confirm(table: &DMatrix<f64>, column: usize, partners: &[usize], steps: &[f64]) -> Option<Relation> {
    let is_whole = |row: &&[f64]| !row[column].is_nan() && partners.iter().all(|&partner| !row[partner].is_nan());
    let whole_rows = || table.as_slice().chunks_exact(table.nrows()).filter(is_whole);
    // A row that repeats another confirms nothing.
    let mut rows: Vec<&[f64]> = Vec::new();
    for row in whole_rows() {
        if rows.len() == FITTED_ROWS {
            break;
        } else if !rows.iter().any(|known| partners.iter().all(|&partner| known[partner] == row[partner])) {
            rows.push(row);
        }
    }
    let unknowns = partners.len() + 1;
    let spare = rows.len().checked_sub(unknowns).filter(|&spare| spare >= SPARE_ROWS)?;
    let design =
        DMatrix::from_fn(rows.len(), unknowns, |row, at| partners.get(at).map_or(1.0, |&partner| rows[row][partner]));
    let target = DVector::from_iterator(rows.len(), rows.iter().map(|row| row[column]));
    let slopes = cholesky_solve(design.tr_mul(&design), design.tr_mul(&target).as_slice())?;
    let terms = || partners.iter().copied().zip(&slopes);
    let rounding = steps[column] + terms().map(|(partner, slope)| slope.abs() * steps[partner]).sum::<f64>();
    let tolerance = if spare >= SPARE_ROUNDED_ROWS { rounding.clamp(EXACT, MOST_ROUNDING) } else { EXACT };
    let constant = slopes[partners.len()];
    let holds = |row: &[f64]| {
        (row[column] - constant - terms().map(|(partner, slope)| slope * row[partner]).sum::<f64>()).abs() <= tolerance
    };
    // A column that is nearly always the same agrees with any relation.
    let usual = target.iter().map(|value| target.iter().filter(|other| *other == value).count()).max().unwrap_or(0);
    if rows.len() - usual < SPARE_ROWS || !whole_rows().all(holds) {
        return None;
    }
    let mut coefficients = DVector::zeros(table.nrows());
    coefficients[column] = 1.0;
    terms().for_each(|(partner, slope)| coefficients[partner] = -slope);
    Some(Relation { coefficients, constant })
}
