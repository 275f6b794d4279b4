//! Notices when the matrix that was read is probably not the one that the user has in mind.

use super::codes::is_padded;
use super::dialect::Row;
use super::format::Table;
use super::layout::{Roles, find_names};
use super::names::{is_id_name, is_time_name, simplify};
use super::profile::{Profile, combinations};
use crate::error::{Error, Result};

/// The most columns in a table of keys and one value. Statistical offices give a code and a name for each key.
const MOST_TIDY_COLUMNS: usize = 24;
/// With more columns of values than these, a panel's columns have enough to say about each other.
const MOST_PANEL_VALUES: usize = 8;
/// A year and a month are as many keys as are numbers. With more, the table is a survey of counts and scores.
const MOST_NUMERIC_KEYS: usize = 2;
/// In fewer lines, fields identify their line by chance.
const FEWEST_LINES: usize = 6;

fn no_values(table: &Table, reason: &str, option: &str) -> Error {
    let cause = format!(
        "there is no value column: {reason}. A list of events has nothing to fill in; add a column of ratings or \
         counts, or give {option}"
    );
    Error::input(table.path, None, cause)
}

/// Checks a long table's value column, which the user did not pick.
pub(super) fn on_long(table: &Table, body: &[&Row], roles: Roles) -> Result<Option<String>> {
    let names = table.names.as_deref().unwrap_or_default();
    let (name, label) = (names.get(roles.value).map_or("", String::as_str), table.label(roles.value));
    let advice = "see --value-column";
    if body.iter().filter(|row| is_padded(&row.fields[roles.value])).count() * 10 > body.len() {
        return Ok(Some(format!("the values in column {label} have leading zeros, as codes do; {advice}")));
    } else if find_names(names)[2] == Some(roles.value) {
        return Ok(None);
    }
    let values = Profile::of(table, body, roles.value);
    if is_time_name(name) && (values.surely_times || values.times && values.is_text()) {
        Err(no_values(table, &format!("column {label} holds times"), "--value-column to fit those"))
    } else if values.surely_times {
        Ok(Some(format!("the values in column {label} look like times, so there may be no value column; {advice}")))
    } else if values.fractions == 0 && (is_id_name(name) || ["year", "date", "timestamp"].contains(&&*simplify(name))) {
        Ok(Some(format!("the values come from column {label}, so there may be no value column; {advice}")))
    } else {
        Ok(None)
    }
}

/// Checks a table that was taken as long with no option to say so. Three columns of measurements look much the same, if
/// two are whole numbers, but few of those recur.
pub(super) fn on_ids(table: &Table, body: &[&Row], roles: Roles) -> Option<String> {
    let (names, keys) = (table.names.as_deref()?, [roles.row, roles.column]);
    let is_named = find_names(names).iter().any(Option::is_some) || keys.iter().any(|&at| is_id_name(&names[at]));
    if is_named || body.len() < FEWEST_LINES {
        return None;
    }
    let columns = keys.map(|at| Profile::of(table, body, at));
    if columns.iter().any(|column| column.words > 0) || columns.iter().all(Profile::is_key) {
        return None;
    }
    Some(format!(
        "the numbers in columns {} are read as ids; if they are measurements, give --layout wide",
        table.labels(keys)
    ))
}

/// Checks a table that was taken as wide with no option to say so.
pub(super) fn on_wide(table: &Table, body: &[&Row]) -> Result<Option<String>> {
    if table.width > MOST_TIDY_COLUMNS {
        return Ok(None);
    }
    let columns: Vec<Profile> = (0..table.width).map(|index| Profile::of(table, body, index)).collect();
    let names = table.names.as_deref().unwrap_or_default();
    let [row, column, value] = find_names(names);
    let used = || (0..table.width).filter(|&at| !columns[at].is_empty());
    if let (Some(row), Some(column)) = (row, column) {
        let is_value = |at: usize| !columns[at].is_text() && !columns[at].surely_times && !is_id_name(&names[at]);
        if columns[row].is_id()
            && columns[column].is_id()
            && !used().any(|at| at != row && at != column && is_value(at))
        {
            let reason = format!("each line only pairs {} with {}", table.label(row), table.label(column));
            return Err(no_values(table, &reason, "--layout wide"));
        }
    }
    if body.len() < FEWEST_LINES {
        return Ok(None);
    }
    let value = value.or_else(|| names.iter().position(|name| simplify(name) == "obsvalue"));
    let numeric: Vec<usize> = used().filter(|&at| !columns[at].is_text()).collect();
    let is_measure = |&at: &usize| !columns[at].is_key() || value == Some(at) || numeric.len() == 1;
    let measures: Vec<usize> = numeric.iter().copied().filter(is_measure).collect();
    let keys: Vec<usize> =
        used().filter(|at| columns[*at].is_key() && columns[*at].distinct > 1 && !measures.contains(at)).collect();
    let has_text_key = keys.iter().any(|&at| columns[at].is_text());

    if (has_text_key || table.names.is_some())
        && let Some([row, column]) = find_panel(body, &keys, &columns)
    {
        let values: Vec<usize> = numeric.into_iter().filter(|&at| at != row && at != column).collect();
        if values.is_empty() || values.len() > MOST_PANEL_VALUES {
            return Ok(None);
        }
        let first = value.filter(|at| values.contains(at)).or(measures.first().copied()).unwrap_or(values[0]);
        let [row, column, first] = [row, column, first].map(|at| table.label(at));
        return Ok(Some(format!(
            "each line is one pair of {row} and {column}, but the table is read as wide, so a line is filled only from its \
             own values; to fill one column from the other lines, give --value-column {first} --row-column {row} \
             --column-column {column}"
        )));
    }
    let [measure] = measures[..] else { return Ok(None) };
    let has_usual_keys = has_text_key && keys.iter().filter(|at| numeric.contains(at)).count() <= MOST_NUMERIC_KEYS;
    let is_tidy = keys.len() > 2
        && (has_usual_keys || value.is_some_and(|at| simplify(&names[at]).ends_with("value")))
        && 10 * combinations(body, &keys) >= 9 * body.len();
    if !is_tidy || names.get(measure).is_some_and(|name| is_id_name(name)) {
        return Ok(None);
    }
    Ok(Some(format!(
        "this looks like a long table of {} by {}, but a matrix has two keys, so it is read as wide and no absent line \
             is filled; join keys or keep one level of one, and give --row-column, --column-column and --value-column",
        table.label(measure),
        table.labels(keys)
    )))
}

/// Two of the first keys that together identify each line. Two numeric ones must lead the table.
fn find_panel(body: &[&Row], keys: &[usize], columns: &[Profile]) -> Option<[usize; 2]> {
    let keys = &keys[..keys.len().min(4)];
    let pairs =
        keys.iter().enumerate().flat_map(|(place, &row)| keys[place + 1..].iter().map(move |&column| [row, column]));
    pairs
        .filter(|&[row, column]| column == 1 || columns[row].is_text() || columns[column].is_text())
        .find(|pair| combinations(body, pair) == body.len())
}
