//! What a column's stored values mean, and how each is spelt.

use std::io::Write;

use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type as Physical};
use parquet::schema::types::ColumnDescriptor;

use super::values::Values;
use crate::io::calendar::{SECONDS_A_DAY, push_clock, push_date, push_moment};
use crate::io::npy::widen_half;

const NANOSECONDS: u32 = 1_000_000_000;
/// 1970-01-01 as a Julian day, which Spark's timestamps count.
const JULIAN_UNIX_DAY: i128 = 2_440_588;
/// Below this size every whole number is a float, and is spelt with all its digits.
const WHOLE_BELOW: f64 = 1e15;
/// The most digits after a decimal's point, as in a decimal of 256 bits.
const MAX_SCALE: i32 = 76;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Boolean,
    Integer {
        bits: u32,
        signed: bool,
    },
    Float,
    Half,
    Decimal {
        scale: usize,
    },
    Date,
    /// A time of day, or a duration.
    Clock {
        ticks_a_second: u32,
    },
    /// `with_time` is false for a column of midnights, which is how pandas holds dates.
    Timestamp {
        ticks_a_second: u32,
        utc: bool,
        with_time: bool,
    },
    Text,
    Uuid,
    /// A column that had no value to take a type from.
    Null,
}

impl Kind {
    pub fn of(column: &ColumnDescriptor) -> Self {
        let ticks = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 1_000,
            TimeUnit::MICROS => 1_000_000,
            TimeUnit::NANOS => NANOSECONDS,
        };
        let timestamp = |ticks_a_second, utc| Self::Timestamp { ticks_a_second, utc, with_time: utc };
        let integer = |bits, signed| Self::Integer { bits, signed };
        match column.logical_type_ref() {
            Some(LogicalType::Time(time)) => return Self::Clock { ticks_a_second: ticks(&time.unit) },
            Some(LogicalType::Timestamp(time)) => return timestamp(ticks(&time.unit), time.is_adjusted_to_u_t_c),
            Some(LogicalType::Float16) => return Self::Half,
            Some(LogicalType::Uuid) => return Self::Uuid,
            Some(LogicalType::Unknown) => return Self::Null,
            // The crate gives each of the others its older name too.
            _ => {}
        }
        match (column.converted_type(), column.physical_type()) {
            (ConvertedType::DECIMAL, _) => Self::Decimal { scale: column.type_scale().clamp(0, MAX_SCALE) as usize },
            (ConvertedType::DATE, _) => Self::Date,
            (ConvertedType::TIME_MILLIS, _) => Self::Clock { ticks_a_second: 1_000 },
            (ConvertedType::TIME_MICROS, _) => Self::Clock { ticks_a_second: 1_000_000 },
            (ConvertedType::TIMESTAMP_MILLIS, _) => timestamp(1_000, false),
            (ConvertedType::TIMESTAMP_MICROS, _) => timestamp(1_000_000, false),
            (ConvertedType::INT_8, _) => integer(8, true),
            (ConvertedType::INT_16, _) => integer(16, true),
            (ConvertedType::UINT_8, _) => integer(8, false),
            (ConvertedType::UINT_16, _) => integer(16, false),
            (ConvertedType::UINT_32, _) => integer(32, false),
            (ConvertedType::UINT_64, _) => integer(64, false),
            (_, Physical::BOOLEAN) => Self::Boolean,
            (_, Physical::INT32) => integer(32, true),
            (_, Physical::INT64) => integer(64, true),
            (_, Physical::INT96) => timestamp(NANOSECONDS, false),
            (_, Physical::FLOAT | Physical::DOUBLE) => Self::Float,
            (_, Physical::BYTE_ARRAY | Physical::FIXED_LEN_BYTE_ARRAY) => Self::Text,
        }
    }

    pub fn is_number(self) -> bool {
        matches!(self, Self::Integer { .. }) || self.has_fractions()
    }

    pub fn has_fractions(self) -> bool {
        matches!(self, Self::Float | Self::Half | Self::Decimal { .. })
    }

    /// Whether a timestamp has a time of day.
    pub fn is_past_midnight(self, values: &Values, at: usize) -> bool {
        let Self::Timestamp { ticks_a_second, .. } = self else { return false };
        whole(values, at).is_some_and(|ticks| ticks % (SECONDS_A_DAY * i128::from(ticks_a_second)) != 0)
    }

    /// Adds one value to `text`, with no quotes. NaN adds nothing.
    pub fn spell(self, values: &Values, at: usize, text: &mut Vec<u8>) {
        match values {
            Values::Boolean(truths) => text.extend(if truths[at] { &b"TRUE"[..] } else { b"FALSE" }),
            Values::Double(numbers) => push_number(text, numbers[at]),
            // The shortest digits that give this float are those that it was made from.
            Values::Float(numbers) if numbers[at].is_finite() && numbers[at].fract() != 0.0 => {
                _ = serde_json::to_writer(text, &numbers[at]);
            }
            Values::Float(numbers) => push_number(text, numbers[at].into()),
            Values::Bytes(strings) => self.spell_bytes(strings[at].data(), text),
            Values::Fixed(strings) => self.spell_bytes(strings[at].data(), text),
            Values::Int32(_) | Values::Int64(_) | Values::Int96(_) => {
                self.spell_whole(whole(values, at).unwrap_or(0), text)
            }
        }
    }

    fn spell_whole(self, number: i128, text: &mut Vec<u8>) {
        match self {
            Self::Integer { bits: 64, signed: false } => _ = serde_json::to_writer(text, &(number as u64)),
            Self::Integer { signed: false, .. } => _ = serde_json::to_writer(text, &(number as u32)),
            Self::Decimal { scale } => {
                push_decimal(text, number < 0, scale, |text| _ = serde_json::to_writer(text, &number.unsigned_abs()));
            }
            Self::Date => push_date(text, number),
            Self::Clock { ticks_a_second } => push_clock(text, number, ticks_a_second),
            Self::Timestamp { ticks_a_second, utc, with_time } => {
                push_moment(text, number, ticks_a_second, with_time);
                text.extend(if utc { &b"+00:00"[..] } else { b"" });
            }
            _ => _ = serde_json::to_writer(text, &(number as i64)),
        }
    }

    fn spell_bytes(self, bytes: &[u8], text: &mut Vec<u8>) {
        let push_hex = |text: &mut Vec<u8>, bytes: &[u8]| bytes.iter().for_each(|byte| _ = write!(text, "{byte:02x}"));
        match (self, bytes) {
            (Self::Half, &[low, high]) => push_number(text, widen_half(u16::from_le_bytes([low, high]))),
            (Self::Decimal { .. }, [first, rest @ ..]) if bytes.len() <= 16 => {
                let number = rest.iter().fold(i128::from(*first as i8), |number, &byte| number << 8 | i128::from(byte));
                self.spell_whole(number, text);
            }
            (Self::Decimal { scale }, [first, ..]) if bytes.len() <= 32 => {
                push_decimal(text, *first >= 0x80, scale, |text| text.extend(magnitude_digits(bytes).bytes()));
            }
            (Self::Uuid, _) if bytes.len() == 16 => {
                for group in [0..4, 4..6, 6..8, 8..10, 10..16] {
                    text.extend((group.start > 0).then_some(b'-'));
                    push_hex(text, &bytes[group]);
                }
            }
            (Self::Text, _) if std::str::from_utf8(bytes).is_ok() => text.extend_from_slice(bytes),
            _ => {
                text.extend(b"0x");
                push_hex(text, bytes);
            }
        }
    }
}

/// A stored integer. One of 96 bits is a timestamp, and gives its nanoseconds since 1970.
fn whole(values: &Values, at: usize) -> Option<i128> {
    match values {
        Values::Int32(numbers) => Some(numbers[at].into()),
        Values::Int64(numbers) => Some(numbers[at].into()),
        Values::Int96(moments) => {
            let [low, high, day] = [0, 1, 2].map(|word| i128::from(moments[at].data()[word]));
            Some((day - JULIAN_UNIX_DAY) * SECONDS_A_DAY * i128::from(NANOSECONDS) + (high << 32 | low))
        }
        _ => None,
    }
}

/// Adds the shortest spelling that reads back as the same number. That of `serde_json` is several times as fast
/// as the standard library's.
pub(super) fn push_number(text: &mut Vec<u8>, number: f64) {
    if number.abs() < WHOLE_BELOW && (number as i64) as f64 == number {
        _ = serde_json::to_writer(text, &(number as i64));
    } else if number.is_finite() {
        _ = serde_json::to_writer(text, &number);
    } else if !number.is_nan() {
        _ = write!(text, "{number}");
    }
}

/// Adds the digits that `push_digits` gives, with a point before the last `scale`.
fn push_decimal(text: &mut Vec<u8>, negative: bool, scale: usize, push_digits: impl FnOnce(&mut Vec<u8>)) {
    text.extend(negative.then_some(b'-'));
    let start = text.len();
    push_digits(text);
    while text.len() - start <= scale {
        text.insert(start, b'0');
    }
    if scale > 0 {
        text.insert(text.len() - scale, b'.');
    }
}

/// The decimal digits of the size of a big-endian number in two's complement.
fn magnitude_digits(bytes: &[u8]) -> String {
    let flip = if bytes[0] >= 0x80 { 0xff } else { 0 };
    let mut digits = Vec::<u8>::new();
    for (index, byte) in bytes.iter().enumerate() {
        // A negative number's size is its complement plus one.
        let mut carry = u32::from(byte ^ flip) + u32::from(flip != 0 && index + 1 == bytes.len());
        for digit in &mut digits {
            carry += 256 * u32::from(*digit);
            (*digit, carry) = ((carry % 10) as u8, carry / 10);
        }
        while carry > 0 {
            digits.push((carry % 10) as u8);
            carry /= 10;
        }
    }
    digits.iter().rev().map(|digit| char::from(b'0' + digit)).collect()
}
