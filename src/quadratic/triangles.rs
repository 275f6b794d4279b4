//! Finds the triangle inequalities that a point of the centred lift breaks most.

use indexmap::IndexSet;
use nalgebra::DMatrix;

use crate::limits::monitor::Monitor;
use crate::linalg::vectors::vectorised;
use crate::problem::quadratic::cuts::Triangle;

/// The maxima that run side by side, so that they vectorise.
const LANES: usize = 8;

/// At most `most` cuts that are not `known` and are broken by more than `least`, the worst first. Each pair of lines gives
/// only its worst of either sign, which spreads the cuts over the matrix.
pub(super) fn separate(
    lift: &DMatrix<f64>,
    least: f64,
    most: usize,
    known: impl Fn(&Triangle) -> bool,
    monitor: &Monitor,
) -> IndexSet<Triangle> {
    let (order, mut found) = (lift.nrows(), Vec::new());
    let column = |line: usize| &lift.as_slice()[line * order..][..order];
    for second in (0..order).take_while(|_| !monitor.stopped()) {
        for first in 0..second {
            let (left, right) = (column(first), column(second));
            for (sign, pull) in [1.0, -1.0].into_iter().zip(largest_sums(left, right)) {
                let violation = pull - sign * left[second] - 1.0;
                if violation > least {
                    found.push((violation, first, second, sign, pull));
                }
            }
        }
    }
    found.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut cuts = IndexSet::new();
    for (_, first, second, sign, pull) in found {
        let mut sums = column(first).iter().zip(column(second)).map(|(left, right)| left + sign * right).enumerate();
        let third = sums.find(|(_, sum)| sum.abs() == pull).map(|(line, sum)| (line, -sum.signum()));
        cuts.extend(
            third.and_then(|third| Triangle::of([(first, 1.0), (second, sign), third])).filter(|cut| !known(cut)),
        );
        if cuts.len() >= most {
            break;
        }
    }
    cuts
}

/// The largest magnitude of the two's sum, and of their difference.
fn largest_sums(left: &[f64], right: &[f64]) -> [f64; 2] {
    let larger = |most: f64, value: f64| if value > most { value } else { most };
    vectorised(
        #[inline(always)]
        || {
            let ((left, left_rest), (right, right_rest)) = (left.as_chunks::<LANES>(), right.as_chunks::<LANES>());
            let (mut sums, mut differences) = ([0.0; LANES], [0.0; LANES]);
            for (left, right) in left.iter().zip(right) {
                for lane in 0..LANES {
                    sums[lane] = larger(sums[lane], (left[lane] + right[lane]).abs());
                    differences[lane] = larger(differences[lane], (left[lane] - right[lane]).abs());
                }
            }
            for (lane, (left, right)) in left_rest.iter().zip(right_rest).enumerate() {
                sums[lane] = larger(sums[lane], (left + right).abs());
                differences[lane] = larger(differences[lane], (left - right).abs());
            }
            [sums.into_iter().fold(0.0, larger), differences.into_iter().fold(0.0, larger)]
        },
    )
}
