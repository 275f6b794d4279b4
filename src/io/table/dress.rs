//! What people write around a number: a currency, a percent sign, an accountant's brackets, a statistician's flag.

/// Signs that stand next to the digits. One that ends in another comes before it.
const SIGNS: [&str; 20] =
    ["US$", "CA$", "AU$", "NZ$", "HK$", "R$", "A$", "C$", "$", "€", "£", "¥", "₹", "₩", "₽", "₺", "₪", "¢", "%", "‰"];
/// Currencies that are spelt in letters. They need a blank beside them, since `CAD1` is a name.
const CURRENCIES: [&str; 20] = [
    "USD", "EUR", "GBP", "CHF", "JPY", "CNY", "INR", "CAD", "AUD", "BRL", "SEK", "NOK", "DKK", "PLN", "CZK", "kr.",
    "kr", "zł", "Kč", "Ft",
];
/// The letters of Eurostat's flags, such as `b` for a break in a series, and the OECD's for estimated and provisional
/// values. `k`, `m` and `B` would change a number's size.
const FLAG_LETTERS: &str = "bcdefinprsuzEP";
/// The most letters in a flag.
const FLAG_LENGTH: usize = 3;
/// Eurostat's marker of a missing value, which may have a flag too.
pub(super) const NOT_AVAILABLE: &str = ":";

/// A currency or a percent sign, with the blanks between it and the digits.
#[derive(Clone, Debug, Default)]
pub(super) struct Unit {
    pub before: String,
    pub after: String,
}

impl Unit {
    pub fn sign(&self) -> &str {
        if self.before.is_empty() { self.after.trim() } else { self.before.trim() }
    }

    /// Whether the same digits would mean another size without it.
    pub fn is_ratio(&self) -> bool {
        matches!(self.sign(), "%" | "‰")
    }
}

/// How a number is shown to be negative.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Minus {
    Sign,
    Brackets,
}

/// A field taken apart.
#[derive(Clone, Debug, Default)]
pub(super) struct Dress {
    /// The number without its sign, or [`NOT_AVAILABLE`].
    pub digits: String,
    pub minus: Option<Minus>,
    pub unit: Option<Unit>,
    pub flagged: bool,
}

impl Dress {
    /// The parts of a trimmed field, if it is more than digits and a leading sign.
    pub fn of(text: &str) -> Option<Self> {
        if let Some(flag) = text.strip_prefix(NOT_AVAILABLE) {
            // Confidential values have `@C` or `|C` after their letters.
            let is_flag = flag.trim().len() <= FLAG_LENGTH + 2 && !flag.contains(|own: char| own.is_ascii_digit());
            return if is_flag { Some(Self { digits: NOT_AVAILABLE.into(), ..Self::default() }) } else { None };
        }
        let body = without_flag(text);
        let (outer, rest) = take_minus(body);
        let (unit, rest) = take_unit(rest);
        let (mut minus, mut digits) = if outer.is_some() { (outer, rest) } else { take_minus(rest) };
        // Accounting software puts the minus last. Without decimals that is more likely an open range, as in `65-`.
        let trailing = minus.is_none() && digits.ends_with('-') && digits.contains(['.', ',']);
        if trailing {
            (minus, digits) = (Some(Minus::Sign), &digits[..digits.len() - 1]);
        }
        // A spreadsheet's accounting format shows zero as a dash beside the currency.
        if digits == "-" && unit.as_ref().is_some_and(|unit| !unit.is_ratio()) {
            digits = "0";
        }
        let flagged = body.len() < text.len();
        let dressed = unit.is_some() || flagged || trailing || minus == Some(Minus::Brackets);
        let is_number = digits.starts_with(|own: char| own.is_ascii_digit() || own == '.')
            && digits.ends_with(|own: char| own.is_ascii_digit());
        if dressed && is_number { Some(Self { digits: digits.into(), minus, unit, flagged }) } else { None }
    }
}

/// Removes a flag such as ` b`, `*`, `(P)` or ` [note 2]`.
fn without_flag(text: &str) -> &str {
    let unstarred = text.trim_end_matches(['*', '†', '‡']);
    if unstarred.len() < text.len() {
        return unstarred.trim_end();
    }
    if let Some((body, inner)) = text.strip_suffix([')', ']']).and_then(|open| open.rsplit_once(['(', '['])) {
        let is_letter = inner.len() == 1 && inner.chars().all(|own| own.is_ascii_alphabetic());
        return if is_letter || inner.starts_with("note") { body.trim_end() } else { text };
    }
    match text.rsplit_once(' ') {
        Some((body, flag)) if flag.len() <= FLAG_LENGTH && flag.chars().all(|own| FLAG_LETTERS.contains(own)) => {
            body.trim_end()
        }
        _ => text,
    }
}

fn take_minus(text: &str) -> (Option<Minus>, &str) {
    if let Some(inner) = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')) {
        return (Some(Minus::Brackets), inner.trim());
    }
    match text.strip_prefix(['-', '\u{2212}']) {
        Some(rest) if rest.starts_with(|own: char| !own.is_whitespace()) => (Some(Minus::Sign), rest),
        _ => (None, text.strip_prefix('+').unwrap_or(text)),
    }
}

fn take_unit(text: &str) -> (Option<Unit>, &str) {
    for (sign, needs_blank) in SIGNS.iter().map(|sign| (sign, false)).chain(CURRENCIES.iter().map(|name| (name, true)))
    {
        // A spreadsheet pads between a currency and its digits, and one blank stands for all of them.
        let blank = |next: Option<char>| String::from_iter(next.filter(|own| own.is_whitespace()));
        if let Some(rest) = text.strip_prefix(sign) {
            let gap = blank(rest.chars().next());
            if !(needs_blank && gap.is_empty()) {
                return (Some(Unit { before: format!("{sign}{gap}"), after: String::new() }), rest.trim_start());
            }
        } else if let Some(rest) = text.strip_suffix(sign) {
            let gap = blank(rest.chars().next_back());
            if !(needs_blank && gap.is_empty()) {
                return (Some(Unit { before: String::new(), after: format!("{gap}{sign}") }), rest.trim_end());
            }
        }
    }
    (None, text)
}
