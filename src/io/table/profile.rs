//! What a column of the sample shows about the table's layout.

use foldhash::HashSet;

use super::codes::{is_date, is_epoch_time};
use super::dialect::Row;
use super::format::Table;
use super::number::{Field, parse};
use crate::io::options::Decimal;

#[derive(Default)]
pub(super) struct Profile {
    pub count: usize,
    pub words: usize,
    pub holes: usize,
    /// The numbers that no id would be.
    pub fractions: usize,
    pub distinct: usize,
    /// Whether equal fields are next to each other.
    pub grouped: bool,
    /// Whether it could be dates or seconds since 1970, and whether it looks like nothing else.
    pub times: bool,
    pub surely_times: bool,
}

impl Profile {
    pub fn of(table: &Table, body: &[&Row], index: usize) -> Self {
        let fields = || body.iter().map(|row| &row.fields[index][..]);
        let (count, distinct) = (body.len(), fields().collect::<HashSet<_>>().len());
        let runs = 1 + fields().zip(fields().skip(1)).filter(|(above, below)| above != below).count();
        let mut profile = Self { count, distinct, grouped: runs == distinct, ..Self::default() };
        let (mut times, mut sure_times) = (0, 0);
        for field in fields() {
            // A user's marker, such as 99, is a hole only as a value; as an id it is an id.
            let as_id = if index < 2 { parse(field, Decimal::Point, false) } else { None };
            match as_id.filter(|value| value.is_finite()).map_or_else(|| table.numbers.classify(field), Field::Number) {
                Field::Number(value) => {
                    profile.fractions += usize::from(value.fract() != 0.0 || value < 0.0);
                    times += usize::from(value >= 1e8 && value.fract() == 0.0);
                    sure_times += usize::from(is_epoch_time(value) || is_date(value));
                }
                Field::Hole => profile.holes += 1,
                Field::Word => match table.numbers.undress(field) {
                    Some((Field::Hole, _)) => profile.holes += 1,
                    // A few doses such as `5%` may be ids.
                    Some(_) if index >= 2 || 2 * distinct > count => profile.fractions += 1,
                    _ => {
                        profile.words += 1;
                        times += usize::from(field.iter().filter(|byte| byte.is_ascii_digit()).count() >= 4);
                    }
                },
                Field::Refused(_) => {}
            }
        }
        profile.times = 2 * times > count;
        profile.surely_times = sure_times > 0 && sure_times + profile.holes == count;
        profile
    }

    pub fn is_text(&self) -> bool {
        2 * self.words > self.count
    }

    pub fn is_empty(&self) -> bool {
        self.holes == self.count
    }

    pub fn is_id(&self) -> bool {
        (self.holes == 0 || self.is_text()) && (self.words > 0 || self.fractions == 0)
    }

    /// Whether it holds ids that come up again and again.
    pub fn is_key(&self) -> bool {
        self.is_id() && 2 * self.distinct <= self.count
    }
}

/// How many different combinations of fields these columns have.
pub(super) fn combinations(body: &[&Row], columns: &[usize]) -> usize {
    use std::hash::{BuildHasher, Hash, Hasher};
    let state = foldhash::quality::FixedState::default();
    let digest = |row: &&Row| {
        let mut hasher = state.build_hasher();
        columns.iter().for_each(|&at| row.fields[at].hash(&mut hasher));
        hasher.finish()
    };
    body.iter().map(digest).collect::<HashSet<u64>>().len()
}
