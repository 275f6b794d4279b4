//! The sensor model as a rank-constrained program, and a bound for networks too large for that.

use std::collections::VecDeque;
use std::f64::consts::SQRT_2;

use nalgebra::{DMatrix, DVector};

use crate::certificate::programs::perspective::Perspective;
use crate::linalg::chordal::Chordal;
use crate::linalg::packed::triangle;
use crate::problem::maps::distances::Edge;
use crate::problem::maps::network::{Model, Network};
use crate::problem::penalty::Penalty;
use crate::problem::phi::Phi;
use crate::problem::programs::program::{Linear, Program, Structure};
use crate::problem::programs::standard::Standard;

/// Covers the rounding of a path's length.
const WIDER: f64 = 1.0 + 1e-9;
/// The most points of a conic relaxation.
pub(crate) const MOST_POINTS: usize = 1_000;
/// What one of its rows takes, and a pair of points, which is a variable whether or not a row has it.
const BYTES_PER_ROW: f64 = 600.0;
const BYTES_PER_PAIR: f64 = 200.0;
/// The Frobenius term's cones, of up to twice the order, count as this many times the work and the rows.
pub(crate) const DENSE_COST: usize = 8;

/// The points as combinations of the lines of the program's matrix, one column a point. With no anchors, that
/// matrix is the Gram matrix `G`. With them it is `[I X; X' G]`, and an anchor combines the first lines.
pub(crate) fn lines(network: &Network) -> DMatrix<f64> {
    let first = network.anchors.iter().flatten().next().map_or(0, |place| place.len());
    let (free, mut next) = (network.anchors.iter().filter(|anchor| anchor.is_none()).count(), first);
    let mut lines = DMatrix::zeros(first + free, network.points());
    for (mut line, anchor) in lines.column_iter_mut().zip(&network.anchors) {
        match anchor {
            Some(place) => line.rows_mut(0, first).copy_from(place),
            None => (line[next], next) = (1.0, next + 1),
        }
    }
    lines
}

/// The difference of two points, and the lines that it uses.
fn between(lines: &DMatrix<f64>, [from, to]: [usize; 2]) -> (DVector<f64>, Vec<usize>) {
    let difference = lines.column(from) - lines.column(to);
    let used = (0..lines.nrows()).filter(|&at| difference[at] != 0.0).collect();
    (difference, used)
}

/// A piece's relaxation as a conic program.
pub(crate) struct PieceRelaxation {
    pub standard: Standard,
    pub perspective: Perspective,
}

impl PieceRelaxation {
    /// A chordal extension of the entries that [`program`] uses when there is no Frobenius term.
    pub fn pattern(network: &Network, model: &Model) -> Chordal {
        let (lines, first) = (lines(network), if network.is_anchored() { model.dimension() } else { 0 });
        let blocks = network.edges.iter().map(|edge| between(&lines, edge.ends).1);
        Chordal::new(lines.nrows(), blocks.chain([(0..first).collect()]), first)
    }

    /// The blocks of the Gram matrix that it holds. The Frobenius term needs every entry.
    pub fn blocks(network: &Network, model: &Model, pattern: &Chordal) -> Vec<Vec<usize>> {
        if model.phi.frobenius > 0.0 { vec![(0..lines(network).nrows()).collect()] } else { pattern.cliques.clone() }
    }

    /// About the memory that it takes to build and solve.
    pub fn bytes(network: &Network, model: &Model, pattern: &Chordal) -> f64 {
        let rows: usize = Self::blocks(network, model, pattern).iter().map(|block| block.len() * block.len() / 2).sum();
        let rows = rows * if model.phi.frobenius > 0.0 { DENSE_COST } else { 1 } + 3 * network.edges.len();
        BYTES_PER_ROW * rows as f64 + BYTES_PER_PAIR * network.points().pow(2) as f64
    }

    /// Its bound holds for the maps with an objective up to `objective`. Misfit is measured in `unit`, a power of two.
    pub fn new(network: &Network, model: &Model, pattern: &Chordal, unit: f64, objective: f64) -> Self {
        let mut standard = Standard::with_one_unit(&program(network, model, unit));
        // The ceiling alone limits the trace too, but misfit makes that so loose that it would ruin the bound.
        // These ranges hold at an optimum, which is all that a bound needs.
        let most = most_square(network, model, objective).max(1.0) / standard.unit;
        standard.entries.diagonal().iter().for_each(|&variable| standard.conic.ranges[variable].1 = most);
        let perspective = if model.phi.frobenius > 0.0 {
            // A price stands in for the rank limit, which makes the cones far smaller.
            let rank = if model.phi.price > 0.0 { standard.phi.full_rank } else { standard.phi.rank };
            Perspective::new(&standard, &Phi { rank, ..standard.phi }, f64::INFINITY, false)
        } else {
            Perspective::on_cliques(&standard, &pattern.cliques)
        };
        Self { standard, perspective }
    }
}

/// No distance of the network joins two anchors. Misfit is measured in `unit`, a power of two.
fn program(network: &Network, model: &Model, unit: f64) -> Program {
    let (lines, phi) = (lines(network), model.phi);
    let (order, first) = (lines.nrows(), if network.is_anchored() { phi.rank } else { 0 });
    let mut program = Program::new(Structure::Semidefinite, order, order);
    let mut objective = (first..order).fold(Linear::new(), |sum, at| sum.entry(at, at, phi.nuclear));
    for &Edge { ends: [from, to], square } in &network.edges {
        let (difference, used) = between(&lines, [from, to]);
        let term = |sum: Linear, (a, b): (usize, usize)| {
            sum.entry(used[a], used[b], difference[used[a]] * difference[used[b]] * if a == b { 1.0 } else { 2.0 })
        };
        let [over, under] = [(); 2].map(|()| program.scalar(0.0, f64::INFINITY));
        program.equal(triangle(used.len()).fold(Linear::new(), term).scalar(over, -unit).scalar(under, unit), square);
        objective = objective.scalar(over, model.price * unit).scalar(under, model.price * unit);
    }
    triangle(first)
        .for_each(|(row, column)| _ = program.equal(Linear::new().entry(row, column, 1.0), f64::from(row == column)));
    let mut penalty = Penalty::new().rank(phi.rank);
    if first == 0 {
        penalty = penalty.gamma(phi.frobenius.recip()).rank_price(phi.price);
    } else if phi.frobenius > 0.0 {
        // `(t + 1)^2 >= (t - 1)^2 + |2 G|^2`
        let square = program.scalar(0.0, f64::INFINITY);
        let entries = triangle(order - first)
            .map(|(a, b)| Linear::new().entry(first + a, first + b, if a == b { 2.0 } else { 2.0 * SQRT_2 }));
        let [above, below] = [1.0, -1.0].map(|constant| Linear::new().scalar(square, 1.0).constant(constant));
        program.second_order(above, entries.chain([below]));
        objective = objective.scalar(square, 0.5 * phi.frobenius);
    }
    program.penalty(penalty).minimize(objective);
    program
}

/// A limit on a point's squared distance from the origin, in any map with an objective up to `ceiling` whose
/// unanchored pieces are centred. Centring never raises the objective, so a bound need hold only for those.
///
/// **The relaxation's ranges come from this, so they assume that centring is free.** A constraint or a cost that depends on
/// where an unanchored piece lies makes them false, and the bound with them.
///
/// Along a path of `h` distances, misfit `m` adds at most `sqrt(h m)` to their lengths. A centred piece that is within
/// `r` of one of its points is within `2 r` of the origin.
fn most_square(network: &Network, model: &Model, ceiling: f64) -> f64 {
    let (mut seen, mut most) = (vec![false; network.points()], 0.0_f64);
    let anchors =
        network.anchors.iter().enumerate().filter_map(|(point, place)| Some((point, place.as_ref()?.norm(), 0.0)));
    for mut waiting in
        std::iter::once(anchors.collect()).chain((0..network.points()).map(|point| VecDeque::from([(point, 0.0, 0.0)])))
    {
        while let Some((point, length, steps)) = waiting.pop_front() {
            if !std::mem::replace(&mut seen[point], true) {
                most = most.max(length + (steps * ceiling / model.price).sqrt());
                let onward = network.neighbours[point]
                    .iter()
                    .map(|&(other, square)| (other, length + square.max(0.0).sqrt(), steps + 1.0));
                waiting.extend(onward);
            }
        }
    }
    4.0 * most * most * WIDER
}

/// A bound from the points' degrees `d`. Cauchy's inequality gives `|x - y|^2 / (d_x + d_y) <= |x|^2 / d_x + |y|^2 / d_y`,
/// and summing over the distances makes the right side the trace. A negative square is misfit on any map.
pub(crate) fn degree_bound(network: &Network, model: &Model) -> f64 {
    let part = |&Edge { ends, square }: &Edge| match ends.map(|end| network.neighbours[end].len()) {
        _ if square < 0.0 => -square * model.price,
        _ if ends.iter().any(|&end| network.anchors[end].is_some()) => 0.0,
        [first, second] => square * model.price.min(((first + second) as f64).recip()),
    };
    network.edges.iter().map(part).sum::<f64>() * (1.0 - (network.edges.len() + 16) as f64 * f64::EPSILON)
}
