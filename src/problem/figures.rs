//! Numbers as a person reads them. One that is a claim is rounded away from what it claims.

const DIGITS: i32 = 7;

/// Seven significant digits, rounded to nearest.
pub fn number(value: f64) -> String {
    match value.abs() {
        0.0 => "0".into(),
        size if (1e-3..1e9).contains(&size) => {
            format!("{value:.*}", (DIGITS - 1 - size.log10().floor() as i32).max(0) as usize)
        }
        _ => format!("{value:.*e}", DIGITS as usize - 1),
    }
}

/// A bound to seven digits: a lower one is rounded down, and an upper one up.
pub fn bound(value: f64, is_upper: bool) -> String {
    number(if is_upper { round_up(value, DIGITS) } else { -round_up(-value, DIGITS) })
}

/// A positive difference to two digits, rounded up.
pub fn difference(value: f64) -> String {
    match round_up(value, 2) {
        rounded if (1e-3..1e9).contains(&rounded) => rounded.to_string(),
        rounded => format!("{rounded:e}"),
    }
}

/// A share as a percentage to two digits, rounded up.
pub fn percent(share: f64) -> String {
    if share == 0.0 { "0%".into() } else { difference(100.0 * share) + "%" }
}

/// The least number of this many significant digits that is not below `value`.
fn round_up(value: f64, digits: i32) -> f64 {
    let text = format!("{value:.*e}", digits as usize - 1);
    let nearest: f64 = text.parse().unwrap_or(value);
    let (mantissa, exponent) = match text.split_once('e') {
        Some(parts) if nearest < value => parts,
        _ => return nearest,
    };
    let (Ok(whole), Ok(exponent)) = (mantissa.replace('.', "").parse::<i64>(), exponent.parse::<i32>()) else {
        return value;
    };
    format!("{}e{}", whole + 1, exponent + 1 - digits).parse().unwrap_or(value)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn claims_are_rounded_away_from_what_they_claim() {
        assert_eq!([bound(2.0 / 3.0, false), bound(2.0 / 3.0, true)], ["0.6666666", "0.6666667"]);
        assert_eq!([bound(-1.0 / 3.0, false), bound(-1.0 / 3.0, true)], ["-0.3333334", "-0.3333333"]);
        assert_eq!([bound(10.0, true), bound(0.0, false), bound(9.999_999_4, true)], ["10.00000", "0", "10.00000"]);
        assert_eq!([difference(2.61e-8), difference(1234.0), percent(5.51e-5)], ["2.7e-8", "1300", "0.0056%"]);
        for value in (-3000..3000).map(|step| 1.234_567_89_f64.powi(step) * f64::from(step % 2 * 2 - 1)) {
            let [below, above] = [false, true].map(|is_upper| bound(value, is_upper).parse::<f64>().unwrap());
            assert!(below <= value && value <= above && above - below <= 2e-6 * value.abs(), "{value}");
        }
    }
}
