//! The convex relaxation of a rank-constrained program, as a conic program that every solution extends to.
//!
//! `Y` stands for the projection onto the matrix's columns. The Frobenius term becomes `trace Theta` with
//! `[Y X; X' Theta] >= 0`. The nuclear term and the spectral bound need a semidefinite matrix `P` whose eigenvalues
//! are the singular values: `X` itself, or else half of `Z = [U S U', X; X', V S V']`. Every semidefinite `Z` with
//! that corner has `lambda_i(Z) >= 2 sigma_i(X)`, so nothing is lost by leaving its other blocks free.

use std::f64::consts::SQRT_2;

use nalgebra::DMatrix;

use crate::linalg::packed::triangle;
use crate::linalg::scalar::power_of_two;
use crate::problem::affine::Affine;
use crate::problem::conic::{Conic, Kind};
use crate::problem::phi::Phi;
use crate::problem::programs::program::Structure;
use crate::problem::programs::standard::Standard;

/// Its first variables and rows are those of the standard form.
#[derive(Clone)]
pub(crate) struct Perspective {
    pub conic: Conic,
    /// A semidefinite matrix that keeps the rank limit at every solution, and makes a point one when it does.
    /// It is `Y` if that was asked for.
    pub ranked: Option<DMatrix<usize>>,
}

/// What a row of the relaxation takes, with its variable, through the solve and its certificate.
const BYTES_PER_ROW: f64 = 450.0;
/// The same for a term of one of the user's rows, which several copies of the program hold.
const BYTES_PER_TERM: f64 = 60.0;
/// Covers the rounding of the norms behind a spectral bound.
const WIDER: f64 = 1.0 + 1e-9;

impl Perspective {
    /// About the memory that it takes to build and solve.
    pub fn bytes(standard: &Standard) -> f64 {
        let (Standard { conic, phi, entries, .. }, is_positive) =
            (standard, standard.structure == Structure::Semidefinite);
        let triangle = |order: usize| (order * (order + 1) / 2) as f64;
        let (sides, dilated) = (entries.nrows() + entries.ncols(), phi.nuclear > 0.0 || phi.frobenius == 0.0);
        let order = if is_positive {
            entries.nrows()
        } else if dilated {
            sides
        } else {
            phi.full_rank
        };
        let mut rows = conic.rows() as f64 + triangle(order) * if phi.cap.is_finite() { 2.0 } else { 1.0 };
        if phi.frobenius > 0.0 && !phi.is_convex() {
            rows += triangle(if is_positive || dilated { 2 * order } else { sides }) + triangle(order);
        }
        let terms: usize = (0..conic.rows()).map(|row| conic.row(row).len()).sum();
        BYTES_PER_ROW * rows + BYTES_PER_TERM * terms as f64
    }

    /// `implied_cap` is a spectral bound that the solutions of interest keep anyway. `wants_shares` asks for `Y`
    /// even where the relaxation is as strong without it.
    pub fn new(standard: &Standard, phi: &Phi, implied_cap: f64, wants_shares: bool) -> Self {
        let (mut conic, entries) = (standard.conic.clone(), &standard.entries);
        if phi.rank == 0 {
            for variable in 0..standard.scalars.start {
                conic.equal_to_zero(Affine::new(0.0, [(variable, 1.0)]));
            }
            conic.exact_rows = conic.rows();
            return Self { conic, ranked: None };
        }
        let cap = if phi.is_convex() || phi.frobenius > 0.0 { phi.cap } else { phi.cap.min(implied_cap) };
        let (positive, factor) = match standard.structure {
            Structure::Semidefinite => (Some(entries.clone()), 1.0),
            _ if phi.nuclear > 0.0 || cap.is_finite() => (Some(dilation(&mut conic, entries)), 0.5),
            _ => (None, 1.0),
        };
        // With a price and no limit, the relaxed cost is linear up to a knee, plus the square of what is above that.
        let has_knee = positive.is_some()
            && phi.frobenius > 0.0
            && phi.price > 0.0
            && phi.rank == phi.full_rank
            && cap.is_infinite();
        let knee = if has_knee { phi.knee(phi.price) * (1.0 - 8.0 * f64::EPSILON) } else { 0.0 };
        let has_shares = !phi.is_convex() && !has_knee && (phi.frobenius > 0.0 || wants_shares && cap.is_finite());
        let order = positive.as_ref().map_or(phi.full_rank, DMatrix::nrows);
        let shares = if has_shares { Some(shares(&mut conic, order, phi)) } else { None };
        if let Some(positive) = &positive {
            conic.semidefinite(order, None, 1.0, |_, row, column, entry| entry.add(positive[(row, column)], 1.0));
            if cap.is_finite() && (has_shares || cap == phi.cap) {
                conic.semidefinite(order, Some(Affine::new(order as f64, [])), 1.0, |_, row, column, entry| {
                    match &shares {
                        Some(shares) => entry.add(shares[(row, column)], 1.0),
                        None => entry.constant = f64::from(row == column),
                    }
                    entry.add(positive[(row, column)], -factor / cap);
                });
            }
            // With no `Y`, the least that its trace could be is the nuclear norm over the cap.
            let price = phi.nuclear + phi.frobenius * knee + if has_shares { 0.0 } else { phi.price / cap };
            if price > 0.0 || cap.is_finite() {
                let total = conic.variable(0.0, f64::INFINITY);
                let mut balance = Affine::trace(positive, factor);
                balance.add(total, -1.0);
                conic.cost[total] = price;
                conic.equal_to_zero(balance);
                if cap.is_finite() {
                    conic.at_least_zero(Affine::new(phi.rank as f64 * cap, [(total, -1.0)]), None);
                }
            }
        }
        // A singular value of a matrix whose entries are near 1. It balances the cones, and any value is valid.
        let scale = power_of_two((0.25 * entries.len() as f64 / phi.rank as f64).sqrt().min(cap).min(implied_cap));
        match (&shares, &positive) {
            _ if phi.frobenius == 0.0 => {}
            (None, Some(positive)) if has_knee => {
                let above = conic.symmetric(order, f64::INFINITY);
                conic.semidefinite(order, None, 1.0, |_, row, column, entry| {
                    *entry = Affine::new(
                        knee * f64::from(row == column),
                        [(above[(row, column)], 1.0), (positive[(row, column)], -factor)],
                    );
                });
                squared_norm(&mut conic, &above, true, scale, phi.frobenius);
            }
            (None, _) => {
                squared_norm(&mut conic, entries, standard.structure != Structure::Rectangular, scale, phi.frobenius)
            }
            (Some(shares), Some(positive)) => {
                perspective(&mut conic, shares, positive, scale / factor, phi.frobenius * scale * scale)
            }
            (Some(shares), None) => {
                let wide = if entries.nrows() == order { entries.clone() } else { entries.transpose() };
                perspective(&mut conic, shares, &wide, scale, phi.frobenius * scale * scale);
            }
        }
        let ranked = if wants_shares { shares } else { positive.or(shares) };
        Self { conic, ranked: if phi.rank < phi.full_rank { ranked } else { None } }
    }

    /// The relaxation of a semidefinite problem with no regulariser, whose entries outside `cliques` stand in no
    /// constraint and no cost. Those are left at zero, and a cut must not use them.
    pub fn on_cliques(standard: &Standard, cliques: &[Vec<usize>]) -> Self {
        let (mut conic, entries) = (standard.conic.clone(), &standard.entries);
        entries.iter().for_each(|&variable| conic.ranges[variable] = (0.0, 0.0));
        for clique in cliques {
            conic.semidefinite(clique.len(), None, 1.0, |conic, row, column, entry| {
                let variable = entries[(clique[row], clique[column])];
                conic.ranges[variable] = standard.conic.ranges[variable];
                entry.add(variable, 1.0);
            });
        }
        Self { conic, ranked: Some(entries.clone()) }
    }

    /// A limit on the singular values within the ranges: the trace, or else from the largest that each entry can be.
    pub fn spectral_bound(&self, standard: &Standard) -> f64 {
        let sizes =
            standard.entries.map(|variable| self.conic.ranges[variable]).map(|(low, high)| low.abs().max(high.abs()));
        let own_cone = if standard.structure == Structure::Semidefinite {
            self.conic.cones.get(standard.conic.cones.len())
        } else {
            None
        };
        let trace =
            own_cone.and_then(|cone| cone.size_bound.as_ref()).map_or(f64::INFINITY, |size_bound| size_bound.constant);
        let by_lines = (sizes.row_sum().max() * sizes.column_sum().max()).sqrt();
        f64::INFINITY.min(trace).min(sizes.norm()).min(by_lines) * WIDER
    }
}

/// The variables of `Z`.
fn dilation(conic: &mut Conic, entries: &DMatrix<usize>) -> DMatrix<usize> {
    let (rows, columns) = entries.shape();
    let mut whole = DMatrix::zeros(rows + columns, rows + columns);
    whole.view_mut((0, 0), (rows, rows)).copy_from(&conic.symmetric(rows, f64::INFINITY));
    whole.view_mut((rows, rows), (columns, columns)).copy_from(&conic.symmetric(columns, f64::INFINITY));
    whole.view_mut((0, rows), (rows, columns)).copy_from(entries);
    whole.view_mut((rows, 0), (columns, rows)).copy_from(&entries.transpose());
    whole
}

/// Adds `Y` with `Y <= I`, `trace Y <= rank` and its price. The caller's cones make it semidefinite.
pub(crate) fn shares(conic: &mut Conic, order: usize, phi: &Phi) -> DMatrix<usize> {
    let shares = conic.symmetric(order, 1.0);
    shares.diagonal().iter().for_each(|&variable| conic.cost[variable] = phi.price);
    conic.at_least_zero(Affine::trace(&shares, -1.0).plus(phi.rank as f64), None);
    if phi.rank > 1 {
        conic.semidefinite(order, None, 1.0, |_, row, column, entry| {
            entry.constant = f64::from(row == column);
            entry.add(shares[(row, column)], -1.0);
        });
    }
    shares
}

/// Adds `weight / 2 * trace Theta` with `[Y X / scale; X' / scale, Theta] >= 0`.
fn perspective(conic: &mut Conic, shares: &DMatrix<usize>, matrix: &DMatrix<usize>, scale: f64, weight: f64) {
    let (rows, columns) = matrix.shape();
    let theta = conic.symmetric(columns, f64::INFINITY);
    theta.diagonal().iter().for_each(|&variable| conic.cost[variable] = 0.5 * weight);
    conic.semidefinite(rows + columns, None, 1.0, |_, row, column, entry| match (row < rows, column < rows) {
        (true, true) => entry.add(shares[(row, column)], 1.0),
        (true, false) => entry.add(matrix[(row, column - rows)], scale.recip()),
        _ => entry.add(theta[(row - rows, column - rows)], 1.0),
    });
}

/// Adds `weight / 2 * |X|^2` as `(t + 1)^2 >= (t - 1)^2 + |2 X / scale|^2`.
fn squared_norm(conic: &mut Conic, matrix: &DMatrix<usize>, symmetric: bool, scale: f64, weight: f64) {
    let square = conic.variable(0.0, f64::INFINITY);
    conic.cost[square] = 0.5 * weight * scale * scale;
    let entries: Vec<(usize, f64)> = if symmetric {
        triangle(matrix.nrows()).map(|at| (matrix[at], if at.0 == at.1 { 1.0 } else { SQRT_2 })).collect()
    } else {
        matrix.iter().map(|&variable| (variable, 1.0)).collect()
    };
    let ends = [1.0, -1.0].map(|constant| Affine::new(constant, [(square, 1.0)]));
    let entries = entries.into_iter().map(|term| Affine::new(0.0, [term]).times(2.0 / scale));
    conic.cone(Kind::SecondOrder, ends.into_iter().chain(entries).collect());
}
