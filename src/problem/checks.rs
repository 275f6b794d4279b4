//! The checks on a program's or a map's numbers.

/// The largest magnitude of a coefficient, which keeps products of several inside `f64`.
pub(crate) const MOST_MAGNITUDE: f64 = 1e50;

/// A check's cause of refusal, which the caller places in a file or a problem.
pub(crate) type Checked = std::result::Result<(), String>;

pub(crate) fn check_number(value: f64) -> Checked {
    if value.abs() <= MOST_MAGNITUDE {
        Ok(())
    } else {
        Err(format!("{value:e} is not a finite number of magnitude at most {MOST_MAGNITUDE:e}"))
    }
}

/// Limits that cross are no error: they make the problem infeasible.
pub(crate) fn check_limits(low: f64, high: f64) -> Checked {
    let finite = [(low, f64::NEG_INFINITY), (high, f64::INFINITY)].into_iter().filter(|(limit, none)| limit != none);
    finite.map(|(limit, _)| limit).try_for_each(check_number)
}
