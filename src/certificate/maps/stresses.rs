//! The sensor model's relaxation in block form. Its multipliers are a stress on each distance.
//!
//! The matrix is the points' Gram matrix `G`, or `[I X; X' G]` with anchors. The rank limit is dropped, and of the Frobenius term
//! only a linear part is kept, so every map extends to a point that costs no more.

use crate::linalg::packed::triangle;
use crate::problem::blocks::{Blocks, Draft, Term};
use crate::problem::maps::distances::Edge;
use crate::problem::maps::network::{Model, Network};

pub(crate) struct Stresses {
    /// It has a row for each distance, and then one for each entry of the upper triangle of `I`.
    pub blocks: Blocks,
    /// The lines of `I`, and each point's unless it is fixed.
    pub axes: Vec<usize>,
    pub points: Vec<Option<usize>>,
    /// The weight of the trace.
    pub trace: f64,
}

impl Stresses {
    /// No distance joins two anchors. With no anchors, `pinned` holds the first point at the origin and leaves out the trace.
    /// The misfit does not depend on where a map lies, and the slack then need not be definite along that motion, where only
    /// the trace would stand against the rounding errors of far larger stresses.
    pub fn new(network: &Network, model: &Model, pinned: bool) -> Self {
        let (axes, pinned) = if network.is_anchored() { (model.dimension(), false) } else { (0, pinned) };
        let place = |point: usize| match &network.anchors[point] {
            Some(place) => Some(place.as_slice()),
            None => (pinned && point == 0).then_some(&[][..]),
        };
        let mut draft = Draft { lines: axes + network.points(), ..Draft::default() };
        let trace = if pinned { 0.0 } else { model.linear().phi.nuclear };
        let free = (0..network.points()).filter(|&point| place(point).is_none());
        draft.cost.extend(free.map(|point| ([axes + point; 2], trace)));
        for &Edge { ends: [from, to], square } in &network.edges {
            let mut terms = match (place(from), place(to)) {
                (Some(place), _) => from_place(place, axes + to),
                (_, Some(place)) => from_place(place, axes + from),
                _ => vec![([axes + from; 2], 1.0), ([axes + to; 2], 1.0), ([axes + from, axes + to], -2.0)],
            };
            let over = draft.add_lines(2);
            terms.extend([([over; 2], -1.0), ([over + 1; 2], 1.0)]);
            draft.cost.extend([over, over + 1].map(|line| ([line; 2], model.price)));
            draft.rows.push((terms, square));
        }
        draft.rows.extend(triangle(axes).map(|(row, column)| (vec![([row, column], 1.0)], f64::from(row == column))));
        let ((blocks, origins), mut lines) = (Blocks::new(&draft), vec![None; draft.lines]);
        origins.into_iter().enumerate().for_each(|(line, origin)| lines[origin] = Some(line));
        let points = lines[axes..axes + network.points()].to_vec();
        Self { blocks, axes: lines[..axes].iter().flatten().copied().collect(), points, trace }
    }
}

/// The squared distance of a line's point from a known place.
fn from_place(place: &[f64], line: usize) -> Vec<Term> {
    let square = triangle(place.len()).map(|(a, b)| ([a, b], place[a] * place[b] * if a == b { 1.0 } else { 2.0 }));
    let crossed = place.iter().enumerate().map(|(axis, value)| ([axis, line], -2.0 * value));
    square.chain(crossed).chain([([line; 2], 1.0)]).filter(|term| term.1 != 0.0).collect()
}
