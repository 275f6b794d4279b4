//! Finds the ids that are small whole numbers, as most are, with no hashing. The table stays in a cache that a set of the
//! same ids would overflow.

/// Ids of more digits are left to the set, which keeps the table within 4 MB.
const MOST_DIGITS: usize = 6;
const ABSENT: u32 = u32::MAX;

/// The position of each such id, at its value.
#[derive(Default)]
pub(super) struct Numerals(Vec<u32>);

impl Numerals {
    #[inline]
    pub fn get(&self, id: &[u8]) -> Option<u32> {
        self.0.get(value(id)?).copied().filter(|&position| position != ABSENT)
    }

    /// Takes note of an id, if it is such a number.
    pub fn insert(&mut self, id: &[u8], position: u32) {
        let Some(value) = value(id) else { return };
        if self.0.len() <= value {
            self.0.resize(value + 1, ABSENT);
        }
        self.0[value] = position;
    }
}

/// Ids are text, so `007` is not `7`.
#[inline]
fn value(id: &[u8]) -> Option<usize> {
    if id.is_empty() || id.len() > MOST_DIGITS || id.len() > 1 && id[0] == b'0' {
        return None;
    }
    id.iter().try_fold(0, |value, byte| byte.is_ascii_digit().then(|| 10 * value + usize::from(byte - b'0')))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_same_text_is_found() {
        let mut numerals = Numerals::default();
        (0..).zip(["7", "0", "012", "999999", "1000000", "a"]).for_each(|(at, id)| numerals.insert(id.as_bytes(), at));
        let found = ["7", "0", "999999", "007", "12", "012", "1000000", "", "+7"].map(|id| numerals.get(id.as_bytes()));
        assert_eq!(found, [Some(0), Some(1), Some(3), None, None, None, None, None, None]);
    }
}
