//! Guesses the size of a program's matrix and of each scalar, so that each is near 1 in solver units.
//!
//! The matrix's entries are one group, and each scalar is another. A group's size comes from the constants that force
//! it away from zero, or else from the groups that it shares a constraint with, or else from the limits that zero keeps.

use std::ops::Range;

use crate::linalg::scalar::{median, power_of_two};
use crate::problem::affine::Affine;
use crate::problem::conic::Kind;

/// Guesses are rough, so a scalar within this factor of the matrix takes the matrix's unit.
const ALIKE: f64 = 256.0;
/// How far along a chain of constraints a size is passed.
const ROUNDS: usize = 8;
/// The range of a unit, which keeps its products with the coefficients inside `f64`.
const UNITS: Range<f64> = 1e-60..1e60;

/// What one constraint says of sizes.
struct Hint {
    /// Whether zero may break it. One that zero keeps may be far from binding.
    forcing: bool,
    constant: Option<f64>,
    /// Each group's largest coefficient.
    coefficients: Vec<(usize, f64)>,
}

/// The unit of each group, the matrix's first. `group` takes a variable to its group, `limits` are the scalars', and
/// `matrix_limit` is the size at which the penalty holds the matrix, if it does.
pub(super) fn choose(
    cones: &[(Kind, Vec<Affine>)],
    group: impl Fn(usize) -> usize,
    limits: &[(f64, f64)],
    matrix_limit: Option<f64>,
) -> Vec<f64> {
    let hints: Vec<Hint> = cones.iter().map(|(kind, functions)| Hint::of(*kind, functions, &group)).collect();
    let mut sizes = vec![None; 1 + limits.len()];
    for (size, (low, high)) in sizes[1..].iter_mut().zip(limits) {
        *size = Some(low.max(-high)).filter(|&least| least > 0.0 && least >= 0.5 * high.max(-low));
    }
    fill(&mut sizes, &hints, |hint, _| if hint.forcing { hint.constant } else { None });
    spread(&mut sizes, &hints);

    let mut allowed = vec![None; sizes.len()];
    fill(&mut allowed, &hints, |hint, _| hint.constant);
    let lesser = |first: Option<f64>, second: Option<f64>| first.into_iter().chain(second).reduce(f64::min);
    sizes[0] = sizes[0].or(lesser(allowed[0], matrix_limit));
    spread(&mut sizes, &hints);
    for ((size, allowed), (low, high)) in sizes[1..].iter_mut().zip(&allowed[1..]).zip(limits) {
        let limit = [low.abs(), high.abs()].into_iter().filter(|end| end.is_normal()).reduce(f64::max);
        *size = size.or(lesser(*allowed, limit));
    }
    spread(&mut sizes, &hints);

    let unit = |size: f64| power_of_two(size.clamp(UNITS.start, UNITS.end));
    let matrix = unit(sizes[0].unwrap_or(1.0));
    let of_scalar = |(size, &(low, high)): (&Option<f64>, &(f64, f64))| {
        let most = Some(high.max(-low)).filter(|&most| most > 0.0).unwrap_or(f64::INFINITY);
        let own = unit(size.unwrap_or(matrix).min(most).max(low.max(-high)));
        if (ALIKE.recip()..=ALIKE).contains(&(own / matrix)) { matrix } else { own }
    };
    std::iter::once(matrix).chain(sizes[1..].iter().zip(limits).map(of_scalar)).collect()
}

impl Hint {
    fn of(kind: Kind, functions: &[Affine], group: impl Fn(usize) -> usize) -> Self {
        let terms = functions.iter().flat_map(|function| &function.terms);
        let mut coefficients: Vec<(usize, f64)> =
            terms.map(|&(variable, value)| (group(variable), value.abs())).collect();
        coefficients.sort_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)));
        coefficients.dedup_by_key(|(group, _)| *group);
        coefficients.shrink_to_fit();
        let constants = functions.iter().map(|function| function.constant.abs()).filter(|constant| *constant > 0.0);
        let forcing = kind != Kind::Nonnegative || functions[0].constant < 0.0;
        Self { forcing, constant: median(constants.collect()), coefficients }
    }
}

/// Gives sizes to the groups that share constraints with those that have one.
fn spread(sizes: &mut [Option<f64>], hints: &[Hint]) {
    let largest_known = |hint: &Hint, sizes: &[Option<f64>]| {
        hint.coefficients.iter().filter_map(|&(group, coefficient)| Some(coefficient * sizes[group]?)).reduce(f64::max)
    };
    for _ in 0..ROUNDS {
        if sizes.iter().all(Option::is_some) || !fill(sizes, hints, largest_known) {
            break;
        }
    }
}

/// Gives each group that has no size the median of those at which its terms would match their constraints' `level`.
/// Returns whether any got one.
fn fill(sizes: &mut [Option<f64>], hints: &[Hint], level: impl Fn(&Hint, &[Option<f64>]) -> Option<f64>) -> bool {
    let mut guesses: Vec<(usize, f64)> = Vec::new();
    for hint in hints {
        let Some(level) = level(hint, sizes) else { continue };
        let open = hint.coefficients.iter().filter(|(group, _)| sizes[*group].is_none());
        guesses
            .extend(open.map(|&(group, coefficient)| (group, level / coefficient)).filter(|guess| guess.1.is_normal()));
    }
    guesses.sort_by_key(|guess| guess.0);
    for run in guesses.chunk_by(|a, b| a.0 == b.0) {
        sizes[run[0].0] = median(run.iter().map(|guess| guess.1).collect());
    }
    !guesses.is_empty()
}
