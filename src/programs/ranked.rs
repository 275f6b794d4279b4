//! The tree for a rank-constrained program. A node is a region of null vectors, bounded by the whole relaxation
//! or by the paper's master problem.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use nalgebra::DMatrix;

use super::benders::{Cut, master};
use crate::certificate::programs::perspective::Perspective;
use crate::convex::solved::Solved;
use crate::convex::solver::ConicSolver;
use crate::convex::splitting::State;
use crate::error::Result;
use crate::linalg::dense::leading_projection;
use crate::problem::affine::Affine;
use crate::problem::conic::Conic;
use crate::problem::witness::ConicWitness;
use crate::search::nullspace::{Places, Region};
use crate::search::termination::after_cuts;
use crate::search::tree::{Branching, Expansion, descendant};

/// The rounds of cuts at a node of outer approximation, and the cuts that it keeps.
const ROUNDS: usize = 8;
const KEPT_CUTS: usize = 80;
/// Cuts matter while they rise by this share of the gap. With no solution yet, the gap counts as the second.
const RISING_SHARE: f64 = 0.2;
const MOST_GAP: f64 = 1e6;
/// One node in two to this power wins the lot for a refinement.
const LOT_BITS: u32 = 4;

/// Makes solutions of some rank from a point of the relaxation. The last argument seeds its random choices.
pub(crate) type Improve<'a, T> = dyn Fn(&[f64], usize, u64) -> Result<Vec<(f64, T)>> + Sync + 'a;

/// The solved relaxation of the solutions of at most one rank.
pub(crate) struct Root {
    pub rank: usize,
    relaxation: Perspective,
    pub solved: Solved,
    /// What proves its bound. The ranges hold for objectives up to that witness's ceiling.
    pub witness: ConicWitness,
}

impl Root {
    /// Only objectives up to `ceiling` matter.
    pub fn new(solver: &ConicSolver, mut relaxation: Perspective, rank: usize, ceiling: f64) -> Result<Self> {
        let (solved, witness) = solver.enclose_and_solve(&mut relaxation.conic, ceiling)?;
        Ok(Self { rank, relaxation, solved, witness })
    }

    pub fn objective(&self) -> Option<f64> {
        self.solved.point().map(|point| self.relaxation.conic.objective(point))
    }

    /// Whether its ranges hold for all objectives up to `ceiling`.
    pub fn covers(&self, ceiling: f64) -> bool {
        self.witness.ceiling() >= ceiling
    }

    /// Whether branching can raise its bound.
    pub fn can_branch(&self) -> bool {
        self.relaxation.ranked.is_some() && self.relaxation.conic.is_enclosed() && self.solved.bound.is_finite()
    }

    /// The root as a node, with its bound.
    pub fn node(self: &Arc<Self>) -> (f64, Node) {
        (self.solved.bound, Node { root: Arc::clone(self), region: None, start: None, cuts: Vec::new(), number: 0 })
    }
}

#[derive(Clone)]
pub(crate) struct Node {
    root: Arc<Root>,
    /// `None` at the root.
    region: Option<Region>,
    /// Where the first-order method left the parent.
    start: Option<Arc<Solved>>,
    cuts: Vec<Arc<Cut>>,
    /// Depends only on the path from the root.
    number: u64,
}

pub(crate) struct Ranked<'a, 'd, T> {
    solver: ConicSolver<'d>,
    improve: Box<Improve<'a, T>>,
    places: Places,
    outer: bool,
    /// All cuts, and the feasibility cuts among them.
    counts: [AtomicUsize; 2],
}

impl<'a, 'd, T: Send> Ranked<'a, 'd, T> {
    /// `outer` chooses outer approximation, for which the roots must have been asked for `Y`.
    pub fn new(solver: ConicSolver<'d>, improve: Box<Improve<'a, T>>, places: Places, outer: bool) -> Self {
        Self { solver: solver.for_nodes(), improve, places, outer, counts: Default::default() }
    }

    pub fn counts(&self) -> [usize; 2] {
        self.counts.each_ref().map(|count| count.load(Ordering::Relaxed))
    }

    /// The relaxation within the node's region.
    fn relax(&self, node: &mut Node, ranked: &DMatrix<usize>, cutoff: f64) -> Result<Bounded> {
        let Root { relaxation, solved: first, .. } = &*node.root;
        let solved = match &node.region {
            None => first.clone(),
            Some(region) => {
                let conic = within(relaxation.conic.clone(), region, ranked);
                let start = node.start.as_ref().and_then(|start| {
                    let dual: Vec<f64> = (0..conic.rows())
                        .map(|row| if row < first.dual.len() { start.dual[row] } else { 0.0 })
                        .collect();
                    Some(State::at(&conic, &start.point, &dual, start.rho?))
                });
                self.counts[0].fetch_add(1, Ordering::Relaxed);
                ConicSolver { cutoff, ..self.solver }.solve(&conic, start)?
            }
        };
        let (point, bound) = (solved.point().map(<[f64]>::to_vec), solved.bound);
        node.start = solved.rho.map(|_| Arc::new(Solved { earlier: None, ..solved }));
        Ok(Bounded {
            bound,
            matrix: point.as_ref().map(|point| ranked.map(|variable| point[variable])),
            point,
            rising: false,
        })
    }

    /// The master problem within the node's region, with new cuts for as long as they matter.
    fn approximate(&self, node: &mut Node, shares: &DMatrix<usize>, cutoff: f64) -> Result<Bounded> {
        let Root { relaxation: Perspective { conic: relaxation, .. }, solved: first, rank, witness } = &*node.root;
        let terms = relaxation
            .cost
            .iter()
            .zip(&relaxation.ranges)
            .map(|(cost, (low, high))| cost.abs() * low.abs().max(high.abs()));
        let highest = witness.ceiling().min(2.0 * (relaxation.offset.abs() + terms.sum::<f64>()) + 1.0);
        let mut found = Bounded { bound: first.bound, matrix: None, point: None, rising: true };
        for rounds in 1.. {
            let (conic, variables) = master(&node.cuts, shares.nrows(), *rank, (first.bound, highest));
            let solved =
                self.solver.solve(&within(conic, &node.region.clone().unwrap_or_default(), &variables), None)?;
            found.bound = found.bound.max(solved.bound);
            found.matrix = solved.point().map(|point| variables.map(|variable| point[variable]));
            let Some(matrix) = &found.matrix else { break };
            let is_open = found.bound < cutoff && !self.solver.monitor.stopped();
            if !is_open {
                break;
            }
            let mut rise = 0.0_f64;
            for point in [matrix, &leading_projection(matrix, *rank)?] {
                let (cut, solved) = Cut::at(&self.solver, relaxation, shares, point)?;
                found.point = solved.point().map(<[f64]>::to_vec).or(found.point);
                let Some(cut) = cut else { continue };
                self.counts[0].fetch_add(1, Ordering::Relaxed);
                self.counts[1].fetch_add(cut.feasibility.into(), Ordering::Relaxed);
                rise = rise.max(cut.excess(matrix, found.bound));
                node.cuts.push(Arc::new(cut));
            }
            found.rising = rise >= RISING_SHARE * (cutoff - found.bound).min(MOST_GAP);
            if after_cuts(!found.rising, rounds, ROUNDS).is_some() {
                break;
            }
        }
        node.cuts.drain(..node.cuts.len().saturating_sub(KEPT_CUTS));
        Ok(found)
    }
}

/// A node's bound, the matrix to branch on, and a point of the relaxation to round.
struct Bounded {
    bound: f64,
    matrix: Option<DMatrix<f64>>,
    point: Option<Vec<f64>>,
    /// Whether more cuts would still raise the bound.
    rising: bool,
}

fn within(mut conic: Conic, region: &Region, matrix: &DMatrix<usize>) -> Conic {
    region.cuts().for_each(|cut| conic.at_least_zero(Affine::paired(cut, matrix, 1.0), None));
    conic
}

impl<T: Send> Branching for Ranked<'_, '_, T> {
    type Node = Node;
    type Solution = T;
    const ROUND: usize = 8;

    fn expand(&self, node: &Node, cutoff: f64) -> Result<Expansion<Self>> {
        let (root, mut node) = (&*node.root, node.clone());
        let mut expansion = Expansion { bound: root.solved.bound, children: Vec::new(), solutions: Vec::new() };
        let ranked = match &root.relaxation.ranked {
            Some(ranked) if root.can_branch() && !self.solver.monitor.stopped() => ranked,
            _ => return Ok(expansion),
        };
        let cutoff = cutoff.min(root.witness.ceiling());
        let found = if self.outer {
            self.approximate(&mut node, ranked, cutoff)?
        } else {
            self.relax(&mut node, ranked, cutoff)?
        };
        expansion.bound = found.bound.min(root.witness.ceiling());
        let matrix = match found.matrix {
            Some(matrix) if found.bound < cutoff => matrix,
            _ => return Ok(expansion),
        };
        let region = node.region.clone().unwrap_or_default();
        let mut regions = region.split(&matrix, root.rank, &self.places)?;
        // A refinement costs many nodes, so a node that is not a leaf gets one by lot.
        if let Some(point) = found.point
            && (regions.is_empty() || node.number >> (64 - LOT_BITS) == 0)
        {
            expansion.solutions = (self.improve)(&point, root.rank, node.number)?;
        }
        if regions.is_empty() && found.rising {
            regions.push(region);
        }
        let child = |(at, region): (u64, Region)| Node {
            region: Some(region),
            number: descendant(node.number, at),
            ..node.clone()
        };
        expansion.children = (0..).zip(regions).map(child).collect();
        Ok(expansion)
    }

    fn bytes(&self, node: &Node) -> usize {
        let own_cut = node.root.relaxation.ranked.as_ref().map_or(0, |ranked| 8 * ranked.len());
        let shared = node.start.as_ref().map_or(0, |start| 2 * (start.point.len() + start.dual.len()));
        own_cut + shared + 8 * node.cuts.len() + node.region.as_ref().map_or(0, |region| 64 * region.cuts().count())
    }
}
