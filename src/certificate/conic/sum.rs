//! Sums that know their own rounding error.

/// A product in which zero times infinity is zero.
pub(crate) fn times(slope: f64, value: f64) -> f64 {
    if slope == 0.0 || value == 0.0 { 0.0 } else { slope * value }
}

/// A floating-point sum with a running bound on its rounding error.
#[derive(Clone, Copy, Default)]
pub(crate) struct Sum {
    value: f64,
    /// In units of the machine precision.
    error: f64,
}

impl Sum {
    pub fn of(term: f64) -> Self {
        Self { value: term, error: 8.0 * term.abs() }
    }

    /// The term's own share covers its product and the rounding of the coefficients in it.
    pub fn add(&mut self, term: f64) {
        self.value += term;
        self.error += self.value.abs() + 8.0 * term.abs();
    }

    /// Adds the error that a term of this size has, but not the term.
    pub fn doubt(&mut self, size: f64) {
        self.error += 8.0 * size.abs();
    }

    /// Takes out the value, and leaves the error.
    pub fn take(&mut self) -> f64 {
        std::mem::take(&mut self.value)
    }

    pub fn least(&self) -> f64 {
        self.value - self.error * f64::EPSILON
    }

    pub fn most(&self) -> f64 {
        self.value + self.error * f64::EPSILON
    }
}

/// Whether a sum of products, each of a whole number and a float, is zero in exact arithmetic.
pub(crate) fn is_exactly_zero(products: &[[f64; 2]]) -> bool {
    // The parts do not overlap and add up to the sum exactly, so it is zero only if each of them is.
    let mut parts: Vec<f64> = Vec::new();
    for mut term in products.iter().flat_map(|&[a, b]| [a * b, a.mul_add(b, -(a * b))]) {
        parts.retain_mut(|part| {
            let (large, small) = if part.abs() < term.abs() { (term, *part) } else { (*part, term) };
            term = large + small;
            *part = small - (term - large);
            *part != 0.0
        });
        parts.push(term);
    }
    parts.iter().all(|&part| part == 0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_exact_cancellation_is_zero() {
        assert!(is_exactly_zero(&[[5040.0, 0.1], [1.0, 1e30], [-2520.0, 0.2], [-1.0, 1e30]]));
        assert!(!is_exactly_zero(&[[1.0, 1e30], [1.0, 0.1], [-1.0, 1e30]]));
        // Ten times the float nearest 0.1 rounds to 1, but is not 1.
        assert!(!is_exactly_zero(&[[10.0, 0.1], [-1.0, 1.0]]));
    }
}
