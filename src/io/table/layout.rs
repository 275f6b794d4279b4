//! Decides between the long and the wide layout, and which columns of a long table hold what.

use std::collections::HashSet;

use super::dialect::Row;
use super::format::Table;
use super::header::simplify;
use super::number::{Field, parse};
use crate::error::{Error, Result};
use crate::io::options::{Decimal, Layout, ReadOptions};

const ROW_NAMES: [&str; 9] = ["row", "user", "i", "customer", "person", "subject", "rater", "reviewer", "u"];
const COLUMN_NAMES: [&str; 11] =
    ["column", "col", "item", "movie", "j", "product", "film", "book", "song", "variable", "feature"];
const VALUE_NAMES: [&str; 7] = ["value", "val", "rating", "score", "stars", "entry", "v"];

/// The positions of a long table's columns.
#[derive(Clone, Copy, Debug)]
pub(super) struct Roles {
    pub row: usize,
    pub column: usize,
    pub value: usize,
    pub weight: Option<usize>,
}

/// A column of the sample.
struct Profile {
    words: usize,
    holes: usize,
    fractions: usize,
    distinct: usize,
    /// Whether it looks like dates or seconds since 1970.
    times: bool,
}

/// The roles if the table is long, or `None` if it is wide.
pub(super) fn find(table: &Table, body: &[&Row], options: &ReadOptions) -> Result<Option<Roles>> {
    let picks = [&options.row_column, &options.column_column, &options.value_column, &options.weight_column];
    let picked = picks.iter().any(|pick| pick.is_some());
    let wide_options = options.row_labels.is_some() || !options.text_columns.is_empty();
    let named = find_names(table.names.as_deref().unwrap_or_default());
    let layout = match options.layout {
        Some(Layout::Wide) if picked => {
            return Err(Error::Invalid("a wide table has no row, column, value or weight column to pick".into()));
        }
        Some(layout) => layout,
        None if picked => Layout::Long,
        None if wide_options => Layout::Wide,
        None => detect(table, body, named)?,
    };
    if layout == Layout::Wide {
        return Ok(None);
    }
    let mut places = [None; 4];
    for (place, pick) in places.iter_mut().zip(picks) {
        *place = pick.as_deref().map(|name| table.position(name)).transpose()?;
    }
    if (0..4).any(|role| places[role].is_some() && places[..role].contains(&places[role])) {
        return Err(Error::Invalid("one column is picked for two roles".into()));
    }
    // Known names come first, but only together: one alone may be chance. The rest go left to right.
    for role in (0..3).filter(|&role| role == 2 || named[0].is_some() && named[1].is_some()) {
        places[role] = places[role].or(named[role].filter(|place| !places.contains(&Some(*place))));
    }
    for role in 0..3 {
        places[role] = places[role].or((0..table.width).find(|place| !places.contains(&Some(*place))));
    }
    let [Some(row), Some(column), Some(value), weight] = places else {
        return Err(Error::input(table.path, None, format!("a long table needs more than {} columns", table.width)));
    };
    Ok(Some(Roles { row, column, value, weight }))
}

/// The positions of the names that people give to a long table's row id, column id and value.
pub(super) fn find_names(names: &[String]) -> [Option<usize>; 3] {
    [&ROW_NAMES[..], &COLUMN_NAMES, &VALUE_NAMES].map(|usual| {
        let known = |name: String| {
            ["", "id", "index", "name"]
                .iter()
                .any(|end| name.strip_suffix(end).is_some_and(|stem| usual.contains(&stem)))
        };
        names.iter().position(|name| known(simplify(name)))
    })
}

fn detect(table: &Table, body: &[&Row], named: [Option<usize>; 3]) -> Result<Layout> {
    let count = body.len();
    let mut columns: Vec<Profile> = (0..table.width.min(13)).map(|index| profile(table, body, index)).collect();
    while columns.len() > 3 && columns.pop_if(|last| last.holes == count).is_some() {}
    if named.iter().all(Option::is_some) && table.width <= 12 {
        return Ok(Layout::Long);
    }
    let is_id = |column: &Profile| {
        (column.holes == 0 || 2 * column.words > count) && (column.words > 0 || column.fractions == 0)
    };
    let ask = |advice: &str| {
        Err(Error::input(
            table.path,
            None,
            format!("this table could be long (row, column, value) or wide; give {advice}"),
        ))
    };
    // A data frame saves its row numbers in front of a long table.
    if let [index, first, second, value] = &columns[..]
        && table.names.as_ref().is_some_and(|names| names[0].is_empty())
        && index.distinct == count
        && [first, second].iter().all(|id| is_id(id) && 2 * id.distinct <= count)
        && value.holes + value.words == 0
    {
        return ask("--row-column 2 --column-column 3 --value-column 4, or --layout wide");
    }
    let [first, second, third, rest @ ..] = &columns[..] else { return Ok(Layout::Wide) };
    if table.width > 12 || !is_id(first) || !is_id(second) || 2 * third.words > count || count < 2 && second.words == 0
    {
        return Ok(Layout::Wide);
    }
    let pairs = body.iter().map(|row| &row.fields[..2]).collect::<HashSet<_>>().len();
    let (text, keyed) = (2 * first.words.max(second.words) > count, 10 * (pairs + 1) >= 9 * count);
    let repeating = first.distinct < count || second.distinct < count;
    let hinted = named[0] == Some(0) && named[1] == Some(1)
        || named[0] == Some(1) && named[1] == Some(0)
        || named[2] == Some(2) && rest.is_empty() && repeating && keyed;
    let stamp_name = |name: &String| ["time", "date"].iter().any(|part| simplify(name).contains(part));
    let stamped = rest.len() == 1
        && (rest[0].times && !third.times
            || table.names.as_ref().is_some_and(|names| stamp_name(&names[3]) && !stamp_name(&names[2])));
    let has_holes = columns[2..].iter().any(|column| column.holes > 0);
    if !(rest.is_empty() || stamped) {
        let panel = hinted
            || (text || table.names.is_some())
                && pairs == count
                && 2 * first.distinct.max(second.distinct) <= count
                && !has_holes;
        return if panel {
            ask("--value-column to pick the values of a long table, or --layout wide")
        } else {
            Ok(Layout::Wide)
        };
    }
    if hinted || 2 * second.words > count || stamped && keyed {
        Ok(Layout::Long)
    } else if text && first.distinct == count {
        Ok(Layout::Wide)
    } else if keyed && repeating && (text || !has_holes) {
        Ok(Layout::Long)
    } else if has_holes && !(keyed && repeating) {
        Ok(Layout::Wide)
    } else {
        ask("--layout long or --layout wide")
    }
}

fn profile(table: &Table, body: &[&Row], index: usize) -> Profile {
    let fields = || body.iter().map(|row| &row.fields[index][..]);
    // A user's marker, such as 99, is a hole only as a value; as an id it is an id.
    let kind = |field: &[u8]| match parse(field, Decimal::Point, false) {
        Some(value) if index < 2 && value.is_finite() => Field::Number(value),
        _ => table.numbers.classify(field),
    };
    let count = |wanted: fn(Field) -> bool| fields().filter(|field| wanted(kind(field))).count();
    let is_time = |field: &[u8]| match kind(field) {
        Field::Number(value) => value >= 1e8 && value.fract() == 0.0,
        Field::Word => field.iter().filter(|byte| byte.is_ascii_digit()).count() >= 4,
        _ => false,
    };
    Profile {
        words: count(|field| field == Field::Word),
        holes: count(|field| field == Field::Hole),
        fractions: count(|field| matches!(field, Field::Number(value) if value.fract() != 0.0 || value < 0.0)),
        distinct: fields().collect::<HashSet<_>>().len(),
        times: 2 * fields().filter(|field| is_time(field)).count() > body.len(),
    }
}
