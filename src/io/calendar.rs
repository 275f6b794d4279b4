//! Dates, times and durations as text, in the one spelling that workbooks and Parquet files both get.

use chrono::{Datelike, NaiveDate};

pub(super) const SECONDS_A_DAY: i128 = 86_400;
/// 1970-01-01, with 0001-01-01 as day 1.
const UNIX_DAY: i128 = 719_163;

/// Adds `2024-02-29`, for days since 1970. A day outside the calendar, which stands for "never", is `day 2147483647`.
pub(super) fn push_date(text: &mut Vec<u8>, days: i128) {
    let Some(date) = i32::try_from(days + UNIX_DAY).ok().and_then(NaiveDate::from_num_days_from_ce_opt) else {
        return text.extend(format!("day {days}").bytes());
    };
    text.extend((date.year() < 0).then_some(b'-'));
    push_padded(text, date.year().unsigned_abs().into(), 4);
    for part in [date.month(), date.day()] {
        text.push(b'-');
        push_padded(text, part.into(), 2);
    }
}

/// Adds a number with at least `width` digits. `write!` would take most of the time of reading a column of timestamps.
fn push_padded(text: &mut Vec<u8>, mut number: u64, width: usize) {
    let start = text.len();
    while number > 0 || text.len() < start + width {
        text.push(b'0' + (number % 10) as u8);
        number /= 10;
    }
    text[start..].reverse();
}

/// Adds a time of day or a duration, such as `06:30:00`, `36:00:00` or `-00:00:01.250`. A second has a power of ten of ticks.
pub(super) fn push_clock(text: &mut Vec<u8>, ticks: i128, ticks_a_second: u32) {
    let (size, unit) = (ticks.unsigned_abs(), u128::from(ticks_a_second));
    let (seconds, mut fraction) = ((size / unit) as u64, (size % unit) as u32);
    text.extend((ticks < 0).then_some(b'-'));
    push_padded(text, seconds / 3600, 2);
    for part in [seconds / 60 % 60, seconds % 60] {
        text.push(b':');
        push_padded(text, part, 2);
    }
    if fraction > 0 {
        let mut digits = ticks_a_second.ilog10() as usize;
        while fraction % 1000 == 0 {
            (fraction, digits) = (fraction / 1000, digits - 3);
        }
        text.push(b'.');
        push_padded(text, fraction.into(), digits);
    }
}

/// Adds `2024-02-29 06:30:00`, for ticks since 1970, or just the date.
pub(super) fn push_moment(text: &mut Vec<u8>, ticks: i128, ticks_a_second: u32, with_time: bool) {
    let day = SECONDS_A_DAY * i128::from(ticks_a_second);
    push_date(text, ticks.div_euclid(day));
    if with_time {
        text.push(b' ');
        push_clock(text, ticks.rem_euclid(day), ticks_a_second);
    }
}

/// The days since 1970 of a date as [`push_date`] spells it.
pub(super) fn parse_date(text: &str) -> Option<i32> {
    let date = NaiveDate::parse_from_str(text, "%Y-%m-%d").ok().filter(|_| text.len() == "2024-02-29".len())?;
    Some(date.num_days_from_ce() - UNIX_DAY as i32)
}

/// The microseconds of a time of day as [`push_clock`] spells it.
pub(super) fn parse_time(text: &str) -> Option<i64> {
    let time = chrono::NaiveTime::parse_from_str(text, "%H:%M:%S%.f").ok();
    (time.filter(|_| text.len() <= "06:30:00.000001".len())? - chrono::NaiveTime::MIN).num_microseconds()
}

/// The microseconds since 1970 of a moment as [`push_moment`] spells it with its time.
pub(super) fn parse_moment(text: &str) -> Option<i64> {
    let (date, time) = text.split_once(' ')?;
    Some(i64::from(parse_date(date)?) * SECONDS_A_DAY as i64 * 1_000_000 + parse_time(time)?)
}
