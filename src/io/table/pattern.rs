//! Picks columns by patterns such as `LFQ*`.

use super::format::Table;
use crate::error::{Error, Result};

/// The most columns that an error lists.
const MOST_LISTED: usize = 100;

/// How a column was picked.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Pick {
    No,
    ByWildcard,
    ByName,
}

/// Matches each pattern against the names, or against the positions if there are none. Case counts unless nothing
/// would match.
pub(super) fn pick(table: &Table, patterns: &[String]) -> Result<Vec<Pick>> {
    let names = table.names.clone().unwrap_or_else(|| (1..=table.width).map(|number| number.to_string()).collect());
    let mut picks = vec![Pick::No; table.width];
    for pattern in patterns {
        let matching = |spell: fn(&str) -> String| -> Vec<usize> {
            let pattern: Vec<char> = spell(pattern.trim()).chars().collect();
            (0..table.width).filter(|&at| matches(&pattern, &Vec::from_iter(spell(&names[at]).chars()))).collect()
        };
        let mut found = matching(str::to_owned);
        if found.is_empty() {
            found = matching(str::to_lowercase);
        }
        if found.is_empty() {
            found.extend(table.position(pattern).ok());
        }
        if found.is_empty() {
            let listed: Vec<String> = (0..table.width.min(MOST_LISTED)).map(|at| table.label(at)).collect();
            let more =
                if table.width > MOST_LISTED { format!(" and {} more", table.width - MOST_LISTED) } else { "".into() };
            let cause = format!("--columns {pattern:?} matches no column; the columns are {}{more}", listed.join(", "));
            return Err(Error::input(table.path, None, cause));
        }
        let kind = if pattern.contains(['*', '?']) { Pick::ByWildcard } else { Pick::ByName };
        for at in found {
            picks[at] = if kind > picks[at] { kind } else { picks[at] };
        }
    }
    Ok(picks)
}

/// `*` stands for any characters and `?` for one. On a mismatch only the last `*` needs to take more of the name.
fn matches(pattern: &[char], name: &[char]) -> bool {
    let (mut in_pattern, mut in_name, mut last_star) = (0, 0, None);
    while in_name < name.len() {
        match (pattern.get(in_pattern), last_star) {
            (Some('*'), _) => {
                in_pattern += 1;
                last_star = Some((in_pattern, in_name));
            }
            (Some(&wanted), _) if wanted == '?' || wanted == name[in_name] => {
                (in_pattern, in_name) = (in_pattern + 1, in_name + 1);
            }
            (_, Some((after_star, taken))) => {
                (in_pattern, in_name) = (after_star, taken + 1);
                last_star = Some((in_pattern, in_name));
            }
            (_, None) => return false,
        }
    }
    pattern[in_pattern..].iter().all(|&rest| rest == '*')
}
