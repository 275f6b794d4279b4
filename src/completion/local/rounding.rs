//! Greedy rounding: keep the eigenvectors of the relaxation's `Y` that have the largest shares, and
//! fit the best matrix with that column space.

use super::descent::Local;
use crate::backend::shared::Shared;
use crate::completion::alternating::Context;
use crate::completion::alternating::iterate::Iterate;
use crate::completion::alternating::sweeper::Sweeper;
use crate::completion::alternating::trend::Trend;
use crate::error::Result;
use crate::linalg::dense::{Eigen, Svd, inner, outer, scale_columns, times};
use crate::problem::phi::{Form, Phi};
use crate::problem::progress::Stage;
use crate::problem::side::Side;

/// With its column space fixed the problem is convex, and is solved to `f32`'s last digit well within these half-sweeps.
const MOST_STEPS: usize = 500;
const TOLERANCE: f64 = 1e-7;
/// A basis whose Gram matrix has a smaller eigenvalue cannot be made orthonormal in `f32`.
const INDEPENDENT: f64 = 1e-3;

/// Rounds a relaxed iterate. Under a rank price, it also chooses how many directions to keep.
pub(crate) fn round(context: &mut Context, relaxed: &Iterate) -> Result<Local> {
    let relaxed = &in_singular_vectors(context, relaxed)?;
    let most = context.phi.rank.min(relaxed.spectrum.live()).max(1);
    if context.phi.price == 0.0 {
        return round_to(context, relaxed, most);
    }
    let shares: f64 = context.phi.shares(&relaxed.spectrum.values).iter().sum();
    best_rank(context, (shares.round() as usize).clamp(1, most), most, |context, rank| round_to(context, relaxed, rank))
}

/// An iterate's bases are only nearly orthonormal. On a GPU, its kernels turn the live ones to the matrix's singular vectors.
/// Values that are tied at a spectral bound would be mixed, and lose the order that their slopes gave them.
fn in_singular_vectors(context: &Context, relaxed: &Iterate) -> Result<Iterate> {
    let (device, live) = (Shared::on(context.engine.hardware), relaxed.spectrum.live());
    if !device.is_gpu() || live < 2 || relaxed.spectrum.values[1] >= context.phi.cap {
        return Ok(relaxed.clone());
    }
    let mut iterate = relaxed.leading(live);
    let grams = || iterate.bases.iter().map(|basis| inner(basis, basis)).collect();
    let Some(grams) = device.eigen(grams)?.filter(|grams| grams.iter().all(|gram| gram.values.min() > INDEPENDENT))
    else {
        return Ok(relaxed.clone());
    };
    let power = |Eigen { values, vectors }: &Eigen, power: f64| {
        outer(&scale_columns(vectors.clone(), values.iter().map(|value| value.powf(power))), vectors)
    };
    let left = scale_columns(power(&grams[0], 0.5), iterate.spectrum.values.iter().copied());
    let Some(Svd { u, s, v }) =
        device.svd(|| vec![times(&left, &power(&grams[1], 0.5))])?.and_then(|mut all| all.pop())
    else {
        return Ok(relaxed.clone());
    };
    for ((basis, gram), turn) in iterate.bases.iter_mut().zip(&grams).zip([u, v]) {
        *basis = times(basis, &times(&power(gram, -0.5), &turn));
    }
    iterate.spectrum.values = s.iter().map(|value| value.min(context.phi.cap)).collect();
    Ok(iterate)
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
    let mut sweeper = Sweeper::new(context, phi, Form::Exact, relaxed.leading(rank)).spectral_steps(0);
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
    let candidate = context.candidate(iterate.factors(context.observed, &phi)?)?;
    Ok(Local { candidate, iterate, tier: sweeper.tier(), settled: true })
}
