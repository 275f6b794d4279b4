//! Numbers and names as a report spells them.

/// At most four significant digits.
pub(super) fn label(value: f64) -> String {
    with_digits(value, 4)
}

pub(super) fn with_digits(value: f64, digits: usize) -> String {
    let rounded: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    if rounded == 0.0 || (1e-3..1e6).contains(&rounded.abs()) {
        (rounded + 0.0).to_string()
    } else {
        format!("{rounded:e}")
    }
}

/// A percentage that is 0 only for none, and 100 only for all.
pub(super) fn percent(part: u64, whole: u64) -> String {
    let share = 100.0 * part as f64 / whole.max(1) as f64;
    if part > 0 && share < 0.1 {
        "under 0.1%".into()
    } else if part < whole && share > 99.9 {
        "over 99.9%".into()
    } else {
        format!("{}%", (10.0 * share).round() / 10.0)
    }
}

/// A whole number in groups of three digits.
pub(super) fn grouped(count: impl ToString) -> String {
    let (digits, mut text) = (count.to_string(), String::new());
    for (at, digit) in digits.chars().enumerate() {
        if at > 0 && (digits.len() - at).is_multiple_of(3) {
            text.push(',');
        }
        text.push(digit);
    }
    text
}

/// Such as "1 row" and "2,500 rows".
pub(super) fn counted(count: impl ToString, noun: &str) -> String {
    let count = grouped(count);
    format!("{count} {noun}{}", if count == "1" { "" } else { "s" })
}

/// At most `most` characters. The middle is left out, as the names of a table's columns often differ only at one end.
pub(super) fn shortened(name: &str, most: usize) -> String {
    let (length, tail) = (name.chars().count(), (most - 1) / 2);
    if length <= most {
        return name.to_owned();
    }
    name.chars().take(most - 1 - tail).chain(['…']).chain(name.chars().skip(length - tail)).collect()
}

pub(super) fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;").replace('\'', "&#39;")
}
