//! When a falling sequence of objectives has all but arrived.

/// A window is one part in this many of the run, so a longer run looks further back, past the pauses that restarts cause.
const WINDOWS: usize = 8;
/// A rate is kept from the extremes that one lucky or idle window suggests.
const RATES: (f64, f64) = (0.1, 0.95);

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
        match self.falls() {
            None => f64::INFINITY,
            Some((before, 0.0)) => before,
            Some((before, after)) => after * rate(before, after) / (1.0 - rate(before, after)),
        }
    }

    /// About how many more objectives it takes at that rate, until only this part of the last remains to fall.
    pub fn steps_left(&self, tolerance: f64) -> u64 {
        /// The guess before there is a rate.
        const USUAL: u64 = 8;
        let Some((before, after)) = self.falls() else { return USUAL };
        // An early rate says little of a long run, so the estimate grows only with the run itself.
        let windows = (tolerance * self.latest() / self.remaining()).ln() / rate(before, after).ln();
        (windows * self.window() as f64).clamp(0.0, (USUAL as usize + 2 * self.best.len()) as f64) as u64 + 1
    }

    fn window(&self) -> usize {
        (self.best.len() / WINDOWS).max(1)
    }

    /// The falls over the last two windows.
    fn falls(&self) -> Option<(f64, f64)> {
        let first = self.best.len().checked_sub(2 * self.window() + 1)?;
        let [early, middle, late] = [0, 1, 2].map(|step| self.best[first + step * self.window()]);
        Some((early - middle, middle - late))
    }
}

/// The factor from one fall to the next.
fn rate(before: f64, after: f64) -> f64 {
    (after / before).clamp(RATES.0, RATES.1)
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
