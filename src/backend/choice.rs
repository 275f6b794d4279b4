//! The cost model behind `auto`: from measured speeds, whether a GPU would make a run or one of its passes faster.

use bytemuck::{Pod, Zeroable};

use crate::linalg::sparse::Sparse;

/// A GPU must be expected to win by this factor. The measurement is short, and a tie is not worth a driver's risks.
const CLEAR_GAIN: f64 = 1.25;
/// Below this many products, the CPU is done in about the time that a GPU takes to start and be measured.
pub(super) const LEAST_PRODUCTS: f64 = 1e10;

/// One pass over some cells, with as many columns as `width`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pass {
    pub cells: usize,
    /// Rows and columns together.
    pub lines: usize,
    pub width: usize,
}

impl Pass {
    /// Among several processes it is their mean share, so that all choose alike.
    pub fn over(cells: &Sparse, width: usize) -> Self {
        let processes = cells.team().size();
        Self { cells: cells.total() / processes, lines: cells.all_lines() / processes + cells.width, width }
    }

    pub fn products(self) -> f64 {
        2.0 * self.cells as f64 * self.width as f64
    }

    /// The factors that go up, and about as many sums that come down.
    pub(super) fn numbers_moved(self) -> f64 {
        2.0 * self.lines as f64 * self.width as f64
    }
}

/// Measured seconds.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Speeds {
    pub cpu_product: f64,
    pub gpu_product: f64,
    /// Of a pass with next to no work.
    pub round_trip: f64,
    /// To move one number of a factor either way.
    pub number: f64,
    /// To cut and upload one cell, on both sides.
    pub cell: f64,
}

impl Speeds {
    fn on_cpu(&self, pass: Pass) -> f64 {
        self.cpu_product * pass.products()
    }

    fn on_gpu(&self, pass: Pass) -> f64 {
        self.round_trip + self.number * pass.numbers_moved() + self.gpu_product * pass.products()
    }

    /// Whether the GPU should take a pass whose cells it holds.
    pub fn favour_gpu(&self, pass: Pass) -> bool {
        CLEAR_GAIN * self.on_gpu(pass) < self.on_cpu(pass)
    }

    /// The CPU's and the GPU's seconds for a run of this many passes.
    pub fn of_run(&self, pass: Pass, passes: usize) -> [f64; 2] {
        [passes as f64 * self.on_cpu(pass), self.cell * pass.cells as f64 + passes as f64 * self.on_gpu(pass)]
    }
}

/// Whether to take the GPU called `name`, and why, from the CPU's and its seconds for some `work`.
pub(super) fn decide(name: &str, work: &str, [cpu, gpu]: [f64; 2]) -> (bool, String) {
    let is_faster = CLEAR_GAIN * gpu < cpu;
    let verdict = if is_faster { "is faster" } else { "would not be clearly faster" };
    (
        is_faster,
        format!("{name} {verdict}: a short measurement puts {work} at {gpu:.3} s on it and {cpu:.3} s on the CPU"),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    const FAST_CARD: Speeds =
        Speeds { cpu_product: 1e-10, gpu_product: 2e-12, round_trip: 3e-4, number: 1e-9, cell: 2e-8 };
    const RATINGS: Pass = Pass { cells: 10_000_000, lines: 80_000, width: 32 };

    fn takes(speeds: Speeds, pass: Pass, passes: usize) -> bool {
        decide("Card", "the passes", speeds.of_run(pass, passes)).0
    }

    #[test]
    fn a_fast_card_takes_large_data_and_leaves_a_small_fold() {
        // 64 ms a pass on the CPU, and 0.3 + 5.1 + 1.3 ms on the card.
        assert!(takes(FAST_CARD, RATINGS, 200) && FAST_CARD.favour_gpu(RATINGS));
        assert!(!FAST_CARD.favour_gpu(Pass { cells: 20_000, lines: 1000, width: 16 }));
    }

    #[test]
    fn nothing_that_would_be_slower_is_taken() {
        assert!(!takes(Speeds { gpu_product: 1e-10, ..FAST_CARD }, RATINGS, 200), "slow arithmetic");
        assert!(!takes(Speeds { number: 2e-8, ..FAST_CARD }, RATINGS, 200), "a slow bus");
        assert!(!takes(FAST_CARD, Pass { lines: 5_000_000, ..RATINGS }, 200), "two cells a line");
        assert!(!takes(FAST_CARD, RATINGS, 3), "too few passes to repay the upload");
        assert!(!takes(Speeds { gpu_product: f64::NAN, ..FAST_CARD }, RATINGS, 200), "a failed measurement");
    }

    #[test]
    fn the_reason_has_both_times() {
        let (_, reason) = decide("Card", "the passes", [2.0, 1.9]);
        assert!(
            reason.contains("would not be clearly faster") && reason.contains("1.900 s on it and 2.000 s on the CPU")
        );
    }
}
