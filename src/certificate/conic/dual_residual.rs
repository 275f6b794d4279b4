//! How far a dual point lies outside its dual cone.

use crate::error::Result;
use crate::linalg::dense::eigenvalues;
use crate::linalg::packed::unpack;
use crate::linalg::scalar::{bracket, largest};
use crate::problem::conic::Kind;

/// For an exponential or power cone, a point is scaled to entries of at most 1 and shifted along the size's weights.
/// The first shift covers the rounding of the test that it is inside, and the second takes any such point inside.
const SHIFT_MARGIN: f64 = 1e-11;
const MOST_SHIFT: f64 = 8.0;

/// A number `d >= 0` such that `dual . s >= -d * size(s)` for every `s` in the cone.
pub(super) fn dual_residual(kind: Kind, dual: &[f64]) -> Result<f64> {
    let largest = largest(dual);
    // The size's weights lie well inside each dual cone, so a little more of them covers the test's rounding.
    let searched = |inside: &dyn Fn([f64; 3], f64) -> bool| {
        let point = [dual[0], dual[1], dual[2]].map(|value| value / largest);
        let least = if inside(point, -SHIFT_MARGIN) {
            -SHIFT_MARGIN
        } else {
            bracket(0.0, MOST_SHIFT, |shift| inside(point, shift)).1
        };
        (least + SHIFT_MARGIN) * largest
    };
    Ok(match kind {
        _ if largest == 0.0 => 0.0,
        Kind::Zero => 0.0,
        Kind::Nonnegative => (-dual[0]).max(0.0),
        Kind::SecondOrder => {
            let length = dual[1..].iter().map(|value| (value / largest).powi(2)).sum::<f64>().sqrt() * largest;
            (length - dual[0] + (dual.len() + 8) as f64 * f64::EPSILON * length.max(largest)).max(0.0)
        }
        Kind::Semidefinite(order) => {
            // Rows of zeros add only exact zero eigenvalues, which need no margin.
            let whole = unpack(dual, order);
            let used: Vec<usize> = (0..order).filter(|&at| whole.column(at).amax() > 0.0).collect();
            let matrix = if used.len() < order { whole.select_rows(&used).select_columns(&used) } else { whole };
            let margin = 4.0 * (order + 8) as f64 * f64::EPSILON * (&matrix / largest).norm() * largest;
            (margin - eigenvalues(&matrix)?.iter().next_back().unwrap_or(&0.0)).max(0.0)
        }
        Kind::Exponential => searched(&|[u, v, w], shift| {
            let (u, w) = (u - shift, w + 2.0 * shift);
            u < 0.0 && w > 0.0 && -u * (v / u - 1.0).exp() <= w
        }),
        Kind::Power(exponent) => searched(&|[u, v, w], shift| {
            let (u, v, rest) = (u + shift, v + shift, 1.0 - exponent);
            u > 0.0 && v > 0.0 && (u / exponent).powf(exponent) * (v / rest).powf(rest) >= w.abs()
        }),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::random::{Purpose, gaussian, stream};
    use crate::problem::conic::Cone;

    #[test]
    fn the_dual_residual_and_the_size_hold_at_points_of_each_cone() {
        let random = &mut stream(5, Purpose::Instance, 0);
        for kind in [Kind::SecondOrder, Kind::Semidefinite(2), Kind::Exponential, Kind::Power(0.2)] {
            let (cone, mut closest) = (Cone { kind, rows: 0..3, size_bound: None, weight: 1.0 }, f64::INFINITY);
            for pair in gaussian(6, 3000, random).as_slice().chunks(6) {
                let (dual, mut point) = (&pair[..3], [0.0; 3]);
                let source: Vec<f64> = dual.iter().zip(&pair[3..]).map(|(z, noise)| 0.3 * noise - z).collect();
                kind.project(&source, &mut point).unwrap();
                let size: f64 = cone.size().iter().map(|&(row, weight)| weight * point[row]).sum();
                let product: f64 = dual.iter().zip(point).map(|(z, s)| z * s).sum();
                let room = product + dual_residual(kind, dual).unwrap() * size;
                assert!(room >= -1e-9 && point.iter().all(|value| value.abs() <= size + 1e-9), "{kind:?} {dual:?}");
                closest = closest.min(if size > 0.5 { room } else { f64::INFINITY });
            }
            assert!(closest < 1e-3, "{kind:?}: the dual residual is never tight");
        }
    }
}
