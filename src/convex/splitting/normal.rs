//! The least-squares system `M' D M` of a conic program, where `D` holds the cones' weights, by a factor.

use clarabel::algebra::CscMatrix;
use clarabel::qdldl::{QDLDLFactorisation, QDLDLSettings};
use nalgebra::{Cholesky, DMatrix, DVector, DVectorViewMut, Dyn};

use crate::error::{Error, Result};
use crate::limits::memory;
use crate::linalg::fill::Fill;
use crate::problem::conic::Conic;

/// A row with more terms would fill the factor, so it enters by the Woodbury identity.
const DENSE_ROW: usize = 300;
/// With more pairs of terms than this in the sparse rows, a long row counts as dense too.
const MOST_PAIRS: usize = 20_000_000;
const LONG_ROW: usize = DENSE_ROW / 10;
/// So it does if the dense rows' images then take at most this many numbers.
const CHEAP_IMAGES: usize = 400_000;
/// The most numbers that those may take.
const MOST_IMAGES: usize = 200_000_000;
/// The multiply-adds that a core does in a second of these factorisations.
const SPEED: f64 = 1e9;
/// They may take this long, and this share of the time left, or a moment in any case.
const MOST_SECONDS: f64 = 20.0;
const TIME_SHARE: f64 = 0.25;
const MOMENT: f64 = 0.1;
/// What a pair of terms takes until the factor is made, and what an entry of the factor takes.
const BYTES_PER_PAIR: f64 = 90.0;
const BYTES_PER_FILL: f64 = 16.0;
/// The diagonal is raised by this share, or to the second where it is zero, which keeps the system definite when the rows do
/// not determine every variable. The factorisation need then replace only a pivot that has vanished.
const SHIFT: f64 = 1e-13;
const EMPTY_DIAGONAL: f64 = 1e-8;
const LEAST_PIVOT: f64 = 1e-300;
/// Past this many variables, the ordering takes minutes unless it sets aside the few that are joined to very many. The
/// second multiplies its threshold for that.
const MANY_COUPLED: usize = 20_000;
const DENSE_SCALE: f64 = 0.15;

pub(super) struct Normal {
    /// The variables that share a sparse row with another, and the factor of their part of the system.
    coupled: Vec<usize>,
    factor: Option<QDLDLFactorisation<f64>>,
    /// The inverse diagonal, which solves for all other variables.
    inverses: Vec<f64>,
    /// The sparse part's inverse times the dense rows, and the factor of the identity's small system.
    images: DMatrix<f64>,
    small: Option<Cholesky<f64, Dyn>>,
}

impl Normal {
    /// `None` if the factor would not fit in memory, or in a part of the seconds that are left.
    pub fn new(problem: &Conic, seconds_left: f64) -> Result<Option<Self>> {
        let (count, weighted) = (problem.cost.len(), || problem.weighted_rows());
        let pairs_up_to = |longest: usize| -> usize {
            let lengths = (0..problem.rows()).map(|row| problem.row(row).len());
            lengths.filter(|&length| length <= longest).map(|length| length * length / 2).sum()
        };
        let crowded = pairs_up_to(DENSE_ROW) > MOST_PAIRS;
        let long = (0..problem.rows()).filter(|&row| problem.row(row).len() > LONG_ROW).count();
        let longest = if crowded || long * count <= CHEAP_IMAGES { LONG_ROW } else { DENSE_ROW };
        let dense: Vec<(usize, f64)> = weighted().filter(|&(row, _)| problem.row(row).len() > longest).collect();
        let (image_numbers, pair_count) = (dense.len() * count.max(dense.len()), pairs_up_to(longest) as f64);
        let dense_terms: usize = dense.iter().map(|&(row, _)| problem.row(row).len()).sum();
        let affords = |fill: Fill| {
            let woodbury = dense.len() as f64 * (2.0 * fill.entries + (count + dense_terms) as f64);
            let multiply_adds = fill.multiply_adds + woodbury + Fill::dense(dense.len()).multiply_adds;
            multiply_adds / SPEED <= (TIME_SHARE * seconds_left).clamp(MOMENT, MOST_SECONDS)
                && memory::fits(
                    BYTES_PER_PAIR * pair_count + BYTES_PER_FILL * fill.entries + 8.0 * image_numbers as f64,
                )
        };
        if image_numbers > MOST_IMAGES || !affords(Fill::default()) {
            return Ok(None);
        }
        let (mut diagonal, mut pairs) = (vec![0.0; count], Vec::new());
        for (row, weight) in weighted().filter(|&(row, _)| problem.row(row).len() <= longest) {
            for (at, (variable, coefficient)) in problem.row(row).enumerate() {
                diagonal[variable] += weight * coefficient * coefficient;
                pairs.extend(
                    problem.row(row).take(at).map(|(earlier, other)| (earlier, variable, weight * coefficient * other)),
                );
            }
        }
        diagonal
            .iter_mut()
            .for_each(|entry| *entry = if *entry > 0.0 { *entry * (1.0 + SHIFT) } else { EMPTY_DIAGONAL });
        let mut places = vec![usize::MAX; count];
        pairs.iter().for_each(|&(first, second, _)| (places[first], places[second]) = (0, 0));
        let coupled: Vec<usize> = (0..count).filter(|&variable| places[variable] == 0).collect();
        coupled.iter().enumerate().for_each(|(place, &variable)| places[variable] = place);
        pairs.extend(coupled.iter().map(|&variable| (variable, variable, diagonal[variable])));
        let (rows, (columns, values)) =
            pairs.into_iter().map(|(first, second, value)| (places[first], (places[second], value))).unzip();
        let upper = CscMatrix::new_from_triplets(coupled.len(), coupled.len(), rows, columns, values);
        let dense_scale = if coupled.len() > MANY_COUPLED { DENSE_SCALE } else { 1.0 };
        let ordered = if coupled.is_empty() {
            Some(Default::default())
        } else {
            Fill::of_pattern(&upper.colptr, &upper.rowval, dense_scale)
        };
        let Some((_, ordering)) = ordered.filter(|(fill, _)| affords(*fill)) else { return Ok(None) };
        let settings = QDLDLSettings { regularize_eps: LEAST_PIVOT, perm: Some(ordering), ..Default::default() };
        let failed = |cause| Error::Numerical(format!("a least-squares system cannot be factored: {cause}"));
        let factor = if coupled.is_empty() {
            None
        } else {
            Some(QDLDLFactorisation::new(&upper, Some(settings)).map_err(failed)?)
        };
        let inverses = diagonal.iter().map(|entry| entry.recip()).collect();
        let mut normal = Self { coupled, factor, inverses, images: DMatrix::zeros(count, 0), small: None };

        let mut images = DMatrix::zeros(count, dense.len());
        for (&(row, _), image) in dense.iter().zip(images.as_mut_slice().chunks_exact_mut(count.max(1))) {
            problem.row(row).for_each(|(variable, coefficient)| image[variable] = coefficient);
            normal.solve(image);
        }
        let entry = |first: usize, second: usize| {
            let product: f64 = problem
                .row(dense[first].0)
                .map(|(variable, coefficient)| coefficient * images[(variable, second)])
                .sum();
            product + if first == second { dense[first].1.recip() } else { 0.0 }
        };
        if !dense.is_empty() {
            let small = DMatrix::from_fn(dense.len(), dense.len(), entry).cholesky();
            normal.small = Some(small.ok_or_else(|| Error::Numerical("a least-squares system is singular".into()))?);
        }
        normal.images = images;
        Ok(Some(normal))
    }

    pub fn solve(&mut self, right: &mut [f64]) {
        let count = right.len();
        let correction: Option<DVector<f64>> = self
            .small
            .as_ref()
            .map(|small| small.solve(&self.images.tr_mul(&DVectorViewMut::from_slice(right, count))));
        let mut part: Vec<f64> = self.coupled.iter().map(|&variable| right[variable]).collect();
        right.iter_mut().zip(&self.inverses).for_each(|(value, inverse)| *value *= inverse);
        if let Some(factor) = &mut self.factor {
            factor.solve(&mut part);
        }
        self.coupled.iter().zip(part).for_each(|(&variable, value)| right[variable] = value);
        if let Some(correction) = correction {
            DVectorViewMut::from_slice(right, count).gemv(-1.0, &self.images, &correction, 1.0);
        }
    }
}
