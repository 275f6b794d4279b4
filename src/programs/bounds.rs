//! The stages of a rank-constrained program that raise its bound.

use std::sync::Arc;

use super::local::{Freedom, Start, refine};
use super::points::{ROUNDING_PENALTY_PARAMETER, ROUNDING_SHAKE, accuracy};
use super::ranked::{Ranked, Root};
use super::stages::Stages;
use crate::certificate::programs::perspective::Perspective;
use crate::certificate::programs::roots::{Implied, implied, needs_spectral_bound, of_rank, priced, unpriced};
use crate::convex::solver::ConicSolver;
use crate::error::Result;
use crate::linalg::random::{Purpose, stream};
use crate::problem::figures;
use crate::problem::programs::program::Structure;
use crate::problem::progress::Stage;
use crate::problem::settings::Method;
use crate::problem::witness::Witness;

/// A tight spectral bound can leave the feasible `Y` no interior, which cuts would never reach, so outer approximation widens it.
const OUTER_CAP: f64 = 1.5;

impl Stages<'_, '_> {
    pub fn derive_spectral_bound(&mut self) -> Result<()> {
        if !needs_spectral_bound(&self.standard.phi) || self.ledger.monitor.stopped() {
            return Ok(());
        }
        self.ledger.monitor.step(Stage::Certify, None);
        let solver = ConicSolver { stage: Stage::Certify, ..self.solver };
        let found = implied(&self.standard, f64::INFINITY, &mut solver.listing(&mut self.spectral_duals))?;
        let Some(Implied { cap, ranges }) = found else {
            self.certify(f64::INFINITY, &[]);
            return Ok(());
        };
        (self.implied_cap, self.standard.conic.ranges) = (cap, ranges);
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

    fn certify(&mut self, bound: f64, roots: &[&Root]) {
        let roots = roots.iter().map(|root| root.witness.clone()).collect();
        self.ledger.certify(bound, Witness::Perspective { spectral_bound: self.spectral_duals.clone(), roots });
    }

    pub fn relax(&mut self) -> Result<()> {
        if self.ledger.is_done() {
            return Ok(());
        }
        let (phi, cap) = (self.standard.phi, self.implied_cap);
        let relaxation = Perspective::new(&self.standard, &phi, cap, false);
        let root = Arc::new(Root::new(&self.solver, relaxation, phi.rank, f64::INFINITY)?);
        let bound = root.solved.bound;
        self.certify(bound, &[&root]);
        if let Some(objective) = root.objective() {
            self.ledger.standing.relaxed_to(objective, bound, root.solved.iterations, root.solved.converged);
        }
        if let Some(point) = root.solved.point() {
            self.relaxed = Start::of(&self.standard, point)?;
        }
        (self.floor, self.root) = (bound, Some(Arc::clone(&root)));
        if phi.price > 0.0 && !self.ledger.is_done() {
            // Any matrix but zero pays the price at least once.
            let free = Root::new(&self.solver, unpriced(&self.standard, cap), phi.rank, f64::INFINITY)?;
            self.floor = free.solved.bound;
            let zero = self.root_of_rank(0, f64::INFINITY, false)?;
            self.certify(zero.solved.bound.min(self.priced(1)), &[&root, &free, &zero]);
        }
        Ok(())
    }

    /// No solution of this rank or more is better than this.
    pub(super) fn priced(&self, rank: usize) -> f64 {
        priced(&self.standard.phi, self.floor, rank)
    }

    fn root_of_rank(&self, rank: usize, cap: f64, outer: bool) -> Result<Root> {
        let relaxation = of_rank(&self.standard, rank, if outer { OUTER_CAP * cap } else { cap }, outer);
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
            let solver = ConicSolver { stage: Stage::Certify, ..self.solver };
            match implied(&self.standard, ceiling, &mut solver.listing(&mut Vec::new()))? {
                Some(limited) => cap = cap.min(limited.cap),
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
