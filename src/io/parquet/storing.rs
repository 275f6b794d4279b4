//! Puts a number into a column in that column's own type.

use parquet::basic::Type as Physical;
use parquet::data_type::ByteArray;
use parquet::schema::types::ColumnDescriptor;

use super::kind::{Kind, push_number};
use super::values::Values;

/// A float keeps so many digits, and so no fill has more that mean anything.
const FLOAT_DIGITS: i32 = 15;
/// The bytes of a decimal that has no fixed length, which hold [`FLOAT_DIGITS`] digits.
const DECIMAL_BYTES: usize = 8;

/// Whether a column can take the value. A float of 32 bits takes it rounded.
pub(super) fn holds(kind: Kind, column: &ColumnDescriptor, value: f64) -> bool {
    match kind {
        Kind::Float => column.physical_type() == Physical::DOUBLE || (value as f32).is_finite(),
        Kind::Integer { bits, signed } => {
            let end = 2_f64.powi(bits as i32 - i32::from(signed));
            value.fract() == 0.0 && (if signed { -end } else { 0.0 }..end).contains(&value)
        }
        Kind::Decimal { scale } => {
            let digits = unscaled(value, scale);
            let end = 10_f64.powi(column.type_precision().min(FLOAT_DIGITS));
            digits / 10_f64.powi(scale as i32) == value && digits.abs() < end
        }
        Kind::Text => column.physical_type() == Physical::BYTE_ARRAY,
        _ => false,
    }
}

/// A decimal's digits, as the whole number that is stored.
fn unscaled(value: f64, scale: usize) -> f64 {
    (value * 10_f64.powi(scale as i32)).round()
}

/// Adds a value that the column [`holds`].
pub(super) fn push_value(values: &mut Values, column: &ColumnDescriptor, value: f64) {
    let scale = if let Kind::Decimal { scale } = Kind::of(column) { Some(scale) } else { None };
    let whole = scale.map_or(value, |scale| unscaled(value, scale)) as i128;
    match values {
        Values::Double(values) => values.push(value),
        Values::Float(values) => values.push(value as f32),
        // Unsigned numbers are stored as the signed ones with the same bits.
        Values::Int32(values) => values.push(whole as i32),
        Values::Int64(values) => values.push(whole as i64),
        Values::Fixed(values) => values.push(big_endian(whole, column.type_length() as usize).into()),
        Values::Bytes(values) if scale.is_some() => values.push(big_endian(whole, DECIMAL_BYTES)),
        Values::Bytes(values) => {
            let mut text = Vec::new();
            push_number(&mut text, value);
            values.push(text.into());
        }
        Values::Boolean(_) | Values::Int96(_) => {}
    }
}

/// A number in two's complement.
fn big_endian(number: i128, length: usize) -> ByteArray {
    let byte = |place: usize| (number >> (8 * place).min(i128::BITS as usize - 1)) as u8;
    Vec::from_iter((0..length).rev().map(byte)).into()
}
