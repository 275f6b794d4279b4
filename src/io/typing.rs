//! The type that a field which passes through gets, in an output that has types.

use super::calendar::{parse_date, parse_moment, parse_time};

/// A spreadsheet keeps 15 digits, and every whole number with so few is a float too.
const SHORT_BELOW: u64 = 1_000_000_000_000_000;

/// What a column's fields may be taken for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Typing {
    /// They are known to be text.
    Text,
    /// They come from a text file, where only numbers are spelt beyond doubt.
    Numbers,
    /// They were spelt from typed cells.
    Any,
}

/// A field as a value that is spelt just as the field is, so that `007` and `1.50` stay text.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Typed {
    Integer(i64),
    /// An integer with more digits than a float or a spreadsheet keeps.
    Long(i64),
    Number(f64),
    Truth(bool),
    /// Days since 1970.
    Date(i32),
    /// Microseconds since midnight.
    Time(i64),
    /// Microseconds since 1970.
    Moment(i64),
    Text,
}

impl Typing {
    pub fn apply(self, field: &str) -> Typed {
        let typed = match self {
            Self::Text => None,
            Self::Numbers => number(field),
            Self::Any if field == "TRUE" || field == "FALSE" => Some(Typed::Truth(field == "TRUE")),
            Self::Any => number(field)
                .or_else(|| parse_date(field).map(Typed::Date))
                .or_else(|| parse_moment(field).map(Typed::Moment))
                .or_else(|| parse_time(field).map(Typed::Time)),
        };
        typed.unwrap_or(Typed::Text)
    }
}

fn number(field: &str) -> Option<Typed> {
    if let Ok(whole) = field.parse::<i64>() {
        let typed = if whole.unsigned_abs() < SHORT_BELOW { Typed::Integer(whole) } else { Typed::Long(whole) };
        return (whole.to_string() == field).then_some(typed);
    }
    let value = field.parse::<f64>().ok().filter(|value| value.is_finite())?;
    let has_point = field.contains(['.', 'e']);
    (has_point && (value.to_string() == field || format!("{value:?}") == field)).then_some(Typed::Number(value))
}

impl Typed {
    /// A value of the type that holds both.
    pub fn join(self, other: Self) -> Self {
        match (self, other) {
            _ if std::mem::discriminant(&self) == std::mem::discriminant(&other) => self,
            (Self::Integer(_), wider @ (Self::Long(_) | Self::Number(_))) => wider,
            (wider @ (Self::Long(_) | Self::Number(_)), Self::Integer(_)) => wider,
            _ => Self::Text,
        }
    }
}
