//! Finds the products and triangle inequalities that a point of the rank-one lift breaks most.

use nalgebra::DMatrix;

use crate::certificate::quadratic::moments::Moments;
use crate::problem::affine::Affine;
use crate::problem::quadratic::cuts::Cut;

/// The least violation that counts, where each factor ranges over about `[0, 1]`.
const LEAST: f64 = 2e-5;
/// A factor that ranges over less is all but fixed, and scaling it up would show only the solver's noise.
const LEAST_RANGE: f64 = 1e-9;
/// A triangle may be found once from each of its pairs.
const MOST_REPEATS: usize = 3;

/// At most `most` cuts that are not `known`.
pub(crate) fn separate(
    moments: &Moments,
    limits: &[(f64, f64)],
    point: &[f64],
    most: usize,
    known: impl Fn(&Cut) -> bool,
) -> Vec<Cut> {
    let (count, matrix) = (moments.count(), moments.matrix(point));
    let normalised = |number: usize| {
        let factor = moments.factor(number, limits);
        let widths = factor.terms.iter().map(|&(at, value)| {
            value * Some(limits[at].1 - limits[at].0).filter(|width| width.is_finite()).unwrap_or(1.0)
        });
        let size = widths.fold(0.0, f64::hypot);
        (factor.constant.is_finite() && size > LEAST_RANGE).then(|| (number, factor.times(size.recip())))
    };
    let factors: Vec<(usize, Affine)> = (0..moments.factors()).filter_map(normalised).collect();
    let paired = |factor: &Affine, line: &dyn Fn(usize) -> f64| {
        factor.terms.iter().fold(factor.constant * line(count), |sum, &(at, value)| sum + value * line(at))
    };
    let images =
        DMatrix::from_fn(count + 1, factors.len(), |row, own| paired(&factors[own].1, &|at| matrix[(at, row)]));
    let product = |first: usize, second: usize| paired(&factors[first].1, &|at| images[(at, second)]);
    let mut found: Vec<(f64, Cut)> = Vec::new();
    for second in 0..factors.len() {
        found.extend(
            (0..second)
                .map(|first| (-product(first, second), Cut::Product(factors[first].0, factors[second].0)))
                .filter(|cut| cut.0 > LEAST),
        );
    }
    // The variables with two finite limits, as signs in [-1, 1], and the mean products of those.
    let is_boxed = |&own: &usize| {
        factors[own].0 < 2 * count && factors[own].0.is_multiple_of(2) && limits[factors[own].0 / 2].1.is_finite()
    };
    let boxed: Vec<usize> = (0..factors.len()).filter(is_boxed).collect();
    let signs = DMatrix::from_fn(boxed.len(), boxed.len(), |a, b| {
        4.0 * product(boxed[a], boxed[b]) - 2.0 * (images[(count, boxed[a])] + images[(count, boxed[b])]) + 1.0
    });
    for (a, b) in (0..boxed.len()).flat_map(|b| (0..b).map(move |a| (a, b))) {
        // The worst third variable of each pair spreads the cuts over the matrix.
        let (mut worst, ab) = ((LEAST, None), signs[(a, b)]);
        for (c, (ac, bc)) in
            signs.column(a).iter().zip(signs.column(b)).enumerate().filter(|(c, _)| ![a, b].contains(c))
        {
            for (flipped, sum) in [(a, bc - ab - ac), (b, ac - ab - bc), (c, ab - ac - bc), (usize::MAX, ab + ac + bc)]
            {
                if -0.25 * (sum + 1.0) > worst.0 {
                    worst = (-0.25 * (sum + 1.0), Some(([a, b, c], flipped)));
                }
            }
        }
        if let (violation, Some((mut three, flipped))) = worst {
            three.sort_unstable();
            let flipped = three.iter().position(|&own| own == flipped).unwrap_or(3);
            found.push((violation, Cut::Triangle(three.map(|own| factors[boxed[own]].0 / 2), flipped)));
        }
    }
    found.sort_by(|a, b| b.0.total_cmp(&a.0));
    let fresh: indexmap::IndexSet<Cut> =
        found.into_iter().map(|(_, cut)| cut).filter(|cut| !known(cut)).take(MOST_REPEATS * most).collect();
    fresh.into_iter().take(most).collect()
}
