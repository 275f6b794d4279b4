//! Proves a sparse symmetric matrix definite, but for a small chance, in memory that is linear in its order.
//!
//! Let `B` be the matrix with its lines scaled, and `M = a I - b B` with `a = cosh(t) > 1` and `b > 0`. If `B` has a unit
//! eigenvector `v` whose eigenvalue is not positive, then Chebyshev's polynomial `T_q(M)` stretches `v` by `cosh(q t)` at least.
//! So for a Gaussian block `G` of four columns, `|v' G| <= |T_q(M) G| / cosh(q t)`. The left side is below `r` with a chance
//! under `r^4 / 8`. If the right side gets that small, then either there is no such `v` or that chance came up.
//!
//! An error `e` in one step of the recurrence reaches `v`'s part `j` steps later as `U_j e`, and those add up to at most
//! `T_q e / (sinh(t) (1 - exp(-t)))`. That is added to the right side.

use rand::RngExt;
use rand_distr::StandardNormal;

use crate::limits::monitor::Monitor;
use crate::linalg::random::Random;
use crate::linalg::sparse::Sparse;
use crate::linalg::table::Table;
use crate::linalg::vectors::dot;

const COLUMNS: usize = 4;
/// The steps grow as one over the room's root, so with less room than the first there would be too many. More than the second
/// saves nothing.
const ROOMS: (f64, f64) = (1e-9, 0.1);
/// Where the guess at the room is right, the block never grows. The proof is given up once it has by this factor, which
/// bounds the steps too.
const MOST_GROWTH: f64 = 100.0;
/// Covers the rounding of the norms and of the hyperbolic functions.
const WIDER: f64 = 1.01;

/// `upper` is the upper triangle, with a positive diagonal. The answer `true` is wrong with a chance of at most `risk`.
pub(super) fn proves_definite(upper: &Sparse, room: f64, risk: f64, random: &mut Random, monitor: &Monitor) -> bool {
    if room.is_nan() || room < ROOMS.0 {
        return false;
    }
    let (matrix, room) = (scaled(upper), room.min(ROOMS.1));
    // This takes the eigenvalues from `room` to 1 into [-1, 1], where the polynomial is small.
    let (shift, slope) = ((1.0 + room) / (1.0 - room), 2.0 / (1.0 - room));
    let (rate, longest) = (shift.acosh(), (0..matrix.lines()).map(|line| matrix.span(line).len()).max().unwrap_or(0));
    // The magnitudes of `B` have a norm of 1 by Schur's test, so this covers a step's sums and the scaling's products.
    let step_error = (longest + 8) as f64 * f64::EPSILON * (2.0 * (shift + slope) + 1.0);
    let (total_error, radius) = (step_error / (rate.sinh() * -(-rate).exp_m1()), (8.0 * risk).powf(0.25));
    let (mut earlier, mut block) =
        (Table::<f64>::zeros(matrix.lines(), COLUMNS), Table::zeros(matrix.lines(), COLUMNS));
    let stride = block.stride;
    for row in block.values_mut().chunks_exact_mut(stride) {
        row[..COLUMNS].fill_with(|| random.sample(StandardNormal));
    }
    let first = dot(block.values(), block.values()).sqrt();
    let mut largest = first;
    for degree in 1.. {
        let (image, twice) = (matrix.times_table(|at| matrix.values[at], &block), if degree == 1 { 1.0 } else { 2.0 });
        for ((next, now), image) in earlier.values_mut().iter_mut().zip(block.values()).zip(image.values()) {
            *next = twice * (shift * now - slope * image) - *next;
        }
        std::mem::swap(&mut earlier, &mut block);
        let length = dot(block.values(), block.values()).sqrt();
        largest = largest.max(length);
        if WIDER * (length / (f64::from(degree) * rate).cosh() + total_error * largest) < radius {
            return true;
        }
        let has_hope = length <= MOST_GROWTH * first && 2.0 * total_error * largest < radius;
        if !has_hope || monitor.overdue() {
            break;
        }
    }
    false
}

/// Both triangles, with each line divided by the root of the sum of its magnitudes.
fn scaled(upper: &Sparse) -> Sparse {
    let mut matrix = upper.mirrored();
    let scales: Vec<f64> = matrix.magnitudes().into_iter().map(|sum| sum.sqrt().recip()).collect();
    matrix.scale_lines(&scales);
    matrix
}
