//! The default search: a lift at every node.
//!
//! A root is solved, then replaced by stronger lifts while there are any, and only then split. A split
//! takes a direction `d` in which the root's point varies, and halves the interval of `d . X`.

use std::borrow::Cow;
use std::sync::{Arc, PoisonError};

use nalgebra::DMatrix;

use super::context::SearchContext;
use super::{lift_choice, termination};
use crate::certificate::completion::lift::Lifted;
use crate::certificate::conic;
use crate::completion::ledger::Ledger;
use crate::convex::splitting::{Splitting, State};
use crate::error::Result;
use crate::linalg::dense::{eigen, inner, times};
use crate::problem::completion::lift::{Lift, LiftProof};
use crate::problem::completion::loss::Candidate;
use crate::problem::conic::Conic;
use crate::problem::progress::Stage;
use crate::problem::side::Side;
use crate::search::tree::{Branching, Expansion, split_point};

/// The fewest and the most steps between two bounds. A lift's bound costs many steps.
const CHECK_INTERVAL: (usize, usize) = (20, 200);
/// A node's solve ends when two checks gain less than this share of its gap.
const PATIENCE: f64 = 0.04;
/// The last root's bound is every descendant's, and the one that a certificate keeps, so it goes on for longer.
const LAST_ROOT_PATIENCE: f64 = 0.005;
/// The first `rho` of a lift on submatrices, of a whole one at rank 1 and of one above, over the objective's curvature.
/// They were measured on the paper's grid, and the solver adjusts them as it goes.
const FIRST_RHO: [f64; 3] = [2.0, 25.0, 5.0];
/// A node holds the matrix as a dense one, of at most this many cells. Up to the second, its covariance is decomposed.
const MOST_CELLS: f64 = 1e7;
const MOST_COVARIED: usize = 1000;
/// The least typical size of a cell, for when the incumbent is all but zero.
const LEAST_SCALE: f64 = 1e-3;
/// A direction whose variance is below this share of the energy is settled, and is not split.
const LEAST_VARIANCE: f64 = 1e-12;
/// Covers the rounding of a direction's length, so that its first interval holds every solution.
const WIDER: f64 = 1.0 + 1e-9;

struct Lifts<'m, 'a> {
    context: &'m SearchContext<'a>,
    /// The first incumbent, on every row and column.
    guess: DMatrix<f64>,
}

#[derive(Clone)]
pub(super) struct Node {
    lift: Lift,
    /// Built when the node is first expanded, and shared with its descendants.
    program: Option<Arc<Lifted>>,
    start: Option<Arc<State>>,
    /// Orthonormal directions in the space of `X`, as columns; fixed at the first split.
    directions: Option<Arc<DMatrix<f64>>>,
    /// The directions that were split, each with its interval.
    intervals: Vec<(usize, f64, f64)>,
}

pub(super) fn search(context: &SearchContext, ledger: &mut Ledger) -> Result<()> {
    let (observed, ceiling) = (context.observed, ledger.objective());
    let cells = (observed.rows() * observed.columns()) as f64;
    let scale = (ledger.incumbent().factors.s.norm() / cells.sqrt()).max(LEAST_SCALE);
    let root = |rank: usize| {
        lift_choice::first(observed, rank, ceiling, scale, context.monitor.remaining()).map(|lift| {
            (ledger.bound(), Node { lift, program: None, start: None, directions: None, intervals: Vec::new() })
        })
    };
    let roots: Option<Vec<_>> = if cells <= MOST_CELLS { context.ranks(ceiling).map(root).collect() } else { None };
    let Some(roots) = roots else {
        ledger.note("the problem is too large to search: no lift of it fits in memory");
        return Ok(());
    };
    let problem = Lifts { context, guess: ledger.incumbent().factors.to_dense() };
    ledger.search(&problem, roots, f64::INFINITY)?;
    if !ledger.is_done() {
        ledger.note("the search ended early: no stronger lift fits in memory and in the time left");
    }
    Ok(())
}

impl Branching for Lifts<'_, '_> {
    type Node = Node;
    type Solution = Candidate;
    const ROUND: usize = 4;

    fn expand(&self, node: &Node, mut cutoff: f64) -> Result<Expansion<Self>> {
        let SearchContext { observed, phi, monitor, .. } = *self.context;
        if monitor.stopped() {
            return Ok(Expansion { bound: 0.0, children: Vec::new(), solutions: Vec::new() });
        }
        let program = node.program.clone().map_or_else(|| Lifted::new(observed, &phi, &node.lift).map(Arc::new), Ok)?;
        let conic = node.conic(&program);
        let start = node.start.as_deref().cloned().map_or_else(|| self.first_state(&program, node), Ok)?;
        let mut solver = Splitting::new(&conic, start, monitor)?;
        let (mut bound, mut solutions, mut next_check) = (f64::NEG_INFINITY, Vec::new(), CHECK_INTERVAL.0);
        let is_root = node.intervals.is_empty();
        let stronger = if is_root { lift_choice::stronger(observed, &node.lift, monitor.remaining()) } else { None };
        let (mut bounds, patience) =
            (Vec::new(), if is_root && stronger.is_none() { LAST_ROOT_PATIENCE } else { PATIENCE });
        loop {
            solver.step(&self.context.device)?;
            if solver.steps < next_check && !monitor.stopped() {
                monitor.step(Stage::Search, None);
                continue;
            }
            next_check = solver.next_check(CHECK_INTERVAL);
            let proved = conic::bound(&conic, solver.dual())?.min(node.lift.ceiling);
            if is_root && phi.price == 0.0 {
                self.keep(proved, &node.lift, solver.dual());
            }
            bound = bound.max(proved);
            let charge =
                conic.offset - solver.dual().iter().zip(&conic.constants).map(|(z, c)| z * c).sum::<f64>() - proved;
            let gained = bound - bounds.iter().rev().nth(1).unwrap_or(&f64::NEG_INFINITY);
            bounds.push(bound);
            let ending = termination::of_lift(gained, charge, patience * (cutoff - bound), solver.steps);
            if ending.is_some() && bound < cutoff {
                solutions.extend(self.round(&program, &solver.point, node.lift.rank)?);
                cutoff = solutions
                    .iter()
                    .fold(cutoff, |cutoff, (objective, _)| cutoff.min(self.context.tolerance.cutoff(*objective)));
            }
            if termination::of_region(bound >= cutoff, || monitor.stopped()).is_some() {
                return Ok(Expansion { bound, children: Vec::new(), solutions });
            } else if ending.is_some() {
                let node = Node {
                    program: Some(Arc::clone(&program)),
                    start: Some(Arc::new(solver.state.clone())),
                    ..node.clone()
                };
                return Ok(Expansion {
                    bound,
                    children: self.children(node, stronger, &program, &solver.point)?,
                    solutions,
                });
            }
            solver.rebalance(&self.context.device)?;
        }
    }

    fn bytes(&self, node: &Node) -> usize {
        // Two children share a start.
        node.start.as_ref().map_or(0, |start| 4 * start.w.len()) + 1000
    }
}

impl Lifts<'_, '_> {
    fn first_state(&self, program: &Lifted, node: &Node) -> Result<State> {
        let guess = self.guess.select_rows(&program.kept[0]).select_columns(&program.kept[1]);
        let energy = (node.lift.scale.powi(2) * guess.len() as f64).min(program.energy);
        let mut weights = DMatrix::zeros(self.guess.nrows(), self.guess.ncols());
        self.context
            .observed
            .lines(Side::Rows)
            .entries()
            .for_each(|entry| weights[(entry.line as usize, entry.index as usize)] = entry.weight);
        let dual = program.first_dual(&guess, &weights.select_rows(&program.kept[0]).select_columns(&program.kept[1]));
        let rho = match (node.lift.is_whole(program.kept.each_ref().map(Vec::len)), node.lift.rank) {
            (false, _) => FIRST_RHO[0],
            (true, 1) => FIRST_RHO[1],
            (true, _) => FIRST_RHO[2],
        };
        Ok(State::at(&program.conic, &program.point(&guess)?, &dual, rho * node.lift.ceiling / (energy * energy)))
    }

    fn keep(&self, bound: f64, lift: &Lift, dual: &[f64]) {
        let mut best = self.context.best_lift.lock().unwrap_or_else(PoisonError::into_inner);
        if best.as_ref().is_none_or(|(known, _)| bound > *known) {
            *best = Some((bound, LiftProof { lift: lift.clone(), dual: dual.to_vec() }));
            drop(best);
            self.context.monitor.bound(bound);
        }
    }

    /// Refines the point's mean and, if it has every second moment, the mean moved along its main variation.
    fn round(&self, program: &Lifted, point: &[f64], rank: usize) -> Result<Vec<(f64, Candidate)>> {
        let mut guesses = vec![program.mean(point)];
        if program.cells.len() <= MOST_COVARIED {
            let spread = eigen(&program.covariance(point))?;
            let step = DMatrix::from_iterator(
                guesses[0].nrows(),
                guesses[0].ncols(),
                spread.vectors.column(0).iter().copied(),
            ) * spread.values[0].max(0.0).sqrt();
            guesses.extend([&guesses[0] + &step, &guesses[0] - &step]);
        }
        let refine = |guess: &DMatrix<f64>| {
            let mut whole = DMatrix::zeros(self.guess.nrows(), self.guess.ncols());
            guess.iter().enumerate().for_each(|(at, &value)| {
                whole[(program.kept[0][at % guess.nrows()], program.kept[1][at / guess.nrows()])] = value
            });
            self.context.improve(&whole, rank)
        };
        guesses.iter().map(refine).collect()
    }

    fn children(&self, mut node: Node, stronger: Option<Lift>, program: &Lifted, point: &[f64]) -> Result<Vec<Node>> {
        if let Some(lift) = stronger {
            let start = if lift.blocks == node.lift.blocks { node.start.take() } else { None };
            return Ok(vec![Node { lift, program: None, start, ..node }]);
        } else if !node.lift.is_whole(program.kept.each_ref().map(Vec::len)) {
            return Ok(Vec::new());
        }
        let covariance = program.covariance(point);
        let directions =
            node.directions.take().map_or_else(|| eigen(&covariance).map(|spread| Arc::new(spread.vectors)), Ok)?;
        let (widest, variance) = inner(&directions, &times(&covariance, &directions)).diagonal().argmax();
        let middle: f64 =
            directions.column(widest).iter().zip(&program.mean(point)).map(|(weight, value)| weight * value).sum();
        node.directions = Some(directions);
        Ok(if variance > LEAST_VARIANCE * program.energy {
            node.split(widest, middle, program.energy.sqrt() * WIDER)
        } else {
            Vec::new()
        })
    }
}

impl Node {
    /// The lift's program with this node's secants.
    fn conic<'p>(&self, program: &'p Lifted) -> Cow<'p, Conic> {
        let mut conic = Cow::Borrowed(&program.conic);
        for (&(index, low, high), directions) in self.intervals.iter().zip(self.directions.iter().cycle()) {
            let direction = DMatrix::from_iterator(
                program.cells.nrows(),
                program.cells.ncols(),
                directions.column(index).iter().copied(),
            );
            program.secant(conic.to_mut(), &direction, low, high);
        }
        conic
    }

    /// Splits a direction's interval, at first `[-radius, radius]`, near `middle`.
    fn split(mut self, direction: usize, middle: f64, radius: f64) -> Vec<Self> {
        let place = self.intervals.iter().position(|interval| interval.0 == direction).unwrap_or_else(|| {
            self.intervals.push((direction, -radius, radius));
            self.intervals.len() - 1
        });
        let (_, low, high) = self.intervals[place];
        let middle = split_point((low, high), middle);
        let child = |(low, high): (f64, f64)| {
            let mut child = self.clone();
            child.intervals[place] = (direction, low, high);
            child
        };
        [(low, middle), (middle, high)].map(child).into()
    }
}
