//! The Schur complement `M_ij = <A_i, X A_j Z>`, where `Z` is the inverse of the slack.
//!
//! With `A_j` a sum of `k` products `p q'`, `X A_j Z = U V'` for `U = X [p]` and `V = Z [q]` of `k` columns. Only the entries of that
//! which later constraints read are computed, unless they are so many that a dense product is faster. The constraints come
//! longest first, so that a long one is seldom read (Fujisawa, Kojima and Nakata).

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, MatRef, Par};
use nalgebra::DMatrix;

use super::matrix::BlockMatrix;
use super::pieces::{Coefficient, Piece, Vector};
use crate::limits::monitor::Monitor;
use crate::linalg::dense::{view_mut, zeros};
use crate::linalg::vectors::add_scaled;
use crate::problem::blocks::Blocks;

/// What a term that is gathered from memory costs, in the multiply-adds of a dense product.
const GATHER: f64 = 20.0;
/// A thin dense product costs as if it had this many more columns.
const THIN_COLUMNS: f64 = 8.0;

pub(super) struct Complement {
    constraints: usize,
    /// For each block, its pieces.
    blocks: Vec<Vec<Planned>>,
    /// For each scalar, its constraints in order, with its coefficients.
    scalars: Vec<Vec<(usize, f64)>>,
    /// The multiply-adds of forming it once.
    pub work: f64,
}

struct Planned {
    piece: Piece,
    /// Whether all of `U V'` is formed.
    is_dense: bool,
}

impl Complement {
    pub fn new(problem: &Blocks) -> Self {
        let (constraints, first_scalar) = (problem.targets.len(), problem.scalar_lines().start);
        let mut pieces: Vec<Vec<Piece>> = problem.blocks.iter().map(|_| Vec::new()).collect();
        let mut scalars = vec![Vec::new(); problem.scalar_lines().len()];
        for constraint in 0..constraints {
            let mut terms = problem.row(constraint).map(|(place, value)| (problem.ends[place], value)).peekable();
            while let Some(&([line, _], value)) = terms.peek() {
                if let Some(scalar) = (line as usize).checked_sub(first_scalar) {
                    scalars[scalar].push((constraint, value));
                    terms.next();
                    continue;
                }
                let block = problem.blocks.partition_point(|lines| lines.end <= line as usize);
                let (first, end) = (problem.blocks[block].start as u32, problem.blocks[block].end as u32);
                let own = std::iter::from_fn(|| terms.next_if(|([row, _], _)| *row < end));
                let own =
                    own.map(|([row, column], value)| Coefficient { row: row - first, column: column - first, value });
                pieces[block].push(Piece::new(constraint, own.collect()));
            }
        }
        let mut work = scalars.iter().map(|column| 0.5 * GATHER * (column.len() as f64).powi(2)).sum();
        let blocks =
            pieces.into_iter().zip(&problem.blocks).map(|(pieces, lines)| plan(pieces, lines.len(), &mut work));
        Self { constraints, blocks: blocks.collect(), scalars, work }
    }

    /// The lower triangle. `None` if the solve is stopped.
    pub fn form(&self, primal: &BlockMatrix, inverse: &BlockMatrix, monitor: &Monitor) -> Option<DMatrix<f64>> {
        /// The clock is read after this many constraints.
        const POLL: usize = 64;
        let mut complement = zeros(self.constraints, self.constraints);
        for ((pieces, primal), inverse) in self.blocks.iter().zip(&primal.blocks).zip(&inverse.blocks) {
            let mut image = Image { order: primal.nrows(), thin: Vec::new(), whole: DMatrix::zeros(0, 0) };
            for (at, Planned { piece, is_dense }) in pieces.iter().enumerate() {
                if at % POLL == POLL - 1 && monitor.stopped() {
                    return None;
                }
                image.set(piece, primal, inverse, *is_dense);
                for Planned { piece: other, .. } in &pieces[at..] {
                    let place = (piece.constraint.max(other.constraint), piece.constraint.min(other.constraint));
                    complement[place] += image.paired_with(other, *is_dense);
                }
            }
        }
        for ((column, primal), inverse) in self.scalars.iter().zip(&primal.scalars).zip(&inverse.scalars) {
            for (at, &(first, value)) in column.iter().enumerate() {
                let weight = value * primal * inverse;
                column[at..].iter().for_each(|&(second, other)| complement[(second, first)] += weight * other);
            }
        }
        Some(complement)
    }
}

/// Orders one block's pieces, chooses each one's formula, and adds what they cost to `work`.
fn plan(mut pieces: Vec<Piece>, order: usize, work: &mut f64) -> Vec<Planned> {
    pieces.sort_by_key(|piece| std::cmp::Reverse(piece.terms()));
    let (mut later, order) = (pieces.iter().map(Piece::terms).sum::<usize>() as f64, order as f64);
    let choose = |piece: Piece| {
        let columns = piece.products.len() as f64;
        let (sparse, dense) = (GATHER * columns * later, order * order * (columns + THIN_COLUMNS) + GATHER * later);
        let lengths: usize = piece.products.iter().flatten().map(Vec::len).sum();
        *work += sparse.min(dense) + THIN_COLUMNS * order * lengths as f64;
        later -= piece.terms() as f64;
        Planned { piece, is_dense: dense < sparse }
    };
    pieces.into_iter().map(choose).collect()
}

/// `X A Z` for one piece.
struct Image {
    order: usize,
    /// The columns of `U`, of `V` and, for a dense product, of `U` again.
    thin: Vec<f64>,
    /// The upper triangle of the symmetric part of `U V'`.
    whole: DMatrix<f64>,
}

impl Image {
    fn set(&mut self, piece: &Piece, primal: &DMatrix<f64>, inverse: &DMatrix<f64>, is_dense: bool) {
        let (order, length) = (self.order, self.order * piece.products.len());
        self.thin.clear();
        self.thin.resize(2 * length, 0.0);
        for (side, (thin, matrix)) in self.thin.chunks_exact_mut(length).zip([primal, inverse]).enumerate() {
            for (column, product) in thin.chunks_exact_mut(order).zip(&piece.products) {
                for &(line, value) in &product[side] {
                    add_scaled(column, value, &matrix.as_slice()[line as usize * order..][..order]);
                }
            }
        }
        if is_dense {
            if self.whole.is_empty() {
                self.whole = zeros(order, order);
            }
            self.thin.extend_from_within(..length);
            let from = |start: usize| {
                MatRef::from_column_major_slice(&self.thin[start..][..2 * length], order, 2 * piece.products.len())
            };
            let (upper, full) = (BlockStructure::TriangularUpper, BlockStructure::Rectangular);
            let (left, right) = (from(0), from(length).transpose());
            matmul(view_mut(&mut self.whole), upper, Accum::Replace, left, full, right, full, 0.5, Par::Seq);
            self.thin.truncate(2 * length);
        }
    }

    #[inline(always)]
    fn paired_with(&self, other: &Piece, is_dense: bool) -> f64 {
        let (order, (left, right)) = (self.order, self.thin.split_at(self.thin.len() / 2));
        let (mut sum, mut start) = (0.0, 0);
        if let Some([first, second]) = other.rank_one() {
            let inner = |vector: &Vector, column: &[f64]| -> f64 {
                vector.iter().map(|&(line, value)| value * column[line as usize]).sum()
            };
            while start < left.len() {
                sum += inner(first, &left[start..]) * inner(second, &right[start..]);
                start += order;
            }
        } else if is_dense {
            let whole = self.whole.as_slice();
            let term = |entry: &Coefficient| entry.value * whole[entry.column as usize * order + entry.row as usize];
            let (fours, rest) = other.coefficients.as_chunks::<4>();
            sum = fours
                .iter()
                .map(|[a, b, c, d]| (term(a) + term(b)) + (term(c) + term(d)))
                .chain(rest.iter().map(term))
                .sum();
        } else {
            while start < left.len() {
                for &Coefficient { row, column, value } in &other.coefficients {
                    let (row, column) = (start + row as usize, start + column as usize);
                    sum += 0.5 * value * (left[row] * right[column] + left[column] * right[row]);
                }
                start += order;
            }
        }
        sum
    }
}
