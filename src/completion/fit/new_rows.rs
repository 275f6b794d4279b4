//! Rows that the fit never saw: each solves the ridge system that the data's own rows solve at the optimum.

use nalgebra::{DMatrix, DVector};

use super::learn::evidence::balance;
use super::learn::pattern::features_of;
use super::parts::Learnt;
use super::transform::Transform;
use crate::error::{Error, Result};
use crate::linalg::dense::scale_columns;
use crate::problem::completion::metric::{LineMetric, Metric};
use crate::problem::completion::roots::Roots;
use crate::problem::penalty::Penalty;
use crate::problem::side::Side;
use crate::problem::solution::Solution;

/// Keeps a system with no penalty solvable.
const LEAST_RIDGE: f64 = 1e-12;

/// What a row's system takes from the solution.
#[derive(Clone, Debug)]
pub(crate) struct RowSystem {
    /// A row is a combination of these columns.
    loadings: DMatrix<f64>,
    /// The price of each coefficient's square, for a row whose diagonal entry in the metric is 1.
    ridges: Vec<f64>,
    /// Takes a row's features, adaptation's aside, to the coefficients that it is drawn towards.
    regression: DMatrix<f64>,
}

/// A row and what is known of it.
pub(super) struct NewRow<'a> {
    /// Its `(column, value)` entries.
    pub entries: &'a [(usize, f64)],
    /// Which of the fit's rows has its given features, if any has.
    pub like: Option<usize>,
}

impl RowSystem {
    pub fn new(solution: &Solution, penalty: &Penalty, learnt: Option<&Learnt>) -> Result<Self> {
        let (adapted, rate, markup) =
            learnt.map_or((0, 0.0, 1.0), |learnt| (learnt.adapted, learnt.rate, learnt.markup));
        let ridge =
            |value: &f64| penalty.nuclear / (1.0 + rate * value) / value + penalty.gamma.map_or(0.0, f64::recip);
        let Some(mut metric) = solution.metric.clone() else {
            let (loadings, values) = (solution.factors.v.clone(), &solution.factors.s);
            let regression = DMatrix::zeros(0, values.len());
            return Ok(Self { loadings, ridges: values.iter().map(ridge).collect(), regression });
        };
        // Adaptation's features are the rows' own factors. A new row has none, and gets their discount instead.
        for LineMetric { diagonal, features, .. } in [&mut metric.rows, &mut metric.columns] {
            features.resize_horizontally_mut(features.ncols().saturating_sub(adapted), 0.0);
            *features *= markup.sqrt();
            *diagonal *= markup;
        }
        let roots = Roots::new(&metric);
        let inner = roots.coordinates(&solution.factors)?;
        let (rows, count) = metric.rows.features.shape();
        Ok(Self {
            loadings: roots.side(Side::Columns).times(&inner.v),
            ridges: inner.s.iter().map(ridge).collect(),
            regression: scale_columns(inner.u.rows(rows, count).into(), inner.s.iter().copied()),
        })
    }

    /// The estimates for every column of a row with at least one entry, before clipping.
    pub(super) fn estimate(
        &self,
        row: &NewRow,
        transform: &Transform,
        metric: Option<&Metric>,
        learnt: Option<&Learnt>,
    ) -> Result<Vec<f64>> {
        let (preparation, rank) = (transform.preparation, self.ridges.len());
        let (joint, count) = (preparation.has_joint_effects(), row.entries.len() as f64);
        let values: Vec<f64> =
            row.entries.iter().map(|&(column, value)| transform.standardise(column, value)).collect();
        let has_offset = preparation.centers(Side::Rows) && !joint;
        let offset =
            if has_offset { values.iter().sum::<f64>() / (count + preparation.effect_penalty[0]) } else { 0.0 };
        // A row's scale cancels out of its own system, but not out of the mean that its features give.
        let scale = transform.scale_of_new_row(&values, offset);

        let (diagonal, features) = self.place_in_metric(row, metric, learnt);
        let mut prior = (self.regression.tr_mul(&features) * scale).push(0.0);
        let coefficients = learnt.map_or(&[][..], |learnt| &learnt.effect_coefficients);
        prior[rank] = coefficients.iter().zip(&features).map(|(coefficient, feature)| coefficient * feature).sum();
        // A joint effect is one more unknown.
        let terms_of = |column: usize| self.loadings.row(column).transpose().push(f64::from(joint));
        let ridges = self.ridges.iter().map(|ridge| ridge / diagonal).chain([preparation.effect_penalty[0]]);
        let mut normal =
            DMatrix::from_diagonal(&DVector::from_iterator(rank + 1, ridges.map(|ridge| ridge + LEAST_RIDGE)));
        let mut right = DVector::zeros(rank + 1);
        for (&(column, _), value) in row.entries.iter().zip(values) {
            let (terms, weight) = (terms_of(column), metric.map_or(1.0, |metric| metric.columns.weight(column)));
            normal.ger(weight, &terms, &terms, 1.0);
            right.axpy(weight * (value - offset - terms.dot(&prior)), &terms, 1.0);
        }
        let factor = normal.cholesky().ok_or_else(|| Error::Numerical("a new row's system is singular".into()))?;
        let solution = prior + factor.solve(&right);
        let (low_rank, effect) = (&self.loadings * solution.rows(0, rank), f64::from(joint) * solution[rank]);
        Ok(low_rank
            .iter()
            .enumerate()
            .map(|(column, value)| transform.restore(column, offset + effect + value))
            .collect())
    }

    /// The row's diagonal entry and features.
    fn place_in_metric(&self, row: &NewRow, metric: Option<&Metric>, learnt: Option<&Learnt>) -> (f64, DVector<f64>) {
        let mut features = DVector::zeros(self.regression.nrows());
        let Some(metric) = metric else { return (1.0, features) };
        if let Some(like) = row.like {
            features.copy_from(&metric.rows.features.view((like, 0), (1, features.len())).transpose());
        }
        let Some(learnt) = learnt else {
            return (row.like.map_or_else(|| metric.rows.diagonal.mean(), |like| metric.rows.diagonal[like]), features);
        };
        features *= learnt.markup.sqrt();
        let diagonal = learnt.row_diagonal_scale * balance(row.entries.len() as f64, learnt.parts.balance);
        let columns: Vec<usize> = row.entries.iter().map(|&(column, _)| column).collect();
        let pattern = features_of(&learnt.row_pattern_map, &columns) * diagonal.sqrt();
        features.rows_mut(features.len() - pattern.len(), pattern.len()).copy_from(&pattern);
        (diagonal, features)
    }
}
