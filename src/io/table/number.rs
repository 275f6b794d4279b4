//! What one field holds: a number, a hole or a word.

use super::dress::{Dress, NOT_AVAILABLE};
use crate::io::options::Decimal;
use crate::problem::completion::observations::check_value;

/// The markers of a missing value that need no option, in any case.
#[rustfmt::skip]
const HOLES: [&str; 25] = [
    "", "na", "n/a", "#n/a", "<na>", "nan", "null", "\\n", "none", "?", "-", ".", "..",
    // From statistical offices and their typesetters.
    NOT_AVAILABLE, "...", "…", "--", "–", "—", "n.a.", "(na)", "#null!", "[x]", "[c]", "[z]",
];

#[derive(Clone, Debug, PartialEq)]
pub(in crate::io) enum Field {
    Number(f64),
    Hole,
    Word,
    /// A number that no cell may have, and why.
    Refused(String),
}

/// How a file spells numbers and holes.
#[derive(Clone, Debug)]
pub(in crate::io) struct Numbers {
    pub decimal: Decimal,
    /// Whether digits may come in groups of three.
    pub grouped: bool,
    missing_words: Vec<String>,
    missing_values: Vec<f64>,
}

impl Numbers {
    pub fn plain(missing: &[String]) -> Self {
        Self::new(Decimal::Point, false, missing)
    }

    pub fn new(decimal: Decimal, grouped: bool, missing: &[String]) -> Self {
        let missing_words: Vec<String> = missing.iter().map(|marker| marker.trim().to_owned()).collect();
        let value = |marker: &String| parse(marker.as_bytes(), decimal, false).or_else(|| marker.parse().ok());
        Self { decimal, grouped, missing_values: missing_words.iter().filter_map(value).collect(), missing_words }
    }

    #[inline]
    pub fn classify(&self, field: &[u8]) -> Field {
        let field = trim(field);
        let is = |marker: &str| field.eq_ignore_ascii_case(marker.as_bytes());
        match parse(field, self.decimal, self.grouped) {
            Some(value) => self.screen(value),
            None if HOLES.into_iter().any(is) || self.missing_words.iter().any(|marker| is(marker)) => Field::Hole,
            None => Field::Word,
        }
    }

    /// As [`Self::classify`], but a number may also have a unit, brackets or a flag.
    #[inline]
    pub(super) fn interpret(&self, field: &[u8]) -> Field {
        match self.classify(field) {
            Field::Word => self.undress(field).map_or(Field::Word, |(kind, _)| kind),
            kind => kind,
        }
    }

    /// What a field such as `$1,100`, `19.6 b` or `: c` holds, and how it is written. That is never a word.
    pub(super) fn undress(&self, field: &[u8]) -> Option<(Field, Dress)> {
        let dress = dress_of(field)?;
        if dress.digits == NOT_AVAILABLE {
            return Some((Field::Hole, dress));
        }
        let size = parse(dress.digits.as_bytes(), self.decimal, self.grouped || dress.unit.is_some())?;
        Some((self.screen(if dress.minus.is_some() { -size } else { size }), dress))
    }

    #[inline]
    pub fn screen(&self, value: f64) -> Field {
        if value.is_nan() || self.missing_values.contains(&value) {
            return Field::Hole;
        }
        check_value(value).map_or_else(Field::Refused, |()| Field::Number(value))
    }

    /// The shortest spelling that reads back as the same number.
    pub fn spell(&self, value: f64) -> String {
        let text = format!("{value:?}");
        let text = text.strip_suffix(".0").unwrap_or(&text);
        if self.decimal == Decimal::Comma { text.replace('.', ",") } else { text.to_owned() }
    }
}

pub(super) fn dress_of(field: &[u8]) -> Option<Dress> {
    let field = field.trim_ascii();
    // Most words are ids, dates and names. They are told at a glance by having no sign, bracket or blank in them.
    let is_ordinary = |byte: &u8| byte.is_ascii_alphanumeric() || b"_-/.,".contains(byte);
    let has_digit = || field.iter().any(|byte| byte.is_ascii_digit() || *byte == b'-');
    if field.iter().all(is_ordinary) && !field.ends_with(b"-") || !has_digit() && !field.starts_with(b":") {
        return None;
    }
    Dress::of(crate::io::source::decode(field).trim())
}

/// Removes blanks at both ends, no-break spaces included.
#[inline]
pub(super) fn trim(field: &[u8]) -> &[u8] {
    let field = field.trim_ascii();
    if field.first().is_none_or(u8::is_ascii) && field.last().is_none_or(u8::is_ascii) {
        return field;
    }
    std::str::from_utf8(field).map_or(field, |text| text.trim().as_bytes())
}

#[inline]
pub(super) fn parse(field: &[u8], decimal: Decimal, grouped: bool) -> Option<f64> {
    match fast_float2::parse(field) {
        Ok(value) if decimal == Decimal::Point || !field.contains(&b'.') => Some(value),
        _ => parse_local(field, decimal, grouped),
    }
}

/// Numbers with a decimal comma, a typographic minus, or groups of thousands.
fn parse_local(field: &[u8], decimal: Decimal, grouped: bool) -> Option<f64> {
    if !field.last()?.is_ascii_digit() {
        return None;
    }
    let text = crate::io::source::decode(field).replace('\u{2212}', "-");
    let (mark, other) = if decimal == Decimal::Comma { (',', '.') } else { ('.', ',') };
    let (whole, fraction) = text.split_once(mark).unwrap_or((&text, ""));
    let digits = whole.strip_prefix(['-', '+']).unwrap_or(whole);
    let groups: Vec<&str> = digits.split([other, ' ', '\'', '\u{a0}', '\u{202f}', '\u{2019}']).collect();
    let in_threes = (1..=3).contains(&groups[0].len())
        && !groups[0].starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3);
    if groups.len() > 1 && !(grouped && in_threes) {
        return None;
    }
    let point = if fraction.is_empty() { "" } else { "." };
    fast_float2::parse(format!("{}{}{point}{fraction}", &whole[..whole.len() - digits.len()], groups.concat())).ok()
}
