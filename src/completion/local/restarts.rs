//! Many local starts at once. Small, sparse problems have many local minima.

use std::ops::Range;

use rayon::prelude::*;

use super::descent::{CHEAP_STEP, Goal, Local, can_project, project, refine};
use crate::completion::alternating::Context;
use crate::completion::alternating::iterate::{Iterate, Spectrum};
use crate::error::Result;
use crate::linalg::dense::{orthonormal_basis, scale_columns, times};
use crate::linalg::random::{Purpose, gaussian, stream};
use crate::problem::factors::Factors;
use crate::problem::phi::Phi;

/// The total size of the starts, and their most number: usually, and in an exact solve.
const QUICK: (usize, usize) = (40_000, 64);
const THOROUGH: (usize, usize) = (400_000, 256);
/// The same with no regulariser, where nothing can be proved, and more starts are the only assurance.
const UNPROVED: (usize, usize) = (60_000_000, 16);
/// An attempt need only show which basin it is in. The best is refined afterwards.
const ATTEMPT_TOLERANCE: f64 = 1e-5;
const ATTEMPT_SWEEPS: usize = 150;
/// The dearest step of variable projection that an attempt takes.
const ATTEMPT_STEP: f64 = 5.0 * CHEAP_STEP;
/// Every direction of the relaxation is drawn with at least this weight.
const LEAST_SPREAD: f64 = 1e-3;
/// A random start has this share of the data's size, so that the data soon outweighs it.
const START_SHARE: f64 = 0.1;

/// The number of starts that takes a few hundredths of a second, or some tenths if `thorough`.
pub(crate) fn affordable(context: &Context, rank: usize, thorough: bool) -> usize {
    let lines = context.observed.rows() + context.observed.columns();
    let (work, most) = if thorough { THOROUGH } else { QUICK };
    let size = (context.observed.count() + rank * lines) * rank;
    let unproved = if context.phi.regularises() { 0 } else { (UNPROVED.0 / size).min(UNPROVED.1) };
    (work / size).min(most).max(unproved)
}

/// The best local solution of rank at most `rank` from the starts with these numbers.
pub(crate) fn search(
    context: &mut Context,
    guide: &Factors,
    rank: usize,
    seed: u64,
    starts: Range<usize>,
    goal: Goal,
) -> Result<Option<Local>> {
    let Context { observed, phi, monitor, .. } = *context;
    let copy = context.copier();
    let rough =
        Goal { tolerance: goal.tolerance.max(ATTEMPT_TOLERANCE), most_sweeps: ATTEMPT_SWEEPS, rough: true, ..goal };
    let attempt = |number: usize| {
        let context = &mut copy(stream(seed, Purpose::Restart, number as u64));
        let start = if number.is_multiple_of(2) && guide.rank() > rank {
            sample(context, guide, rank)?
        } else {
            random_start(context, rank)?
        };
        // Sweeps would lead a random start into the nearest basin; variable projection finds wider ones.
        let fixed = Phi { rank, price: 0.0, ..phi };
        if !phi.regularises() && can_project(context, &fixed, rank, ATTEMPT_STEP) {
            return project(context, &fixed, &start.factors(observed, &fixed)?, rough);
        }
        refine(context, start, rough)
    };
    let better = |a: Result<Local>, b: Result<Local>| {
        let (a, b) = (a?, b?);
        Ok(if b.candidate.objective < a.candidate.objective { b } else { a })
    };
    let starts = starts.into_par_iter().with_min_len(observed.team().least_batch());
    let best = starts.take_any_while(|_| !monitor.stopped()).map(attempt).reduce_with(better);
    match best.transpose()? {
        Some(best) if !monitor.stopped() => {
            let start = best.iterate.resized(context, rank)?;
            refine(context, start, goal).map(Some)
        }
        best => Ok(best),
    }
}

/// Randomised rounding: a subspace drawn with the relaxation's `Y` as its covariance.
fn sample(context: &mut Context, guide: &Factors, rank: usize) -> Result<Iterate> {
    let Iterate { bases: [u, v], spectrum } = Iterate::of(context.observed, guide)?;
    let shares = context.phi.shares(&spectrum.values);
    let draw = scale_columns(
        gaussian(rank, shares.len(), &mut context.random),
        shares.iter().map(|share| share.sqrt() + LEAST_SPREAD),
    );
    let mix = orthonormal_basis(&draw.transpose(), 0.0)?;
    let right = times(&scale_columns(v, spectrum.values), &mix);
    let factors = Factors::from_product(&times(&u, &mix), &right)?;
    Iterate::of_coordinates(factors).resized(context, rank)
}

/// Random subspaces, kept as they are: a spectral start would send every attempt the same way.
fn random_start(context: &mut Context, rank: usize) -> Result<Iterate> {
    let size = (2.0 * context.energy).sqrt().min(context.phi.cap);
    let values = vec![START_SHARE * size; rank];
    let slopes = Some(vec![context.phi.nuclear + context.phi.frobenius * values[0]; rank]);
    Ok(Iterate { spectrum: Spectrum { values, slopes, curvature: None }, ..Iterate::cold(context, rank)? })
}
