//! The completion loss `1/2 * sum w * (A - X)^2` and its gradient, in f64 and solver units.

use std::ops::Range;

use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use super::factors::Factors;
use super::observations::{Observations, Side};
use super::phi::{Form, Phi};
use crate::linalg::simd::{Real, prefetch};
use crate::linalg::sparse::{Sparse, split_by};
use crate::linalg::table::Table;

/// Errors of 1e-11 of the data's size are taken as its rounding. This is their square.
pub(crate) const ROUNDING: f64 = 1e-22;

/// Differences between objectives up to this are rounding error in the data.
pub(crate) fn rounding_level(observed: &Observations) -> f64 {
    let cells = observed.lines(observed.longer_side());
    ROUNDING * cells.values.iter().enumerate().map(|(at, value)| cells.weight(at) * value * value).sum::<f64>()
}

/// How far two correct calculations of an objective may differ. The error of a small residual is
/// that of the data, so it enters by the root.
pub(crate) fn agreement(objective: f64, rounding: f64) -> f64 {
    1e-9 * objective + 0.01 * objective.sqrt() * rounding.sqrt() + rounding
}

/// Sums over the observed cells, where `alpha = w * (A - X)`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sums {
    /// `1/2 * sum alpha^2 / w`.
    pub loss: f64,
    /// `sum (A - X)^2`, with no weights.
    pub errors: f64,
    /// `sum alpha^2`.
    pub energy: f64,
    /// `sum alpha * A`.
    pub pairing: f64,
    /// `sum |alpha * A|`, which bounds the rounding error of `pairing`.
    pub pairing_size: f64,
}

impl std::ops::Add for Sums {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self {
            loss: self.loss + other.loss,
            errors: self.errors + other.errors,
            energy: self.energy + other.energy,
            pairing: self.pairing + other.pairing,
            pairing_size: self.pairing_size + other.pairing_size,
        }
    }
}

/// A point with its objective and the sums behind it.
#[derive(Clone, Debug)]
pub(crate) struct Candidate {
    pub factors: Factors,
    pub objective: f64,
    pub sums: Sums,
}

impl Candidate {
    pub fn new(observed: &Observations, phi: &Phi, form: Form, factors: Factors) -> Self {
        let sums = measure(observed, &factors, None);
        Self::from_sums(phi, form, factors, sums)
    }

    /// The zero matrix, whose residual is the data.
    pub fn zero(observed: &Observations) -> Self {
        let factors = Factors::zero(observed.rows(), observed.columns());
        let sums = measure(observed, &factors, None);
        Self { factors, objective: sums.loss, sums }
    }

    pub fn from_sums(phi: &Phi, form: Form, factors: Factors, sums: Sums) -> Self {
        Self { objective: sums.loss + phi.value(form, factors.s.as_slice()), factors, sums }
    }
}

/// The weighted residual `alpha` of a point, in the order of the longer side's lines.
pub(crate) struct Residual<'a> {
    pub pattern: &'a Sparse,
    pub alpha: Vec<f64>,
    pub sums: Sums,
}

impl<'a> Residual<'a> {
    pub fn new(observed: &'a Observations, factors: &Factors) -> Self {
        let mut alpha = vec![0.0; observed.count()];
        let sums = measure(observed, factors, Some(&mut alpha));
        Self { pattern: observed.lines(observed.longer_side()), alpha, sums }
    }
}

fn measure(observed: &Observations, factors: &Factors, alpha: Option<&mut [f64]>) -> Sums {
    let side: Side = observed.longer_side();
    let (pattern, short) = (observed.lines(side), factors.basis(side.other()));
    let own = Table::from_matrix(factors.basis(side));
    let other = Table::from_fn(short.nrows(), factors.rank(), |row, index| short[(row, index)] * factors.s[index]);
    let parts = pattern.parts(other.stride + 8, 64);
    let kept = usize::from(alpha.is_some());
    let sizes = parts.iter().map(|part| kept * (pattern.starts[part.end] - pattern.starts[part.start]));
    let outputs = split_by(alpha.unwrap_or_default(), sizes);
    let run = |(lines, alpha)| pulp::Arch::new().dispatch(Measure { pattern, own: &own, other: &other, lines, alpha });
    let sums: Vec<Sums> = (parts, outputs).into_par_iter().map(run).collect();
    sums.into_iter().fold(Sums::default(), |total, part| total + part)
}

struct Measure<'a> {
    pattern: &'a Sparse,
    own: &'a Table<f64>,
    other: &'a Table<f64>,
    lines: Range<usize>,
    /// Empty when only the sums are wanted.
    alpha: &'a mut [f64],
}

impl WithSimd for Measure<'_> {
    type Output = Sums;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Sums {
        let length = self.own.stride / S::F64_LANES;
        let own: &[S::f64s] = bytemuck::cast_slice(self.own.values());
        let other: &[S::f64s] = bytemuck::cast_slice(self.other.values());
        let (mut total, mut outputs) = (Sums::default(), self.alpha.iter_mut());
        for number in self.lines {
            let (line, row) = (self.pattern.line(number), &own[number * length..][..length]);
            // Summing line by line keeps the rounding error proportional to rows + columns.
            let mut sums = Sums::default();
            for (at, (&index, &value)) in line.indices.iter().zip(line.values).enumerate() {
                if let Some(&ahead) = line.indices.get(at + 8) {
                    prefetch(other, ahead as usize * length, length);
                }
                let error = value - f64::dot(simd, row, &other[index as usize * length..][..length]);
                let alpha = line.weight(at) * error;
                let (loss, pairing) = (0.5 * alpha * error, alpha * value);
                sums = sums
                    + Sums { loss, errors: error * error, energy: alpha * alpha, pairing, pairing_size: pairing.abs() };
                if let Some(output) = outputs.next() {
                    *output = alpha;
                }
            }
            total = total + sums;
        }
        total
    }
}
