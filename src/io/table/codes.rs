//! Tells whole numbers that stand for something, such as postcodes and dates, from those that measure.

use std::ops::RangeInclusive;

use super::names::{is_id_name, is_time_name, simplify, words};

/// The last words of names for codes, with the sizes that such codes have. `phone` may also head a shop's sales.
const CODE_NAMES: [(&str, RangeInclusive<f64>, &str); 3] = [
    ("zip zipcode postcode postal postalcode plz fips geoid", 1.0..=1e15, "postcodes"),
    ("phone telephone tel telefon mobile cell cellphone phonenumber fax", 1e6..=1e15, "phone numbers"),
    ("ssn isbn issn ean upc gtin sku barcode mrn account serial", 1e3..=1e18, "ids"),
];
/// Words that follow the name of a code.
const NUMBER_WORDS: [&str; 5] = ["code", "number", "num", "no", "nr"];
/// Seconds from 1970 to the years 1995 and 2040.
const EPOCH_SECONDS: RangeInclusive<f64> = 7.9e8..=2.2e9;
/// A spreadsheet's day numbers start here in 1927, and other ways to write a date as one number are larger.
const SMALLEST_DATE: f64 = 1e4;
/// So many values do not all look like dates, or all have one length, by chance.
const CONVINCING_COUNT: usize = 5;
/// Measurements of this many digits are rarely all equally long.
const LONG_CODE_DIGITS: usize = 9;

/// What a column's plain numbers are like.
#[derive(Clone, Debug)]
pub(super) struct Digits {
    pub count: usize,
    pub fractional: bool,
    /// The numbers that start with a needless zero.
    padded: usize,
    /// Whether some number has a point, as a data frame writes whole numbers beside holes.
    pointed: bool,
    all_dates: bool,
    range: [f64; 2],
    lengths: [usize; 2],
}

/// What a column's numbers stand for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Code {
    Sure(&'static str),
    Likely(&'static str),
}

/// Whether a number reads as a date, such as 20210811.
pub(super) fn is_date(value: f64) -> bool {
    let number = value as u64;
    (1800..2200).contains(&(number / 10_000))
        && (1..=12).contains(&(number / 100 % 100))
        && (1..=31).contains(&(number % 100))
        && value.fract() == 0.0
}

/// Whether a number reads as a recent time since 1970, in seconds or in thousandths of them down to nanoseconds.
pub(super) fn is_epoch_time(value: f64) -> bool {
    [1.0, 1e3, 1e6, 1e9].iter().any(|ticks| EPOCH_SECONDS.contains(&(value / ticks)))
}

pub(super) fn is_padded(field: &[u8]) -> bool {
    field.len() > 1 && field[0] == b'0' && field.iter().all(u8::is_ascii_digit)
}

impl Default for Digits {
    fn default() -> Self {
        let (range, lengths) = ([f64::INFINITY, f64::NEG_INFINITY], [usize::MAX, 0]);
        Self { count: 0, fractional: false, padded: 0, pointed: false, all_dates: true, range, lengths }
    }
}

impl Digits {
    #[inline]
    pub fn add(&mut self, value: f64, field: &[u8]) {
        self.count += 1;
        // One fraction settles that these are no codes.
        if self.fractional {
            return;
        }
        let field = field.trim_ascii();
        // `fract` is a call on some processors. Numbers past the range of the cast are too long for codes anyway.
        self.fractional = value != value as i64 as f64;
        self.padded += usize::from(is_padded(field));
        self.pointed = self.pointed || field.contains(&b'.');
        self.all_dates = self.all_dates && is_date(value);
        self.widen([value; 2], [field.len(); 2]);
    }

    fn widen(&mut self, range: [f64; 2], lengths: [usize; 2]) {
        self.range = [self.range[0].min(range[0]), self.range[1].max(range[1])];
        self.lengths = [self.lengths[0].min(lengths[0]), self.lengths[1].max(lengths[1])];
    }

    pub fn merge(&mut self, other: &Self) {
        self.count += other.count;
        self.padded += other.padded;
        self.fractional |= other.fractional;
        self.pointed |= other.pointed;
        self.all_dates &= other.all_dates;
        self.widen(other.range, other.lengths);
    }

    /// What these numbers stand for under this name, if they are no measurements.
    pub fn code(&self, name: &str) -> Option<Code> {
        let [low, high] = self.range;
        if self.count == 0 || self.fractional || low < 0.0 {
            return None;
        }
        let mut words = words(name);
        let suffix = if words.len() > 1 { words.pop_if(|last| NUMBER_WORDS.contains(&last.as_str())) } else { None };
        let last = words.last().map_or("", String::as_str);
        let (even, many) = (self.lengths[0] == self.lengths[1], self.count >= CONVINCING_COUNT);
        let fits = |(names, sizes, _): &&(&str, RangeInclusive<f64>, &str)| {
            let alike = suffix.is_some() || self.lengths[1] <= self.lengths[0] + 2;
            names.split(' ').any(|known| known == last) && sizes.contains(&low) && sizes.contains(&high) && alike
        };
        let is_calendar = ["date", "timestamp", "datetime", "dob", "month", "period"].contains(&last);
        if self.padded > 0 && (even || 10 * self.padded >= self.count) {
            Some(Code::Sure("codes with leading zeros"))
        } else if let Some((_, _, what)) = CODE_NAMES.iter().find(fits) {
            Some(Code::Sure(what))
        } else if self.all_dates && (many || is_time_name(name)) || is_calendar && low >= SMALLEST_DATE && even {
            Some(Code::Sure("dates"))
        } else if is_time_name(name) && is_epoch_time(low) && is_epoch_time(high) {
            Some(Code::Sure("times"))
        } else if is_id_name(name) || simplify(name) == "rownames" {
            Some(Code::Sure("ids"))
        } else if suffix.as_deref() == Some("code") && !self.pointed {
            Some(Code::Sure("codes"))
        } else if ["year", "yr"].contains(&last) && (1000.0..2200.0).contains(&low) && high < 2200.0 {
            Some(Code::Likely("years"))
        } else if self.padded > 0 || suffix.is_some() || many && even && self.lengths[0] >= LONG_CODE_DIGITS {
            Some(Code::Likely("codes"))
        } else if last == "code" && !self.pointed {
            Some(Code::Likely("codes"))
        } else {
            None
        }
    }
}
