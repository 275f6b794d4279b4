//! A program over a semidefinite matrix as one in block form, which drops its rank limit and is otherwise the same.
//!
//! The matrix, each semidefinite constraint, each scalar of one sign and each inequality's slack are blocks of one `X`.
//! So every solution extends to a point of the block form with the same objective.

use std::f64::consts::SQRT_2;

use nalgebra::DMatrix;

use crate::linalg::packed::triangle;
use crate::problem::blocks::{Blocks, Draft, Primal, Term};
use crate::problem::conic::{Conic, Kind};
use crate::problem::programs::patterned::Patterned;

pub(crate) struct BlockForm {
    pub blocks: Blocks,
    /// The line of `blocks` that each line of the draft became, if any. The first are the matrix's.
    lines: Vec<Option<usize>>,
    order: usize,
    /// Each scalar as a multiple of an entry of the draft.
    scalars: Vec<Term>,
}

impl BlockForm {
    /// `None` if the program has another cone or another penalty than a nuclear term and a rank limit, or a scalar that
    /// may take either sign and is not an entry of a semidefinite constraint.
    pub fn new(Patterned { standard, places, order }: &Patterned) -> Option<Self> {
        let (conic, phi) = (&standard.conic, standard.phi);
        if phi.frobenius > 0.0 || phi.price > 0.0 || phi.cap.is_finite() || !conic.cancelled.is_empty() {
            return None;
        }
        let mut draft = Draft { lines: *order, offset: conic.offset, ..Draft::default() };
        let mut variables: Vec<Option<Term>> = places.iter().map(|&place| Some((place, 1.0))).collect();
        variables.resize(conic.cost.len(), None);
        let tied = place_cones(conic, &mut draft, &mut variables)?;
        let placed = variables.into_iter().zip(&conic.ranges).map(|(term, &(low, high))| {
            let sign = if low >= 0.0 { Some(1.0) } else { (high <= 0.0).then_some(-1.0) };
            term.or_else(|| Some(([draft.add_lines(1); 2], sign?)))
        });
        let variables: Vec<Term> = placed.collect::<Option<_>>()?;
        let term = |(variable, value): (usize, f64)| (variables[variable].0, value * variables[variable].1);
        for cone in conic.cones.iter().filter(|cone| matches!(cone.kind, Kind::Zero | Kind::Nonnegative)) {
            let (mut terms, constant): (Vec<Term>, _) =
                (conic.row(cone.rows.start).map(term).collect(), conic.constants[cone.rows.start]);
            if cone.kind == Kind::Nonnegative {
                if constant >= 0.0 && terms.iter().all(|&([row, column], value)| row == column && value > 0.0) {
                    continue;
                }
                terms.push(([draft.add_lines(1); 2], -1.0));
            }
            draft.rows.push((terms, -constant));
        }
        for (row, entry) in tied {
            draft.rows.push((conic.row(row).map(term).chain([entry]).collect(), -conic.constants[row]));
        }
        let mut diagonal = vec![phi.nuclear; *order];
        for ([row, column], cost) in conic.cost.iter().copied().enumerate().map(term) {
            if row == column && row < *order {
                diagonal[row] += cost;
            } else {
                draft.cost.push(([row, column], cost));
            }
        }
        draft.cost.extend(diagonal.into_iter().enumerate().map(|(line, cost)| ([line; 2], cost)));
        draft.cost.retain(|term| term.1 != 0.0);
        let ((blocks, origins), mut lines) = (Blocks::new(&draft), vec![None; draft.lines]);
        origins.into_iter().enumerate().for_each(|(line, origin)| lines[origin] = Some(line));
        Some(Self { blocks, lines, order: *order, scalars: variables[places.len()..].to_vec() })
    }

    /// The lines of `blocks` that belong to the program's matrix.
    pub fn matrix_lines(&self) -> impl Iterator<Item = usize> + '_ {
        self.lines[..self.order].iter().flatten().copied()
    }

    /// A factor of the program's matrix, and its scalars. Blocks share the factor's columns, as nothing reads the entries
    /// between them.
    pub fn recover(&self, point: &Primal) -> (DMatrix<f64>, Vec<f64>) {
        let width = point.factor.ncols().max(1);
        let entry = |line: usize, column: usize| self.lines[line].map_or(0.0, |line| point.entry(line, column));
        let scalar = |&([first, second], factor): &Term| {
            factor * (0..width).map(|column| entry(first, column) * entry(second, column)).sum::<f64>()
        };
        (DMatrix::from_fn(self.order, width, entry), self.scalars.iter().map(scalar).collect())
    }
}

/// Gives each semidefinite cone its lines. An entry that is a multiple of a scalar with no place yet becomes that scalar's
/// place. Returns the other entries' rows, each with the term that makes it an equality.
fn place_cones(conic: &Conic, draft: &mut Draft, variables: &mut [Option<Term>]) -> Option<Vec<(usize, Term)>> {
    let mut tied = Vec::new();
    for cone in conic.cones.iter().filter(|cone| !matches!(cone.kind, Kind::Zero | Kind::Nonnegative)) {
        let Kind::Semidefinite(order) = cone.kind else { return None };
        let first = draft.add_lines(order);
        for (row, (upper, lower)) in cone.rows.clone().zip(triangle(order)) {
            let (place, packing) = ([first + upper, first + lower], if upper == lower { 1.0 } else { SQRT_2 });
            match conic.row(row).next().filter(|_| conic.row(row).len() == 1 && conic.constants[row] == 0.0) {
                Some((variable, value)) if variables[variable].is_none() => {
                    variables[variable] = Some((place, packing / value));
                }
                _ => tied.push((row, (place, -packing))),
            }
        }
    }
    Some(tied)
}
