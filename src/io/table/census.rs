//! What a column of a wide table holds, counted over the whole file.

use super::codes::Digits;
use super::number::{Field, Numbers, trim};
use super::style::{Style, Tally};
use crate::io::source::{decode, quote};

#[derive(Clone, Default)]
pub(super) struct Census {
    pub plain: Digits,
    /// The numbers with a unit, brackets or a flag, and how they are written.
    dressed: Tally,
    pub style: Option<Box<Style>>,
    words: Tally,
    varied_words: bool,
    has_refused: bool,
    /// The holes, and those of them that have a marker such as `NA`.
    pub holes: usize,
    pub marked_holes: usize,
}

impl Census {
    /// Counts a field, and returns it if it is a plain number.
    #[inline]
    pub fn add(&mut self, numbers: &Numbers, field: &[u8]) -> Option<f64> {
        match numbers.classify(field) {
            Field::Number(value) => {
                self.plain.add(value, field);
                return Some(value);
            }
            Field::Refused(_) => {
                self.plain.add(f64::INFINITY, field);
                self.has_refused = true;
            }
            Field::Hole => self.add_hole(field),
            Field::Word => self.add_other(numbers, trim(field)),
        }
        None
    }

    fn add_hole(&mut self, field: &[u8]) {
        self.holes += 1;
        self.marked_holes += usize::from(!trim(field).is_empty());
    }

    fn add_other(&mut self, numbers: &Numbers, field: &[u8]) {
        match numbers.undress(field) {
            Some((Field::Hole, _)) => self.add_hole(field),
            Some((_, dress)) => {
                self.dressed.add(field, 1);
                self.style.get_or_insert_default().add(field, dress, numbers.decimal);
            }
            None => {
                self.words.add(field, 1);
                self.varied_words |= self.words.first != field;
            }
        }
    }

    /// Adds the census of later lines.
    pub fn merge(&mut self, other: Self) {
        self.plain.merge(&other.plain);
        self.dressed.merge(&other.dressed);
        self.words.merge(&other.words);
        self.varied_words |= other.varied_words || other.words.count > 0 && self.words.first != other.words.first;
        self.has_refused |= other.has_refused;
        self.holes += other.holes;
        self.marked_holes += other.marked_holes;
        if let Some(style) = other.style {
            self.style.get_or_insert_default().merge(*style);
        }
    }

    pub fn numbers(&self) -> usize {
        self.plain.count + self.dressed.count
    }

    /// Whether it has nothing but holes.
    pub fn is_empty(&self) -> bool {
        self.numbers() + self.words.count == 0
    }

    /// Whether it has nothing but holes and plain numbers.
    pub fn is_plain(&self) -> bool {
        self.words.count + self.dressed.count == 0 && !self.has_refused
    }

    pub fn is_text(&self) -> bool {
        let style = self.style.as_deref();
        let has_unit = style.is_some_and(|style| style.unit.is_some());
        // Beside words, `12 b` is more likely an address than a flagged number.
        let (numbers, words) = match has_unit || self.words.count == 0 {
            true => (self.numbers(), self.words.count),
            false => (self.plain.count, self.words.count + self.dressed.count),
        };
        // Numbers beside one repeated word are data with an unknown marker, however few they are.
        let worded = words > numbers && (self.varied_words || self.numbers() == 0);
        let only_brackets = style.is_some_and(|style| !has_unit && style.bracketed.count == self.numbers());
        worded || only_brackets || style.is_some_and(|style| style.mixed) && self.plain.count == 0
    }

    /// Whether a first column has labels such as `5%` or `7 b`, and no amounts of money.
    pub fn has_dressed_labels(&self) -> bool {
        let is_label = |style: &Style| style.unit.is_none() || style.is_ratio();
        self.plain.count + self.holes == 0 && self.style.as_deref().is_some_and(is_label)
    }

    /// Why a text column may have been meant as numbers.
    pub fn doubt(&self) -> Option<String> {
        let Tally { count, first } = if self.words.count > 0 { &self.words } else { &self.dressed };
        if self.style.as_ref().is_some_and(|style| style.mixed) {
            return Some("as its numbers are in several units".into());
        } else if self.words.count > 0 && self.numbers() > 0 {
            return Some(format!("as it has {} numbers and {count} words such as {}", self.numbers(), quote(first)));
        }
        let text = decode(first);
        let core = text.trim_matches(|character: char| !character.is_alphanumeric());
        let is_number = |text: &str| text.replace([',', ' '], "").parse::<f64>().is_ok();
        let has_unit = core.split_once(' ').is_some_and(|(number, unit)| is_number(number) && unit.len() <= 3);
        if is_number(core) || has_unit { Some(format!("as {} is not a plain number", quote(first))) } else { None }
    }
}
