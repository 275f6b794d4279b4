//! What a sparse Cholesky factorisation will cost, from its pattern alone.

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Fill {
    /// The factor's entries below the diagonal.
    pub entries: f64,
    pub multiply_adds: f64,
}

impl Fill {
    /// The worst case.
    pub fn dense(order: usize) -> Self {
        let order = order as f64;
        Self { entries: order * order / 2.0, multiply_adds: order.powi(3) / 6.0 }
    }

    /// The fill under the approximate minimum degree ordering, and that ordering. Column `j` of one triangle has the rows
    /// `indices[starts[j]..starts[j + 1]]`. A `dense_scale` below 1 sets more lines aside as dense.
    pub fn of_pattern(starts: &[usize], indices: &[usize], dense_scale: f64) -> Option<(Self, Vec<usize>)> {
        let mut control = amd::Control::default();
        control.dense *= dense_scale;
        let (ordering, _, info) = amd::order(starts.len() - 1, starts, indices, &control).ok()?;
        Some((Self { entries: info.lnz as f64, multiply_adds: info.n_mult_subs_ldl as f64 }, ordering))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_star_has_no_fill_and_a_clique_is_dense() {
        let fill = |earlier: fn(usize) -> usize| {
            let indices: Vec<usize> = (0..60).flat_map(|column| 0..earlier(column)).collect();
            let starts: Vec<usize> = (0..=60).map(|end| (0..end).map(earlier).sum()).collect();
            Fill::of_pattern(&starts, &indices, 1.0).unwrap().0
        };
        assert_eq!(fill(|column| column.min(1)).entries, 59.0);
        let clique = fill(|column| column);
        assert_eq!(clique.entries, 1770.0);
        approx::assert_relative_eq!(clique.multiply_adds, Fill::dense(60).multiply_adds, max_relative = 0.01);
    }
}
