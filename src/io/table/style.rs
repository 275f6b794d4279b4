//! How a column dresses its numbers, so that each is checked against the others and a fill is spelt like them.

use super::dress::{Dress, Minus, Unit};
use super::number::{Field, Numbers, trim};
use crate::io::options::Decimal;
use crate::io::source::quote;

/// More decimals than these say nothing about an `f64`.
const MOST_DECIMALS: usize = 17;

/// The fields of one kind: how many, and the first.
#[derive(Clone, Debug, Default)]
pub(super) struct Tally {
    pub count: usize,
    pub first: Vec<u8>,
}

impl Tally {
    pub fn add(&mut self, field: &[u8], count: usize) {
        if self.count == 0 {
            self.first = field.to_vec();
        }
        self.count += count;
    }

    pub fn merge(&mut self, other: &Self) {
        self.add(&other.first, other.count);
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Style {
    /// The first unit that was seen, and whether there are others.
    pub unit: Option<Unit>,
    pub mixed: bool,
    with_unit: Tally,
    pub flagged: Tally,
    pub bracketed: Tally,
    /// The most decimals, and the mark between thousands, of the numbers with a unit.
    decimals: usize,
    group: Option<char>,
}

impl Style {
    /// Takes note of a trimmed field that holds a number.
    pub fn add(&mut self, field: &[u8], dress: Dress, decimal: Decimal) {
        if dress.flagged {
            self.flagged.add(field, 1);
        }
        if dress.minus == Some(Minus::Brackets) {
            self.bracketed.add(field, 1);
        }
        if let Some(unit) = dress.unit {
            let (whole, fraction) = dress.digits.split_once(mark(decimal)).unwrap_or((&dress.digits, ""));
            let group = whole.chars().find(|own| !own.is_ascii_alphanumeric() && !matches!(own, '+' | '-'));
            self.add_unit(unit, fraction.len().min(MOST_DECIMALS), group);
            self.with_unit.add(field, 1);
        }
    }

    fn add_unit(&mut self, unit: Unit, decimals: usize, group: Option<char>) {
        self.mixed |= self.unit.as_ref().is_some_and(|own| own.sign() != unit.sign());
        self.unit.get_or_insert(unit);
        self.decimals = self.decimals.max(decimals);
        self.group = self.group.or(group);
    }

    /// Takes note of later fields.
    pub fn merge(&mut self, other: Self) {
        self.with_unit.merge(&other.with_unit);
        self.flagged.merge(&other.flagged);
        self.bracketed.merge(&other.bracketed);
        self.mixed |= other.mixed;
        if let Some(unit) = other.unit {
            self.add_unit(unit, other.decimals, other.group);
        }
    }

    pub fn is_ratio(&self) -> bool {
        self.unit.as_ref().is_some_and(Unit::is_ratio)
    }

    /// What a field of this column holds. A currency may be left out, as it is below the first line of an account.
    /// A percent sign may not: 0.5 could be a half or a two-hundredth.
    pub fn classify(&self, numbers: &Numbers, field: &[u8]) -> Field {
        let (kind, unit) = match numbers.classify(field) {
            Field::Word => numbers.undress(field).map_or((Field::Word, None), |(kind, dress)| (kind, dress.unit)),
            kind => (kind, None),
        };
        let agrees = match (&kind, &unit) {
            (Field::Number(_), Some(unit)) => self.unit.as_ref().is_some_and(|own| own.sign() == unit.sign()),
            (Field::Number(value), None) => *value == 0.0 || !self.is_ratio(),
            _ => true,
        };
        if agrees {
            return kind;
        }
        let other = if self.unit.is_some() { quote(&self.with_unit.first) } else { "the values above it".into() };
        Field::Refused(format!("{} is not in the unit of {other}; write them all in one unit", quote(trim(field))))
    }

    /// A number with the column's unit, decimals and groups, if it has a unit.
    pub fn spell(&self, value: f64, decimal: Decimal) -> Option<Vec<u8>> {
        let Unit { before, after } = self.unit.as_ref()?;
        if !value.is_finite() {
            return None;
        }
        let rounded = format!("{:.*}", self.decimals, value.abs());
        let (whole, fraction) = rounded.split_once('.').unwrap_or((&rounded, ""));
        let mut text = before.clone();
        for (place, digit) in whole.chars().enumerate() {
            if place > 0 && (whole.len() - place) % 3 == 0 {
                text.extend(self.group);
            }
            text.push(digit);
        }
        if !fraction.is_empty() {
            text.push(mark(decimal));
        }
        text = text + fraction + after;
        if value < 0.0 && rounded.contains(|digit| matches!(digit, '1'..='9')) {
            text = if self.bracketed.count > 0 { format!("({text})") } else { format!("-{text}") };
        }
        let is_utf8 = std::str::from_utf8(&self.with_unit.first).is_ok();
        Some(if is_utf8 { text.into_bytes() } else { encoding_rs::WINDOWS_1252.encode(&text).0.into_owned() })
    }
}

fn mark(decimal: Decimal) -> char {
    if decimal == Decimal::Comma { ',' } else { '.' }
}

/// Says how the flags and brackets of some columns were read.
pub(super) fn warnings<'a>(styles: impl IntoIterator<Item = &'a Style>) -> Vec<String> {
    let (mut flagged, mut bracketed) = (Tally::default(), Tally::default());
    for style in styles {
        flagged.merge(&style.flagged);
        bracketed.merge(&style.bracketed);
    }
    [
        (flagged, "have a flag, which is kept and does not affect the fit"),
        (bracketed, "are in brackets, so are negative"),
    ]
    .into_iter()
    .filter(|(tally, _)| tally.count > 0)
    .map(|(tally, what)| format!("{} value(s), such as {}, {what}", tally.count, quote(&tally.first)))
    .collect()
}
