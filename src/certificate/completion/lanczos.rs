//! A probabilistic upper bound on the top eigenvalue of `B = alpha' * alpha` outside a subspace.
//!
//! After `q` Lanczos steps from a random start in dimension `n`, the estimate is below `1 - eps` times
//! the top eigenvalue with probability at most `1.648 * sqrt(n) * exp(-sqrt(eps) * (2q - 1))`
//! (Kuczynski and Wozniakowski, 1992). Full reorthogonalisation keeps the computed steps faithful.

use faer::MatRef;
use nalgebra::DMatrix;

use super::operator::apply;
use crate::error::Result;
use crate::linalg::dense::{eigenvalues, project_out};
use crate::linalg::random::{Random, gaussian};
use crate::problem::completion::loss::Residual;

/// A new vector below this share of the trace is rounding error: the Krylov space has closed.
const BREAKDOWN: f64 = 1e-14;

/// Where the top eigenvalue lies.
pub(super) struct Interval {
    pub lower: f64,
    pub upper: f64,
    /// Whether the steps span the whole space, so that more would change nothing.
    pub exact: bool,
}

pub(super) struct Lanczos<'a> {
    residual: &'a Residual<'a>,
    /// The deflated subspace and then the Lanczos vectors, as orthonormal columns.
    vectors: Vec<f64>,
    /// The dimension outside the deflated subspace.
    dimension: usize,
    diagonal: Vec<f64>,
    /// `couplings[i]` joins step `i` to step `i - 1`.
    couplings: Vec<f64>,
    image: Option<DMatrix<f64>>,
}

/// An estimate of the top eigenvalue, from below.
pub(super) fn estimate(
    residual: &Residual,
    steps: usize,
    random: &mut Random,
    must_end: &dyn Fn() -> bool,
) -> Result<f64> {
    Ok(Lanczos::new(residual, &DMatrix::zeros(residual.order(), 0)).extend(steps, 1.0, random, must_end)?.lower)
}

impl<'a> Lanczos<'a> {
    pub fn new(residual: &'a Residual<'a>, deflated: &DMatrix<f64>) -> Self {
        let dimension = deflated.nrows().saturating_sub(deflated.ncols());
        let vectors = deflated.as_slice().to_vec();
        Self { residual, vectors, dimension, diagonal: Vec::new(), couplings: Vec::new(), image: None }
    }

    /// Goes on to `steps` steps. The upper end is wrong with probability at most `risk`.
    /// It takes fewer if it `must_end`, which does not depend on the random start.
    pub fn extend(
        &mut self,
        steps: usize,
        risk: f64,
        random: &mut Random,
        must_end: &dyn Fn() -> bool,
    ) -> Result<Interval> {
        while self.diagonal.len() < steps.min(self.dimension) && (self.diagonal.is_empty() || !must_end()) {
            self.step(random);
        }
        let steps = self.diagonal.len();
        let mut tridiagonal = DMatrix::from_diagonal(&self.diagonal.clone().into());
        (1..steps).for_each(|step| tridiagonal[(step, step - 1)] = self.couplings[step]);
        let lower = eigenvalues(&tridiagonal)?.get(0).map_or(0.0, |top| top.max(0.0));
        if steps == self.dimension {
            return Ok(Interval { lower, upper: lower, exact: true });
        }
        let relative_error = ((1.648 * (self.dimension as f64).sqrt() / risk).ln() / (2 * steps - 1) as f64).powi(2);
        // The trace bounds every eigenvalue, whatever the steps found.
        let trace = self.residual.sums.energy;
        let upper = if relative_error < 1.0 { (lower / (1.0 - relative_error)).min(trace) } else { trace };
        Ok(Interval { lower, upper, exact: false })
    }

    fn step(&mut self, random: &mut Random) {
        let side = self.residual.order();
        let known = MatRef::from_column_major_slice(&self.vectors, side, self.vectors.len() / side);
        let orthogonalise = |mut vector: DMatrix<f64>| {
            project_out(&mut vector, known);
            project_out(&mut vector, known);
            (vector.norm(), vector)
        };
        // When the Krylov space closes, a fresh vector goes on. A larger space only raises the estimate.
        let next =
            self.image.take().map(orthogonalise).filter(|(length, _)| *length > BREAKDOWN * self.residual.sums.energy);
        self.couplings.push(next.as_ref().map_or(0.0, |(length, _)| *length));
        let (length, vector) = next.unwrap_or_else(|| orthogonalise(gaussian(side, 1, random)));
        let vector = vector / length;
        let image = apply(self.residual, &vector);
        self.diagonal.push(vector.dot(&image));
        self.vectors.extend(vector.iter());
        self.image = Some(image);
    }
}
