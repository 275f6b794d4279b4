//! Between the user's units and the solver's.

/// The powers of two that the stored values and weights were divided by, so that the largest of
/// each is near 1. The solver works in these units; dividing by them is exact.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Units {
    pub value: f64,
    pub weight: f64,
}

impl Units {
    /// An objective in the user's units.
    pub fn objective(&self, scaled: f64) -> f64 {
        // Two factors of like size, so that no step overflows or underflows before the result does.
        let exponent = (2.0 * self.value.log2() + self.weight.log2()).round().clamp(-2000.0, 2000.0) as i32;
        scaled * 2_f64.powi(exponent / 2) * 2_f64.powi(exponent - exponent / 2)
    }

    /// A lower bound in the user's units. One that underflows may have been rounded up, and gives way to zero.
    pub fn bound(&self, scaled: f64) -> f64 {
        Some(self.objective(scaled)).filter(|bound| bound.is_normal()).unwrap_or(0.0)
    }
}
