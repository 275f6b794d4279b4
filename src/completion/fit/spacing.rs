//! The grid on which some values lie.

/// Values with more decimals than this were computed, not recorded.
const MOST_DECIMALS: i32 = 10;

/// The distinct values in order, unless there are more than `most`.
pub(crate) fn distinct(values: &[f64], most: usize) -> Option<Vec<f64>> {
    let mut found: Vec<f64> = Vec::new();
    for value in values {
        if found.contains(value) {
            continue;
        } else if found.len() == most {
            return None;
        }
        found.push(*value);
    }
    found.sort_by(f64::total_cmp);
    Some(found)
}

/// The least power of ten that makes each of the values, times `unit`, a whole number.
pub(super) fn decimal_factor(values: &[f64], unit: f64) -> Option<f64> {
    let makes_whole =
        |factor: &f64| values.iter().all(|value| (value * unit * factor).round() / factor == value * unit);
    (0..=MOST_DECIMALS).map(|decimals| 10_f64.powi(decimals)).find(makes_whole)
}
