//! Greedy rounding of a relaxed matrix, with the paper's guarantee.

use nalgebra::DMatrix;

use crate::error::{Error, Result};
use crate::problem::factors::Factors;
use crate::problem::penalty::Penalty;
use crate::problem::phi::Phi;
use crate::problem::units::Units;

/// The greedy rounding of a relaxation's `Y`, which has the relaxed matrix's left singular vectors as eigenvectors.
///
/// ```
/// use mixproj::nalgebra::{self, DMatrix, dvector};
/// use mixproj::{Factors, Penalty, Rounding};
///
/// let relaxed = Factors::from_product(&DMatrix::from_diagonal(&dvector![3.0, 1.0]), &DMatrix::identity(2, 2))?;
/// let rounding = Rounding::new(&relaxed, &Penalty::new().rank(1).gamma(10.0))?;
/// assert_eq!((rounding.basis.ncols(), rounding.fractional), (1, 2));
/// // gamma / 2 * min(fractional, n - k) * L^2, with L = 0.5
/// assert!((rounding.guarantee(0.5) - 1.25).abs() < 1e-12);
/// # Ok::<(), mixproj::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Rounding {
    /// Orthonormal columns that span the rounded projection.
    pub basis: DMatrix<f64>,
    /// The eigenvalues of the relaxation's `Y` that are not zero, largest first.
    pub shares: Vec<f64>,
    /// How many of them are below 1.
    pub fractional: usize,
    phi: Phi,
}

impl Rounding {
    /// Rounds the factors that [`StopAfter::Relax`](crate::StopAfter::Relax) returns. The penalty needs `gamma` or a
    /// spectral bound.
    pub fn new(relaxed: &Factors, penalty: &Penalty) -> Result<Self> {
        penalty.check()?;
        if penalty.gamma.or(penalty.spectral_bound).is_none() {
            return Err(Error::Invalid("the rounding guarantee needs gamma or a spectral bound".into()));
        }
        let phi = Phi::in_units(penalty, Units { value: 1.0, weight: 1.0 }, relaxed.u.nrows().min(relaxed.v.nrows()));
        let shares = phi.shares(relaxed.s.as_slice());
        let fractional = shares.iter().filter(|&&share| share < 1.0).count();
        Ok(Self { basis: relaxed.u.columns(0, phi.rank.min(relaxed.u.ncols())).into(), shares, fractional, phi })
    }

    /// How far the best objective with columns in `basis` can be above the relaxed objective, if the loss's gradient
    /// there (the paper's `alpha`) has no singular value above `lipschitz`.
    ///
    /// With `L` for that and `d = min(fractional, n - k)`, it is `gamma / 2 * d * L^2`, or `M * d * L` under a
    /// spectral bound. A rank price adds the price of rounding shares up. The guarantee is void if the constraints
    /// allow no matrix with those columns. In an unweighted completion, the data's Frobenius norm is such a limit.
    pub fn guarantee(&self, lipschitz: f64) -> f64 {
        let Phi { rank, full_rank, price, .. } = self.phi;
        let raised: f64 = self.shares.iter().take(rank).map(|share| 1.0 - share).sum();
        self.fractional.min(full_rank - rank) as f64 * Phi { price: 0.0, ..self.phi }.conjugate(lipschitz).0
            + price * raised
    }
}
