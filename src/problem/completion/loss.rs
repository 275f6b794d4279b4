//! The completion loss `1/2 * sum w * (A - X)^2` and its gradient, in f64 and solver units.
//!
//! These also assume that the loss is a square:
//!
//! - `certificate/completion/dual.rs` takes [`Sums::loss`] for the loss's conjugate at `alpha`. With any other loss that is
//!   wrong, and so is the bound. `cut.rs` beside it writes out the same conjugate, and `lift` and `rank_one.rs` need a square.
//! - `completion/local/projection.rs` and the ridge kernels solve a linear system for each line: `ridge.rs`, `passes.rs`,
//!   `product.rs` and `cuts.rs` in `backend/cpu`, and their shaders.
//! - `backend/products.rs` and `shaders/product.wgsl` take the weighted residual for the gradient.

use std::ops::Range;
use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use nalgebra::DMatrix;
use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use super::observations::Observations;
use crate::error::Result;
use crate::linalg::simd::{Real, prefetch};
use crate::linalg::sparse::{Sparse, split_by};
use crate::linalg::table::Table;
use crate::problem::factors::Factors;
use crate::problem::phi::{Form, Phi};
use crate::problem::side::Side;

/// Errors of 1e-13 of the data's size are taken as its rounding. This is their square.
pub(crate) const ROUNDING: f64 = 1e-26;
/// Rounding hides no more than this share of any one line, so that a huge column excuses no error in the others.
const LINE_SHARE: f64 = 1e-6;

/// The weighted sum of the squared values.
pub(crate) fn energy(observed: &Observations) -> f64 {
    line_energies(observed, observed.longer_side()).iter().sum()
}

fn line_energies(observed: &Observations, side: Side) -> Vec<f64> {
    let cells = observed.lines(side);
    cells.line_sums(|_, at| cells.weight(at) * cells.values[at] * cells.values[at])
}

/// The difference between objectives that is rounding error in the data: `of_whole`, unless a faint line allows less.
pub(crate) fn rounding_level(observed: &Observations, of_whole: f64) -> f64 {
    let energies = [Side::Rows, Side::Columns].into_iter().flat_map(|side| line_energies(observed, side));
    energies.filter(|&energy| energy > 0.0).fold(of_whole, |level, energy| level.min(LINE_SHARE * energy))
}

/// How far a computed objective may be from the true one. The error of a small residual is that of the data, so it
/// enters by the root.
pub(crate) fn evaluation_error(objective: f64, energy: f64) -> f64 {
    1e-12 * objective + objective.sqrt() * (ROUNDING * energy).sqrt() + ROUNDING * energy
}

/// How far two correct calculations of an objective may differ, on any two machines and with the longest sums. `level` is
/// the [`rounding_level`]; a huge line adds to it only the last digit of its own values.
pub(crate) fn agreement(objective: f64, energy: f64, level: f64) -> f64 {
    let level = level.max(last_digits(energy));
    1e-9 * objective + objective.sqrt() * level.sqrt() + level
}

/// What errors in the last digits of the values would add to an objective.
pub(crate) fn last_digits(energy: f64) -> f64 {
    2.0 * f64::EPSILON * f64::EPSILON * energy
}

/// Sums over the observed cells, where `alpha = w * (A - X)`.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Sums {
    /// `1/2 * sum alpha^2 / w`, which is both the loss and its conjugate at `alpha`.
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
    /// Copies of a point share these.
    pub factors: Arc<Factors>,
    /// The singular values that the penalty acts on: those of `factors`, unless there is a metric.
    pub values: Vec<f64>,
    pub objective: f64,
    pub sums: Sums,
}

impl Candidate {
    pub fn new(observed: &Observations, phi: &Phi, form: Form, factors: Factors) -> Result<Self> {
        let sums = measure(observed, &factors, None);
        Self::from_sums(observed, phi, form, factors, sums)
    }

    /// The zero matrix, whose residual is the data.
    pub fn zero(observed: &Observations) -> Self {
        let factors = Factors::zero(observed.rows(), observed.columns());
        let sums = measure(observed, &factors, None);
        Self { factors: Arc::new(factors), values: Vec::new(), objective: sums.loss, sums }
    }

    pub fn from_sums(observed: &Observations, phi: &Phi, form: Form, factors: Factors, sums: Sums) -> Result<Self> {
        let values = match observed.roots() {
            Some(roots) => roots.singular_values(&factors)?,
            None => factors.s.as_slice().to_vec(),
        };
        Ok(Self { objective: sums.loss + phi.value(form, &values), factors: Arc::new(factors), values, sums })
    }

    /// The objective under either form of the penalty.
    pub fn objective_in(&self, phi: &Phi, form: Form) -> f64 {
        self.sums.loss + phi.value(form, &self.values)
    }

    pub fn in_form(&self, phi: &Phi, form: Form) -> Self {
        Self { objective: self.objective_in(phi, form), ..self.clone() }
    }
}

/// Shrinks a matrix that rounding has pushed past the cap or the relaxed rank limit.
pub(crate) fn within_limits(observed: &Observations, phi: &Phi, mut factors: Factors) -> Result<Factors> {
    /// The singular values in a metric are computed again at each use, so they keep this far inside the limits.
    const ROOM: f64 = 1e-9;
    match observed.roots() {
        None => phi.clip(factors.s.as_mut_slice()),
        Some(roots) if phi.cap.is_finite() => {
            factors.s /= (phi.excess(&roots.singular_values(&factors)?) * (1.0 + ROOM)).max(1.0);
        }
        Some(_) => {}
    }
    Ok(factors)
}

/// The weighted residual `alpha` of a point, in the order of the longer side's lines.
pub(crate) struct Residual<'a> {
    pub pattern: &'a Sparse,
    pub alpha: Vec<f64>,
    pub sums: Sums,
    /// Empty until a certificate takes the residual into a metric.
    pub border: Border,
}

/// What features add to a residual: the matrix becomes `[alpha beside; below']`.
pub(crate) struct Border {
    /// One row for each of this process's lines.
    pub beside: DMatrix<f64>,
    /// One row for each column of `[alpha beside]`.
    pub below: DMatrix<f64>,
    /// At least the Frobenius norm of the whole matrix's rounding error.
    pub error: f64,
}

impl<'a> Residual<'a> {
    pub fn new(observed: &'a Observations, factors: &Factors) -> Self {
        let pattern = observed.lines(observed.longer_side());
        let mut alpha = vec![0.0; pattern.count()];
        let sums = measure(observed, factors, Some(&mut alpha));
        let (beside, below) = (DMatrix::zeros(pattern.lines(), 0), DMatrix::zeros(pattern.width, 0));
        Self { pattern, alpha, sums, border: Border { beside, below, error: 0.0 } }
    }

    /// The number of columns, with the border.
    pub fn order(&self) -> usize {
        self.border.below.nrows()
    }
}

fn measure(observed: &Observations, factors: &Factors, alpha: Option<&mut [f64]>) -> Sums {
    let side: Side = observed.longer_side();
    let (pattern, short) = (observed.lines(side), factors.basis(side.other()));
    if !pattern.team().is_alone() {
        // The sums are of one matrix only if every process has the same copy of it.
        let numbers = factors.u.as_slice().iter().chain(factors.s.as_slice()).chain(factors.v.as_slice());
        pattern.team().meet(numbers.fold(0, |sum: u64, number| sum.wrapping_add(number.to_bits())));
    }
    let own = Table::from_some_rows(factors.basis(side), pattern.own());
    let other = Table::from_fn(short.nrows(), factors.rank(), |row, index| short[(row, index)] * factors.s[index]);
    let parts = pattern.parts(other.stride + 8, 64);
    let kept = usize::from(alpha.is_some());
    let sizes = parts.iter().map(|part| kept * (pattern.starts[part.end] - pattern.starts[part.start]));
    let outputs = split_by(alpha.unwrap_or_default(), sizes);
    let run = |(lines, alpha)| pulp::Arch::new().dispatch(Measure { pattern, own: &own, other: &other, lines, alpha });
    let sums: Vec<Sums> = (parts, outputs).into_par_iter().map(run).collect();
    let add = |parts: Vec<Sums>| parts.into_iter().fold(Sums::default(), |total, part| total + part);
    add(pattern.team().each(add(sums)))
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
