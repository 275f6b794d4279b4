//! Sparse Cholesky factorisations of matrices that share a pattern: faer, on one thread.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::perm::PermRef;
use faer::prelude::default;
use faer::sparse::linalg::cholesky::{LltRef, SymbolicCholesky, SymmetricOrdering, factorize_symbolic_cholesky};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};

use super::fill::Fill;
use super::sparse::Sparse;

/// What an entry of the factor takes, with the zeros that fill out its supernodes and the workspace.
pub(crate) const BYTES_PER_ENTRY: f64 = 24.0;

/// The ordering and the shape of the factor.
pub(crate) struct SparseCholesky {
    pub fill: Fill,
    starts: Vec<usize>,
    rows: Vec<usize>,
    symbolic: SymbolicCholesky<usize>,
}

/// The factor of one matrix.
pub(crate) struct Factor<'a> {
    symbolic: &'a SymbolicCholesky<usize>,
    values: Vec<f64>,
}

impl SparseCholesky {
    /// For the pattern of an upper triangle by columns, whose rows ascend. `None` unless `affords` accepts the factor's cost.
    pub fn plan(upper: &Sparse, affords: impl FnOnce(Fill) -> bool) -> Option<Self> {
        let (order, starts) = (upper.lines(), upper.starts.clone());
        let rows: Vec<usize> = upper.indices.iter().map(|&row| row as usize).collect();
        let (fill, ordering) = Fill::of_pattern(&starts, &rows, 1.0).filter(|(fill, _)| affords(*fill))?;
        let mut inverse = vec![0; order];
        ordering.iter().enumerate().for_each(|(place, &line)| inverse[line] = place);
        let ordering = SymmetricOrdering::Custom(PermRef::new_checked(&ordering, &inverse, order));
        let symbolic = factorize_symbolic_cholesky(pattern(&starts, &rows), Side::Upper, ordering, default()).ok()?;
        Some(Self { fill, starts, rows, symbolic })
    }

    /// `None` unless the factorisation of the matrix with these entries runs to its end.
    pub fn factor(&self, entries: &[f64]) -> Option<Factor<'_>> {
        let Self { starts, rows, symbolic, .. } = self;
        let mut memory = MemBuffer::try_new(symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, default())).ok()?;
        let (matrix, stack) = (SparseColMatRef::new(pattern(starts, rows), entries), MemStack::new(&mut memory));
        let mut values = vec![0.0; symbolic.len_val()];
        symbolic.factorize_numeric_llt(&mut values, matrix, Side::Upper, default(), Par::Seq, stack, default()).ok()?;
        values.iter().all(|entry| entry.is_finite()).then_some(Factor { symbolic, values })
    }
}

impl Factor<'_> {
    /// Solves in place for right sides that are stored by rows of this width.
    pub fn solve_rows(&self, rows: &mut [f64], width: usize) {
        let mut memory = MemBuffer::new(self.symbolic.solve_in_place_scratch::<f64>(width, Par::Seq));
        let right = MatMut::from_column_major_slice_mut(rows, width, self.symbolic.nrows()).transpose_mut();
        let stack = MemStack::new(&mut memory);
        LltRef::new(self.symbolic, &self.values).solve_in_place_with_conj(Conj::No, right, Par::Seq, stack);
    }
}

fn pattern<'a>(starts: &'a [usize], rows: &'a [usize]) -> SymbolicSparseColMatRef<'a, usize> {
    SymbolicSparseColMatRef::new_checked(starts.len() - 1, starts.len() - 1, starts, None, rows)
}
