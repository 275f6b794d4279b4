//! Proves a symmetric matrix definite by a Cholesky factorisation in floating point.
//!
//! If the factorisation of `A` of order `n` runs to its end, in any order of its sums, then `A + E` is definite for some `E`
//! with `|E_ij| <= (n + 1) u sqrt(A_ii A_jj)` to first order, where `u` is half the machine precision (Demmel). So `E` is
//! below `n (n + 1) u` times the diagonal. Twice that share is taken off the diagonal first.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::perm::PermRef;
use faer::prelude::default;
use faer::sparse::linalg::cholesky::{SymbolicCholesky, SymmetricOrdering, factorize_symbolic_cholesky};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Par, Side};

use crate::limits::memory;
use crate::limits::monitor::Monitor;
use crate::linalg::dense::{cholesky, zeros};
use crate::linalg::fill::Fill;
use crate::linalg::sparse::Sparse;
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
/// What an entry of the factor takes, with the zeros that fill out its supernodes and the workspace.
const BYTES_PER_ENTRY: f64 = 24.0;

pub(super) struct Cholesky {
    multiply_adds: f64,
    /// `None` for a dense factorisation.
    symbolic: Option<SymbolicCholesky<usize>>,
}

impl Cholesky {
    /// For matrices with the pattern of this upper triangle. `None` if a probabilistic proof is the better choice.
    pub fn plan(upper: &Sparse, wanted: Option<Certificate>, monitor: &Monitor) -> Option<Self> {
        let (order, forced) = (upper.lines(), wanted == Some(Certificate::Deterministic));
        let is_dense = order <= DENSE_ORDER || upper.count() as f64 > DENSE_SHARE * Fill::dense(order).entries;
        if is_dense {
            let fits = memory::fits(BYTES_PER_ENTRY * Fill::dense(order).entries);
            return fits.then(|| Self { multiply_adds: Fill::dense(order).multiply_adds, symbolic: None });
        } else if !forced && (order > MOST_ORDER || wanted.is_some()) {
            return None;
        }
        let rows = indices(upper);
        let (Fill { entries, multiply_adds }, ordering) = Fill::of_pattern(&upper.starts, &rows, 1.0)?;
        let is_quick = multiply_adds <= MOST_WORK && monitor.has_time_for(multiply_adds / SPEED);
        if !(forced || is_quick) || !memory::fits(BYTES_PER_ENTRY * entries) {
            return None;
        }
        let mut inverse = vec![0; order];
        ordering.iter().enumerate().for_each(|(place, &line)| inverse[line] = place);
        let ordering = SymmetricOrdering::Custom(PermRef::new_checked(&ordering, &inverse, order));
        let symbolic = factorize_symbolic_cholesky(pattern(upper, &rows), Side::Upper, ordering, default()).ok()?;
        Some(Self { multiply_adds, symbolic: Some(symbolic) })
    }

    /// Each column of `upper` ends with its diagonal entry, which is positive.
    pub fn proves_definite(&self, mut upper: Sparse, monitor: &Monitor) -> bool {
        if !monitor.has_time_for(self.multiply_adds / SPEED) {
            return false;
        }
        let order = upper.lines();
        let kept = 1.0 - ((order + 4) as f64).powi(2) * f64::EPSILON;
        upper.starts[1..].iter().for_each(|end| upper.values[end - 1] *= kept);
        let Some(symbolic) = &self.symbolic else {
            let mut lower = zeros(order, order);
            upper.entries().for_each(|entry| lower[(entry.line as usize, entry.index as usize)] = entry.value);
            return cholesky(lower).is_some_and(|factor| factor.diagonal().iter().all(|pivot| pivot.is_normal()));
        };
        let (rows, mut factor) = (indices(&upper), vec![0.0; symbolic.len_val()]);
        let Ok(mut memory) = MemBuffer::try_new(symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, default()))
        else {
            return false;
        };
        let (matrix, stack) = (SparseColMatRef::new(pattern(&upper, &rows), &upper.values), MemStack::new(&mut memory));
        symbolic.factorize_numeric_llt(&mut factor, matrix, Side::Upper, default(), Par::Seq, stack, default()).is_ok()
            && factor.iter().all(|entry| entry.is_finite())
    }
}

fn indices(upper: &Sparse) -> Vec<usize> {
    upper.indices.iter().map(|&row| row as usize).collect()
}

fn pattern<'a>(upper: &'a Sparse, rows: &'a [usize]) -> SymbolicSparseColMatRef<'a, usize> {
    SymbolicSparseColMatRef::new_checked(upper.lines(), upper.lines(), &upper.starts, None, rows)
}
