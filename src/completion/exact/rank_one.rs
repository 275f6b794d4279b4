//! The master problem at rank 1 with no spectral bound, which has cuts for each line and needs no basis beside `Y`.
//!
//! A node splits the range of a line's mass, which strengthens that line's cuts, or the angle of two entries of `u` that share
//! a line. Both are linear in `Y`, so `u` and `-u` are one point. Entries that share no line are never related, so neither
//! are the signs of parts that share no cell.

use std::f64::consts::TAU;
use std::sync::Arc;

use nalgebra::{DMatrix, DVector};

use super::context::SearchContext;
use super::interior::{self, Solved};
use crate::certificate::completion::cut::Cut;
use crate::certificate::completion::rank_one::{Term, block, indices};
use crate::error::Result;
use crate::linalg::dense::Eigen;
use crate::linalg::sparse::Line;
use crate::search::tree::split_point;

/// The most pairs of entries of `Y`, summed over the lines' blocks. Past it, a step costs more than one cut for all lines does.
const MOST_COUPLINGS: f64 = 2e7;
/// A line takes this many cuts at a time. It keeps those whose multiplier is above `BINDING`, and of the others the newest few.
const FRESH_CUTS: usize = 2;
const BINDING: f64 = 1e-2;
const SLACK_CUTS: usize = 4;
/// A line's highest cut at `Y` comes from the paper's dual point at `Y / (1 - mass / its limit)`. That multiple differs
/// from line to line, so a node asks for these, and each line takes the best.
pub(super) const MULTIPLES: [f64; 3] = [1.0, 4.0, 16.0];
/// The best multiple of a line's own fit is at most 1. A fit from elsewhere that needs more than this only makes a steep cut.
const MOST_STRETCH: f64 = 2.0;
/// Masses are split while exact ones would close this share of a node's gap, and a line's limit is this multiple of its mass.
const MASS_SHARE: f64 = 0.3;
const LOOSE_LIMIT: f64 = 1.05;
/// A violated constraint costs this multiple of the data's energy, which is above any multiplier that a bound needs.
const VIOLATION_PRICE: f64 = 100.0;
/// Below this smaller eigenvalue, a pair's block has rank 1.
const LEAST_EXCESS: f64 = 1e-12;

/// What a region knows of a line that has cells.
#[derive(Clone, Debug)]
struct Part {
    line: usize,
    /// The range of its mass, `sum w u^2`.
    masses: (f64, f64),
    /// The dual points of its cuts, oldest first.
    duals: Vec<Arc<[f64]>>,
}

/// A region of the projections of rank 1, with the cuts that matter there.
#[derive(Clone, Debug)]
pub(super) struct Region {
    parts: Vec<Part>,
    /// Pairs of entries of `u`, each with the arc that holds twice their angle.
    sectors: Vec<([usize; 2], (f64, f64))>,
}

/// How far a line's cuts fall short at a node's solution.
struct Shortfall {
    part: usize,
    mass: f64,
    /// What an exact mass would add to them, and what they could gain on the paper's if the line's block had rank 1.
    of_mass: f64,
    of_rank: f64,
}

/// A cut for one line, with its value at some `Y`.
struct Offer<'a> {
    value: f64,
    /// The dual point is that of the fit `a - alpha / w` times `stretch`.
    stretch: f64,
    alpha: &'a [f64],
}

impl Region {
    /// All projections, if this master problem suits the search.
    pub fn whole(context: &SearchContext) -> Option<Self> {
        let cells = context.cells();
        let couplings: f64 = (0..cells.lines()).map(|line| 0.25 * (cells.span(line).len() as f64).powi(4)).sum();
        if context.phi.cap.is_finite() || couplings > MOST_COUPLINGS {
            return None;
        }
        let part = |line: usize| Part {
            line,
            masses: (0.0, heaviest(cells.line(line))),
            duals: vec![vec![0.0; cells.span(line).len()].into()],
        };
        let parts = (0..cells.lines()).map(part).filter(|part| part.masses.1 > 0.0).collect();
        Some(Self { parts, sectors: Vec::new() })
    }

    /// The lines' cuts, in the order of the parts, and then the constraints.
    pub fn terms(&self, context: &SearchContext) -> Vec<Term> {
        let line = |part: &Part| context.cells().line(part.line);
        let price = VIOLATION_PRICE * self.parts.iter().map(|part| energy(line(part))).sum::<f64>();
        let mut terms: Vec<Term> = self.parts.iter().map(|part| part.cuts(context, part.masses.1)).collect();
        for part in &self.parts {
            let ((low, high), heaviest) = (part.masses, heaviest(line(part)));
            if low > 0.0 {
                terms.push(Term::mass(line(part), -1.0, low, price / heaviest));
            }
            if high < heaviest {
                terms.push(Term::mass(line(part), 1.0, high, price / heaviest));
            }
        }
        terms.extend(self.sectors.iter().map(|&(pair, arc)| Term::sector(pair, arc, price)));
        terms
    }

    /// The relaxation's bound and solution. It drops old cuts that do not bind.
    pub fn solve(&mut self, context: &SearchContext, cutoff: f64, ceiling: f64) -> Result<(f64, DMatrix<f64>)> {
        let Solved { bound, shares, multipliers } =
            interior::solve(context.cells().width, &self.terms(context), cutoff, ceiling, context.monitor)?;
        for (part, multipliers) in self.parts.iter_mut().zip(&multipliers) {
            let keeps = |at: usize| multipliers[at] > BINDING || at + SLACK_CUTS >= multipliers.len();
            part.duals = (0..part.duals.len()).filter(|&at| keeps(at)).map(|at| Arc::clone(&part.duals[at])).collect();
        }
        Ok((bound, shares))
    }

    /// Gives each line those of the cuts that are highest at `shares`, and returns the value there of the highest.
    pub fn add(&mut self, context: &SearchContext, cuts: &[Arc<Cut>], shares: &DMatrix<f64>) -> f64 {
        let mut value = 0.0;
        for part in &mut self.parts {
            let (line, mut offers) = (context.cells().line(part.line), part.offers(context, cuts, shares));
            offers.sort_by(|a, b| b.value.total_cmp(&a.value));
            value += offers.first().map_or(0.0, |offer| offer.value);
            for Offer { stretch, alpha, .. } in offers.into_iter().take(FRESH_CUTS).rev() {
                let dual = |at: usize| stretch * alpha[at] + (1.0 - stretch) * line.weight(at) * line.values[at];
                part.duals.push((0..alpha.len()).map(dual).collect());
            }
        }
        value
    }

    /// The sum of each line's highest cut at `shares`.
    pub fn value(&self, context: &SearchContext, cuts: &[Arc<Cut>], shares: &DMatrix<f64>) -> f64 {
        let highest =
            |part: &Part| part.offers(context, cuts, shares).iter().map(|offer| offer.value).fold(0.0, f64::max);
        self.parts.iter().map(highest).sum()
    }

    /// Regions that cover this one and exclude its solution, or cut higher there; none if every line's block has rank 1.
    /// `room` is how far the bound has to rise.
    pub fn split(&self, context: &SearchContext, shares: &DMatrix<f64>, room: f64) -> Vec<Self> {
        let mut shortfalls: Vec<_> = (0..self.parts.len()).map(|part| self.shortfall(context, part, shares)).collect();
        if shortfalls.iter().map(|shortfall| shortfall.of_mass).sum::<f64>() > MASS_SHARE * room
            && let Some(worst) = shortfalls.iter().max_by(|a, b| a.of_mass.total_cmp(&b.of_mass))
            && let Some(children) = self.split_mass(worst.part, worst.mass, context.phi.frobenius)
        {
            return children;
        }
        shortfalls.sort_by(|a, b| b.of_rank.total_cmp(&a.of_rank));
        let line = |shortfall: &Shortfall| context.cells().line(self.parts[shortfall.part].line);
        let pair = shortfalls.iter().find_map(|shortfall| widest_pair(line(shortfall), shares));
        pair.map_or_else(Vec::new, |pair| self.split_angle(pair, shares))
    }

    /// At rank 1 a line costs `|a|^2 / 2 - <a, u>^2 / (2 (1 / gamma + mass))`. That formula is the measure at any `Y`.
    fn shortfall(&self, context: &SearchContext, place: usize, shares: &DMatrix<f64>) -> Shortfall {
        let part = &self.parts[place];
        let line = context.cells().line(part.line);
        let block = block(shares, &indices(line));
        let (pulled, mass) = (weighted_values(line), mass(line, &block));
        let cost = 0.5 * (energy(line) - pulled.dot(&(&block * &pulled)) / (context.phi.frobenius + mass));
        let highest = |most_mass: f64| {
            part.cuts(context, most_mass).pieces.iter().map(|piece| piece.at(&block)).fold(0.0, f64::max)
        };
        Shortfall { part: place, mass, of_mass: cost - highest(part.masses.1), of_rank: cost - highest(f64::INFINITY) }
    }

    /// Splits a line's range between its mass and its limit, if that is loose. A cut loses by the ratio of the two, each
    /// with `1 / gamma` added, so the split is at their geometric mean.
    fn split_mass(&self, place: usize, mass: f64, frobenius: f64) -> Option<Vec<Self>> {
        let (low, high) = self.parts[place].masses;
        let ratio = (high + frobenius) / (mass + frobenius);
        let middle = (mass + frobenius) * ratio.sqrt() - frobenius;
        let child = |masses: (f64, f64)| {
            let mut child = self.clone();
            child.parts[place].masses = masses;
            child
        };
        (ratio > LOOSE_LIMIT && middle > low).then(|| [(low, middle), (middle, high)].map(child).into())
    }

    /// A pair's block over its trace is a point of a disc, and rank 1 is the rim. A sector leaves what the chord of its arc cuts
    /// off, so arcs that meet straight out from the point exclude it. The whole rim takes three.
    fn split_angle(&self, pair: [usize; 2], shares: &DMatrix<f64>) -> Vec<Self> {
        let block = block(shares, &pair);
        let angle = (2.0 * block[(0, 1)]).atan2(block[(0, 0)] - block[(1, 1)]);
        let mut others = self.sectors.clone();
        let ends = match others.iter().position(|(held, _)| *held == pair).map(|place| others.remove(place)) {
            Some((_, (from, to))) => {
                let nearest = angle + TAU * ((0.5 * (from + to) - angle) / TAU).round();
                vec![from, split_point((from, to), nearest), to]
            }
            None => (0..=3).map(|third| angle + TAU * f64::from(third - 1) / 3.0).collect(),
        };
        let child = |arc: &[f64]| Self {
            parts: self.parts.clone(),
            sectors: [&others[..], &[(pair, (arc[0], arc[1]))]].concat(),
        };
        ends.windows(2).map(child).collect()
    }

    /// Dual points are shared between nodes, so this is an overestimate.
    pub fn bytes(&self) -> usize {
        let duals = self.parts.iter().flat_map(|part| &part.duals).map(|alpha| 32 + size_of_val(&**alpha));
        size_of_val(&self.parts[..]) + size_of_val(&self.sectors[..]) + duals.sum::<usize>()
    }
}

impl Part {
    fn cuts(&self, context: &SearchContext, most_mass: f64) -> Term {
        let duals = self.duals.iter().map(Arc::as_ref);
        Term::cuts(context.cells().line(self.line), context.phi.frobenius, duals, most_mass)
    }

    /// The line's share of each cut's dual point, with its fit `b` stretched by the `t` that is best at `shares`. With weighted
    /// products, twice the cut is `|a|^2 - gamma a'Ya + 2 t gamma a'Yb - t^2 ((1 - mass / limit) |b|^2 + (gamma + 1 / limit) b'Yb)`.
    /// The values only choose among cuts, and reach no bound.
    fn offers<'a>(&self, context: &SearchContext, cuts: &'a [Arc<Cut>], shares: &DMatrix<f64>) -> Vec<Offer<'a>> {
        let (line, span) = (context.cells().line(self.line), context.cells().span(self.line));
        let (gamma, limit, block) = (context.phi.frobenius.recip(), self.masses.1, block(shares, &indices(line)));
        let (pulled, spare) = (weighted_values(line), 1.0 - mass(line, &block) / limit);
        let pulls = &block * &pulled;
        let with_no_fit = energy(line) - gamma * pulled.dot(&pulls);
        let (mut fit, mut image) = (pulled.clone(), pulled.clone());
        let offer = |cut: &'a Arc<Cut>| {
            let (alpha, mut square) = (&cut.alpha[span.clone()], 0.0);
            for at in (0..alpha.len()).filter(|&at| line.weight(at) > 0.0) {
                fit[at] = pulled[at] - alpha[at];
                square += fit[at] * fit[at] / line.weight(at);
            }
            block.mul_to(&fit, &mut image);
            let (slope, curvature) =
                (gamma * fit.dot(&pulls), spare * square + (gamma + limit.recip()) * fit.dot(&image));
            let stretch = if curvature > 0.0 { (slope / curvature).clamp(0.0, MOST_STRETCH) } else { 1.0 };
            Offer { value: 0.5 * (with_no_fit + stretch * (2.0 * slope - stretch * curvature)), stretch, alpha }
        };
        cuts.iter().map(offer).collect()
    }
}

/// The projection with the diagonal of `Y` and the signs of its eigenvectors' weighted sum. Where the cells fall into separate
/// parts, `Y` has an eigenvector for each, and the leading one alone would lose the others.
pub(super) fn rounded(shares: &DMatrix<f64>, Eigen { values, vectors }: &Eigen) -> DMatrix<f64> {
    let lengths = shares.diagonal().map(|square| square.max(0.0).sqrt());
    let basis = lengths.zip_map(&(vectors * values), f64::copysign).normalize();
    &basis * basis.transpose()
}

/// The two of a line's entries whose block is furthest from rank 1, by its determinant over its trace.
fn widest_pair(line: Line, shares: &DMatrix<f64>) -> Option<[usize; 2]> {
    let indices = indices(line);
    let pairs = indices.iter().flat_map(|&a| indices.iter().filter(move |&&b| a < b).map(move |&b| [a, b]));
    let excess = |[a, b]: [usize; 2]| {
        (shares[(a, a)] * shares[(b, b)] - shares[(a, b)].powi(2)) / (shares[(a, a)] + shares[(b, b)])
    };
    pairs.filter(|&pair| excess(pair) > LEAST_EXCESS).max_by(|&a, &b| excess(a).total_cmp(&excess(b)))
}

/// The most mass that a unit vector can put on a line.
fn heaviest(line: Line) -> f64 {
    (0..line.indices.len()).map(|at| line.weight(at)).fold(0.0, f64::max)
}

fn mass(line: Line, block: &DMatrix<f64>) -> f64 {
    (0..block.nrows()).map(|at| line.weight(at) * block[(at, at)]).sum()
}

fn weighted_values(line: Line) -> DVector<f64> {
    DVector::from_fn(line.values.len(), |at, _| line.weight(at) * line.values[at])
}

fn energy(line: Line) -> f64 {
    line.values.iter().enumerate().map(|(at, value)| line.weight(at) * value * value).sum()
}
