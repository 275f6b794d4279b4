//! What a program's violations and gaps are measured against. `docs/mathematics.md` states both rules.

/// The share of a term that the solvers cannot tell from zero.
const NOISE: f64 = 2e-8;
/// The error of evaluating an objective, as a share of its terms.
const EVALUATION: f64 = 64.0 * f64::EPSILON;
/// A row's size is at least this share of its largest term. With the tolerance, that asks for twelve digits at most.
const LEAST_SHARE: f64 = 1e-5;
/// Terms count up to this multiple of a constant that is not zero. With the tolerance, it is met to three digits at least.
pub(super) const MOST_OVER_CONSTANT: f64 = 1e4;
/// An error of more than this share of a term swamps it.
const SWAMPING: f64 = 1e-3;

/// The differences between an objective and a bound that are no gap. Both scale with the objective.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct RoundingLevel {
    /// The error of evaluating the objective.
    pub evaluation: f64,
    /// The difference that this error excuses. It is none if it swamps a term, as that term may be all that matters.
    pub excused: f64,
    /// Where zero lies between the two, no relative gap can close, and a difference up to this is allowed.
    pub around_zero: f64,
}

impl RoundingLevel {
    /// For an objective that is a sum of squares, and has no terms that cancel.
    pub fn of_squares(evaluation: f64) -> Self {
        Self { evaluation, excused: evaluation, around_zero: 0.0 }
    }
}

/// The magnitudes of one term of an objective.
pub(crate) struct Cost {
    pub at_point: f64,
    /// As [`Term::uncancelled`].
    pub uncancelled: f64,
    pub at_limits: f64,
    /// With its variables at their units.
    pub at_one: f64,
}

/// The magnitudes of one term of a row.
#[derive(Clone, Copy)]
pub(crate) struct Term {
    pub at_point: f64,
    /// With its variables at 1 in the user's units, or at their own unit if that is smaller.
    pub at_one: f64,
    /// For an entry of a product of factors, with the lengths of the two rows in its place. Such an entry can be zero
    /// only to a share of that. For any other variable it is `at_point`.
    pub uncancelled: f64,
}

/// What a row's violation is divided by, and its largest term `at_one`.
///
/// A coefficient counts only as far as its term does, or a big-M coefficient of a variable that is zero would excuse the
/// rest. A term counts only up to the coefficients, or a point that has run away would pass.
pub(crate) fn row_size(constant: f64, terms: impl Iterator<Item = Term>) -> (f64, f64) {
    let (mut largest, mut least_uncancelled) = (0.0_f64, f64::INFINITY);
    let (mut least_at_one, mut most_at_one) = (f64::INFINITY, 0.0_f64);
    for term in terms {
        largest = largest.max(term.at_point.abs());
        (least_at_one, most_at_one) = (least_at_one.min(term.at_one.abs()), most_at_one.max(term.at_one.abs()));
        if term.uncancelled != 0.0 {
            least_uncancelled = least_uncancelled.min(term.uncancelled.abs());
        }
    }
    let blur = if least_uncancelled.is_finite() { least_uncancelled } else { 0.0 };
    let mut counted = largest.max(blur.min(least_at_one)).min(most_at_one);
    if constant != 0.0 {
        counted = counted.min(MOST_OVER_CONSTANT * constant.abs());
    }
    let size = constant.abs().max(counted).max(LEAST_SHARE * largest.max(blur));
    (size.clamp(f64::MIN_POSITIVE, f64::MAX), most_at_one)
}

/// The size of an equation or an inequality. A point that has run so far that the constant is lost in its terms' rounding
/// does not meet the row.
pub(super) fn scalar_row_size(constant: f64, terms: impl Iterator<Item = Term>) -> f64 {
    let (size, at_one) = row_size(constant, terms);
    if constant == 0.0 { size } else { size.min(at_one.max(MOST_OVER_CONSTANT * constant.abs())) }
}

/// The rounding level of an objective.
///
/// Around zero, a difference is no gap if a change in the eighth digit of any one term would make as much. A term that
/// is zero has no digits, and counts as it would at its limits.
pub(super) fn rounding_level(constant: f64, terms: impl Iterator<Item = Cost>) -> RoundingLevel {
    let (mut total, mut uncancelled, mut largest) = (constant.abs(), constant.abs(), 0.0_f64);
    let (mut least, mut least_reach) = (if constant == 0.0 { f64::INFINITY } else { constant.abs() }, f64::INFINITY);
    for term in terms {
        let [at_point, at_limits, at_one] = [term.at_point, term.at_limits, term.at_one].map(f64::abs);
        if at_one > 0.0 {
            least_reach = least_reach.min(at_point.max(at_one));
        }
        (total, largest) = (total + at_point, largest.max(at_point));
        uncancelled += at_point.max(term.uncancelled.abs());
        let size = if at_point > 0.0 { at_point } else { at_limits };
        if size > 0.0 {
            least = least.min(size);
        }
    }
    let excused = if EVALUATION * total > SWAMPING * least_reach { 0.0 } else { EVALUATION * total };
    RoundingLevel { evaluation: EVALUATION * uncancelled, excused, around_zero: NOISE * least.min(largest) }
}

/// The difference between objectives below which more work gains nothing, from the coefficients in solver units.
/// It ends a search, and is no part of a claim.
pub(super) fn resolution(coefficients: impl Iterator<Item = f64>) -> f64 {
    NOISE * coefficients.map(f64::abs).filter(|&size| size > 0.0).fold(1.0, f64::min)
}
