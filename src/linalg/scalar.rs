//! Searches in one variable, units and sums.

use crate::team::Team;

/// Brackets the point in `[low, high]` where a monotone test turns true, to 13 digits.
///
/// Returns `(last false, first true)`, assuming false at `low` and true at `high`. Both must be
/// non-negative: such floats are ordered like their bits, so any range takes at most 55 steps.
pub(crate) fn bracket(low: f64, high: f64, mut holds: impl FnMut(f64) -> bool) -> (f64, f64) {
    let (mut low, mut high) = (low.abs().to_bits(), high.abs().to_bits());
    while high.saturating_sub(low) > 256 {
        let middle = low + (high - low) / 2;
        if holds(f64::from_bits(middle)) {
            high = middle;
        } else {
            low = middle;
        }
    }
    (f64::from_bits(low), f64::from_bits(high))
}

/// The power of two nearest to a positive number, or 1 for any other. Dividing by it is exact.
pub(crate) fn power_of_two(value: f64) -> f64 {
    if value > 0.0 { 2_f64.powi(value.log2().round().clamp(-1000.0, 1000.0) as i32) } else { 1.0 }
}

/// The largest magnitude among some numbers; 0 if there are none.
pub(crate) fn largest<'a>(values: impl IntoIterator<Item = &'a f64>) -> f64 {
    values.into_iter().fold(0.0, |most, value| value.abs().max(most))
}

/// The least and the greatest of some numbers, none of them NaN; the wrong way round if there are none.
pub(crate) fn extremes(values: &[f64]) -> (f64, f64) {
    const LANES: usize = 8;
    let (mut least, mut most) = ([f64::INFINITY; LANES], [f64::NEG_INFINITY; LANES]);
    let (groups, rest) = values.as_chunks::<LANES>();
    // Plain comparisons become vector instructions, and `f64::min` does not.
    let mut widen = |group: &[f64]| {
        for (lane, &value) in group.iter().enumerate() {
            least[lane] = if value < least[lane] { value } else { least[lane] };
            most[lane] = if value > most[lane] { value } else { most[lane] };
        }
    };
    groups.iter().for_each(|group| widen(group));
    widen(rest);
    (least.into_iter().fold(f64::INFINITY, f64::min), most.into_iter().fold(f64::NEG_INFINITY, f64::max))
}

/// A weight as a user would write it. Three digits are plenty, and printed options then repeat a fit exactly.
pub(crate) fn three_digits(value: f64) -> f64 {
    format!("{value:.2e}").parse().unwrap_or(value)
}

/// A coefficient after scaling. One that underflowed keeps its sign, on which infeasibility or unboundedness may rest.
pub(crate) fn kept_nonzero(original: f64, scaled: f64) -> f64 {
    if original != 0.0 && scaled.abs() < f64::MIN_POSITIVE { f64::MIN_POSITIVE.copysign(scaled) } else { scaled }
}

/// A sum that keeps what each addition rounds off (Neumaier), so that large terms which cancel lose no small one.
#[derive(Clone, Copy, Default)]
pub(crate) struct CompensatedSum {
    sum: f64,
    lost: f64,
}

impl CompensatedSum {
    pub fn total(self) -> f64 {
        if self.sum.is_finite() { self.sum + self.lost } else { self.sum }
    }
}

impl FromIterator<f64> for CompensatedSum {
    fn from_iter<I: IntoIterator<Item = f64>>(terms: I) -> Self {
        terms.into_iter().fold(Self::default(), |Self { sum, lost }, term| {
            let next = sum + term;
            Self {
                sum: next,
                lost: lost + if sum.abs() >= term.abs() { (sum - next) + term } else { (term - next) + sum },
            }
        })
    }
}

/// Keeps a running scale, so that no square overflows or vanishes.
pub(crate) fn root_mean_square(errors: impl Iterator<Item = f64>) -> f64 {
    let (mut scale, mut squares, mut count) = (f64::MIN_POSITIVE, 0.0, 0_usize);
    for error in errors.map(f64::abs) {
        if error > scale {
            (squares, scale) = (squares * (scale / error).powi(2), error);
        }
        (squares, count) = (squares + (error / scale).powi(2), count + 1);
    }
    (squares / count.max(1) as f64).sqrt() * scale
}

/// [`root_mean_square`] of the errors of all processes.
pub(crate) fn shared_root_mean_square(team: &Team, errors: impl Iterator<Item = f64>) -> f64 {
    let mut count = 0.0;
    let own = root_mean_square(errors.inspect(|_| count += 1.0));
    let all = team.each([own, count]);
    let total: f64 = all.iter().map(|[_, count]| count).sum();
    all.iter().fold(0.0, |length, [own, count]| (own * (count / total.max(1.0)).sqrt()).hypot(length))
}

/// The lower median.
pub(crate) fn median(mut values: Vec<f64>) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    values.get(values.len().saturating_sub(1) / 2).copied()
}
