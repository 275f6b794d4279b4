//! Finds ids that a person would take for one, such as `Ann` and `ann.`. They stay two, since ids are text.

use foldhash::HashMap;

use crate::io::ids::Ids;

/// More ids than these come from a program, which spells each in one way, and comparing them would slow the reading.
const MOST_TYPED_IDS: usize = 10_000;
/// The full-width forms of ASCII characters, and their distance from those.
const FULL_WIDTH: std::ops::RangeInclusive<char> = '！'..='～';
const FULL_WIDTH_OFFSET: u32 = 0xfee0;

/// An id without its case, its kinds of blank, its characters' width and a last full stop.
fn fold(id: &str) -> String {
    let narrow = |character: char| match FULL_WIDTH.contains(&character) {
        true => char::from((u32::from(character) - FULL_WIDTH_OFFSET) as u8),
        false => character,
    };
    let words: Vec<&str> = id.trim_end_matches('.').split_whitespace().collect();
    words.join(" ").chars().map(narrow).flat_map(char::to_lowercase).collect()
}

pub(super) fn warning(ids: &Ids) -> Option<String> {
    if ids.len() > MOST_TYPED_IDS {
        return None;
    }
    let mut seen = HashMap::default();
    let spelt = ids.names().filter(|id| !id.bytes().all(|byte| byte.is_ascii_digit()));
    let mut pairs = spelt.filter_map(|id| Some((seen.insert(fold(id), id)?, id)));
    let (first, second) = pairs.next()?;
    Some(format!(
        "{} id(s) differ from another only in case, blanks or a full stop, as {second:?} does from {first:?}; they are kept apart",
        1 + pairs.count()
    ))
}
