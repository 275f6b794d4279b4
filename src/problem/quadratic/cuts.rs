//! The names of the inequalities that strengthen a quadratic program's lift.

use serde::{Deserialize, Serialize};

/// A constraint that every point within some limits keeps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Cut {
    /// Two linear functions that are nonnegative, such as the distances from limits, have a nonnegative product (RLT).
    Product(usize, usize),
    /// The product of three variables' distances from one limit each, plus that from the other limits, is a
    /// nonnegative quadratic: a triangle inequality. The last number says which of them starts from its upper
    /// limit, if it is below 3.
    Triangle([usize; 3], usize),
    /// A variable whose limits meet, less that value and times another variable or 1, is zero.
    Fixed(usize, Option<usize>),
}

/// `a b + a c + b c >= -1` for three numbers in `[-1, 1]`. They are these lines of a centred lift, in order, and the one
/// that `negated` counts to, if it is below 3, has its sign changed. With line 0, which is 1, it is a product of two limits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Triangle {
    pub lines: [usize; 3],
    pub negated: usize,
}

impl Triangle {
    /// From lines in any order, each with its sign. `None` if one stands twice.
    pub fn of(mut signed: [(usize, f64); 3]) -> Option<Self> {
        signed.sort_by_key(|(line, _)| *line);
        // Changing all three signs changes nothing.
        let odd = |at: &usize| signed.iter().filter(|other| other.1 == signed[*at].1).count() == 1;
        let this = Self { lines: signed.map(|(line, _)| line), negated: (0..3).find(odd).unwrap_or(3) };
        this.lines.is_sorted_by(|a, b| a < b).then_some(this)
    }

    pub fn signed(&self) -> [(usize, f64); 3] {
        [0, 1, 2].map(|at| (self.lines[at], if at == self.negated { -1.0 } else { 1.0 }))
    }

    /// Its three products' lines and signs.
    pub fn terms(&self) -> [([usize; 2], f64); 3] {
        let [a, b, c] = self.signed();
        [[a, b], [a, c], [b, c]].map(|[first, second]| ([first.0, second.0], first.1 * second.1))
    }
}
