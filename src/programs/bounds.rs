//! The stages of a rank-constrained program that raise its bound.

use std::sync::Arc;

use super::local::{Freedom, Start, refine};
use super::points::{ROUNDING_PENALTY_PARAMETER, ROUNDING_SHAKE, accuracy};
use super::ranked::{Ranked, Root};
use super::stages::Stages;
use crate::certificate::conic::ranges::limit_size;
use crate::certificate::programs::perspective::Perspective;
use crate::convex::solver::ConicSolver;
use crate::error::Result;
use crate::linalg::random::{Purpose, stream};
use crate::problem::affine::Affine;
use crate::problem::conic::Conic;
use crate::problem::figures;
use crate::problem::phi::Phi;
use crate::problem::programs::program::Structure;
use crate::problem::progress::Stage;
use crate::problem::settings::Method;

/// A larger spectral bound is as true, and one of zero could not be divided by.
const LEAST_CAP: f64 = 1e-9;
/// A tight one can leave the feasible `Y` no interior, which cuts would never reach, so outer approximation widens it.
const OUTER_CAP: f64 = 1.5;

impl Stages<'_, '_> {
    /// With no regulariser, only a spectral bound lets the relaxation see the rank.
    pub fn derive_spectral_bound(&mut self) -> Result<()> {
        let phi = self.standard.phi;
        if phi.is_convex() || phi.frobenius > 0.0 || phi.cap.is_finite() {
            return Ok(());
        }
        self.ledger.monitor.step(Stage::Certify, None);
        let Some((cap, convex)) = self.spectral_bound(f64::INFINITY)? else {
            self.ledger.raise(f64::INFINITY);
            return Ok(());
        };
        (self.implied_cap, self.standard.conic.ranges) =
            (cap, convex.ranges[..self.standard.conic.cost.len()].to_vec());
        self.ledger.note(if cap.is_finite() {
            format!(
                "the constraints imply a spectral bound of about {}",
                figures::bound(cap * self.standard.unit, true)
            )
        } else {
            "no spectral bound was found to follow from the constraints, so the relaxation does not see the rank; \
             gamma or a spectral bound would strengthen it"
                .into()
        });
        Ok(())
    }

    /// A spectral bound for the points with an objective up to `ceiling`, and a program with their ranges;
    /// `None` if there are none.
    fn spectral_bound(&self, ceiling: f64) -> Result<Option<(f64, Conic)>> {
        let (standard, solver) = (&self.standard, ConicSolver { stage: Stage::Certify, ..self.solver });
        let plain = Phi { rank: standard.phi.full_rank, nuclear: 0.0, price: 0.0, ..standard.phi };
        let mut convex = Perspective::new(standard, &plain, f64::INFINITY, false);
        if !solver.enclose(&mut convex.conic, ceiling)? {
            return Ok(None);
        }
        let semidefinite = standard.structure == Structure::Semidefinite;
        // The trace bound adds to the relaxation only through the price.
        if semidefinite && standard.phi.price > 0.0 && convex.spectral_bound(standard).is_finite() {
            let trace = solver.most(&convex.conic, &Affine::trace(&standard.entries, 1.0), ceiling)?;
            limit_size(&mut convex.conic.cones[standard.conic.cones.len()], trace);
        }
        let feasible =
            solver.tighten(&mut convex.conic, if semidefinite { 0 } else { standard.scalars.start }, ceiling)?;
        Ok(feasible.then(|| (convex.spectral_bound(standard).max(LEAST_CAP), convex.conic)))
    }

    pub fn relax(&mut self) -> Result<()> {
        if self.ledger.is_done() {
            return Ok(());
        }
        let (standard, phi) = (&self.standard, self.standard.phi);
        let root = Root::new(
            &self.solver,
            Perspective::new(standard, &phi, self.implied_cap, false),
            phi.rank,
            f64::INFINITY,
        )?;
        let bound = root.solved.bound;
        self.ledger.raise(bound);
        if let Some(objective) = root.objective() {
            self.ledger.standing.relaxed_to(objective, bound, root.solved.iterations, root.solved.converged);
        }
        if let Some(point) = root.solved.point() {
            self.relaxed = Start::of(standard, point)?;
        }
        (self.floor, self.root) = (bound, Some(Arc::new(root)));
        if phi.price > 0.0 && !self.ledger.is_done() {
            // Any matrix but zero pays the price at least once.
            let free = Perspective::new(standard, &Phi { price: 0.0, ..phi }, self.implied_cap, false);
            self.floor = Root::new(&self.solver, free, phi.rank, f64::INFINITY)?.solved.bound;
            let zero = self.root_of_rank(0, f64::INFINITY, false)?.solved.bound;
            self.ledger.raise(zero.min(self.priced(1)));
        }
        Ok(())
    }

    /// No solution of this rank or more is better than this.
    pub(super) fn priced(&self, rank: usize) -> f64 {
        let price = self.standard.phi.price * rank as f64;
        self.floor + price - 4.0 * f64::EPSILON * (self.floor.abs().min(f64::MAX) + price)
    }

    fn root_of_rank(&self, rank: usize, cap: f64, outer: bool) -> Result<Root> {
        let (phi, cap) = (self.standard.phi, if outer { OUTER_CAP * cap } else { cap });
        let mut relaxation = Perspective::new(&self.standard, &Phi { rank, price: 0.0, ..phi }, cap, outer);
        let price = phi.price * rank as f64;
        relaxation.conic.offset += price - 4.0 * f64::EPSILON * (relaxation.conic.offset.abs() + price);
        Root::new(&self.solver, relaxation, rank, self.ledger.objective())
    }

    /// With an exact solve, one tree with a root for each rank that may hold a better solution.
    pub fn search(&mut self) -> Result<()> {
        let Some(method) = self.ledger.settings.exact else { return Ok(()) };
        if self.ledger.is_done() {
            return Ok(());
        }
        let (phi, ceiling, outer) = (self.standard.phi, self.ledger.objective(), method != Method::Auto);
        let mut cap = self.implied_cap;
        if phi.frobenius == 0.0
            && phi.cap.is_infinite()
            && ceiling.is_finite()
            && (outer || self.standard.structure != Structure::Semidefinite)
        {
            // A better solution may be bounded where the constraints alone allow any size.
            match self.spectral_bound(ceiling)? {
                Some((limited, _)) => cap = cap.min(limited),
                None => {
                    self.ledger.raise(ceiling);
                    return Ok(());
                }
            }
        }
        let (mut roots, mut rest) = (Vec::new(), f64::INFINITY);
        for rank in if phi.price > 0.0 { 0 } else { phi.rank }..=phi.rank {
            if self.priced(rank) >= self.ledger.cutoff(ceiling) || self.ledger.monitor.stopped() {
                rest = self.priced(rank);
                break;
            }
            let same = self.root.clone().filter(|root| {
                phi.price == 0.0 && !outer && cap == self.implied_cap && root.can_branch() && root.covers(ceiling)
            });
            roots.push(same.map_or_else(|| self.root_of_rank(rank, cap, outer).map(Arc::new), Ok)?);
        }
        let open = |root: &&Arc<Root>| {
            root.solved.bound < self.ledger.cutoff(ceiling) && (1..phi.full_rank).contains(&root.rank)
        };
        if roots.iter().filter(open).any(|root| !root.can_branch()) && !self.ledger.monitor.stopped() {
            self.ledger
                .note("the search cannot branch, as nothing was found to limit the variables of a better solution");
        }
        let (standard, monitor, settings) = (&self.standard, self.solver.monitor, &self.ledger.settings.clone());
        let improve = |point: &[f64], rank: usize, number: u64| {
            let start = Start::of(standard, point)?
                .leading(rank)
                .shaken(ROUNDING_SHAKE, &mut stream(settings.seed, Purpose::Restart, number >> 8));
            let found = refine(
                standard,
                &start,
                Freedom::Whole(ROUNDING_PENALTY_PARAMETER, None),
                accuracy(settings),
                monitor,
            )?;
            Ok(Vec::from_iter(found.map(|point| (point.objective, point))))
        };
        let problem = Ranked::new(self.solver, Box::new(improve), Default::default(), outer);
        self.ledger.search(&problem, roots.iter().map(Root::node).collect(), rest)?;
        let counts = &mut self.ledger.standing.counts;
        [counts.cuts, counts.feasibility_cuts] = problem.counts();
        Ok(())
    }

    /// Says why a bound or a solution is missing.
    pub fn explain(&mut self) {
        let hint = self.root.as_ref().map(|root| root.solved.hint);
        self.ledger.explain(hint);
    }
}
