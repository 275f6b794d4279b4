//! Greedy rounding: keep the eigenvectors of the relaxation's `Y` that have the largest shares, and
//! fit the best matrix with that column space.

use super::descent::Local;
use crate::completion::alternating::Context;
use crate::completion::alternating::iterate::Iterate;
use crate::completion::alternating::sweeper::Sweeper;
use crate::completion::alternating::trend::Trend;
use crate::error::Result;
use crate::problem::completion::loss::Candidate;
use crate::problem::phi::{Form, Phi};
use crate::problem::progress::Stage;
use crate::problem::side::Side;

/// With its column space fixed the problem is convex, and is solved to `f32`'s last digit well within these half-sweeps.
const MOST_STEPS: usize = 500;
const TOLERANCE: f64 = 1e-7;

/// Rounds a relaxed iterate. Under a rank price, it also chooses how many directions to keep.
pub(crate) fn round(context: &mut Context, relaxed: &Iterate) -> Result<Local> {
    let most = context.phi.rank.min(relaxed.spectrum.live()).max(1);
    if context.phi.price == 0.0 {
        return round_to(context, relaxed, most);
    }
    let shares: f64 = context.phi.shares(&relaxed.spectrum.values).iter().sum();
    best_rank(context, (shares.round() as usize).clamp(1, most), most, |context, rank| round_to(context, relaxed, rank))
}

/// Walks from the rank `first` down, or else up to `most`, for as long as `fit` improves.
pub(crate) fn best_rank(
    context: &mut Context,
    first: usize,
    most: usize,
    mut fit: impl FnMut(&mut Context, usize) -> Result<Local>,
) -> Result<Local> {
    let (mut best, mut rank) = (fit(context, first)?, first);
    for step in [-1, 1] {
        while let Some(next) = rank.checked_add_signed(step).filter(|next| (1..=most).contains(next)) {
            if context.monitor.stopped() {
                break;
            }
            let trial = fit(context, next)?;
            if trial.candidate.objective >= best.candidate.objective {
                break;
            }
            (best, rank) = (trial, next);
        }
        if rank != first {
            break;
        }
    }
    Ok(best)
}

fn round_to(context: &mut Context, relaxed: &Iterate, rank: usize) -> Result<Local> {
    let phi = Phi { rank, price: 0.0, ..context.phi };
    let mut sweeper =
        Sweeper::new(context, phi, Form::Exact, context.engine.fastest_cpu(), relaxed.leading(rank)).spectral_steps(0);
    let mut trend = Trend::default();
    for _ in 0..MOST_STEPS {
        if context.monitor.stopped() || trend.remaining() <= TOLERANCE * trend.latest().min(f64::MAX) + context.rounding
        {
            break;
        }
        trend.push(sweeper.half_sweep(context, Side::Columns)?.objective);
        context.monitor.step(Stage::Round, Some(trend.latest()));
    }
    let iterate = sweeper.checkpoint(context)?.clone();
    let candidate =
        Candidate::new(context.observed, &context.phi, Form::Exact, iterate.factors(context.observed, &phi)?)?;
    Ok(Local { candidate, iterate, tier: sweeper.tier(), settled: true })
}
