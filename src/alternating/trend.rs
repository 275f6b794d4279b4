//! When a falling sequence of objectives has all but arrived.

/// The best objective after each sweep.
#[derive(Default)]
pub(crate) struct Trend {
    best: Vec<f64>,
}

impl Trend {
    pub fn push(&mut self, objective: f64) {
        self.best.push(self.latest().min(objective));
    }

    pub fn latest(&self) -> f64 {
        self.best.last().copied().unwrap_or(f64::INFINITY)
    }

    /// How much further the objective would fall if its recent rate of convergence held.
    pub fn remaining(&self) -> f64 {
        // A longer run looks further back, past the pauses that restarts cause.
        let window = (self.best.len() / 8).max(1);
        let Some(first) = self.best.len().checked_sub(2 * window + 1) else { return f64::INFINITY };
        let [early, middle, late] = [0, 1, 2].map(|step| self.best[first + step * window]);
        let (before, after) = (early - middle, middle - late);
        if after == 0.0 {
            return before;
        }
        let rate = (after / before).clamp(0.1, 0.95);
        after * rate / (1.0 - rate)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_geometric_series_is_summed_exactly() {
        let mut trend = Trend::default();
        (0..6).for_each(|step| trend.push(3.0 + 0.5_f64.powi(step)));
        assert_eq!(trend.remaining(), 0.5_f64.powi(5));
    }
}
