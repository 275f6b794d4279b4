//! Proves a symmetric matrix definite by a Cholesky factorisation in floating point.
//!
//! If the factorisation of `A` of order `n` runs to its end, in any order of its sums, then `A + E` is definite for some `E`
//! with `|E_ij| <= (n + 1) u sqrt(A_ii A_jj)` to first order, where `u` is half the machine precision (Demmel). So `E` is
//! below `n (n + 1) u` times the diagonal. Twice that share is taken off the diagonal first.

use crate::error::{Error, Result};
use crate::limits::memory;
use crate::limits::monitor::Monitor;
use crate::linalg::dense::{cholesky, zeros};
use crate::linalg::fill::Fill;
use crate::linalg::sparse::Sparse;
use crate::linalg::sparse_cholesky::{BYTES_PER_ENTRY, SparseCholesky};
use crate::problem::solution::Certificate;

/// Up to this order, or past this share of the entries, an ordering saves less than it costs.
const DENSE_ORDER: usize = 200;
const DENSE_SHARE: f64 = 0.2;
/// Unless a deterministic proof was asked for, a factorisation may take this many multiply-adds, which is about a second,
/// and its ordering is sought up to this order, past which that alone can take longer.
const MOST_WORK: f64 = 1e10;
const MOST_ORDER: usize = 30_000;
/// The multiply-adds that a slow core does in a second.
const SPEED: f64 = 5e9;

pub(super) enum Cholesky {
    Dense(Fill),
    Sparse(Box<SparseCholesky>),
}

/// The share of a matrix's diagonal that its proof gives up.
pub(crate) fn margin(order: usize) -> f64 {
    ((order + 4) as f64).powi(2) * f64::EPSILON
}

impl Cholesky {
    /// For matrices with the pattern of this upper triangle. `None` if a probabilistic proof is the better choice, and an error
    /// if a deterministic one is `wanted` and does not fit in memory.
    pub fn plan(upper: &Sparse, wanted: Option<Certificate>, monitor: &Monitor) -> Result<Option<Self>> {
        let (order, forced) = (upper.lines(), wanted == Some(Certificate::Deterministic));
        let mut room = Ok(());
        let mut fits = |fill: Fill| {
            room = memory::require("a deterministic certificate", BYTES_PER_ENTRY * fill.entries);
            room.is_ok()
        };
        let plan = if order <= DENSE_ORDER || upper.count() as f64 > DENSE_SHARE * Fill::dense(order).entries {
            fits(Fill::dense(order)).then_some(Self::Dense(Fill::dense(order)))
        } else if forced || order <= MOST_ORDER && wanted.is_none() {
            let is_quick = |work: f64| work <= MOST_WORK && monitor.has_time_for(work / SPEED);
            let plan = SparseCholesky::plan(upper, |fill| (forced || is_quick(fill.multiply_adds)) && fits(fill));
            plan.map(|plan| Self::Sparse(Box::new(plan)))
        } else {
            None
        };
        if forced && plan.is_none() {
            room?;
            return Err(Error::Invalid("the program is too large to factor for a deterministic certificate".into()));
        }
        Ok(plan)
    }

    /// Each column of `upper` ends with its diagonal entry, which is positive.
    pub fn proves_definite(&self, mut upper: Sparse, monitor: &Monitor) -> bool {
        let (order, kept) = (upper.lines(), 1.0 - margin(upper.lines()));
        upper.starts[1..].iter().for_each(|end| upper.values[end - 1] *= kept);
        let has_time = |fill: &Fill| monitor.has_time_for(fill.multiply_adds / SPEED);
        match self {
            Self::Sparse(plan) => has_time(&plan.fill) && plan.factor(&upper.values).is_some(),
            Self::Dense(fill) if has_time(fill) => {
                let mut lower = zeros(order, order);
                upper.entries().for_each(|entry| lower[(entry.line as usize, entry.index as usize)] = entry.value);
                cholesky(lower).is_some_and(|factor| factor.diagonal().iter().all(|pivot| pivot.is_normal()))
            }
            Self::Dense(_) => false,
        }
    }
}
