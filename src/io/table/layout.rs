//! Decides between the long and the wide layout, and which columns of a long table hold what.

use super::dialect::Row;
use super::format::Table;
use super::names::{is_id_name, simplify};
use super::profile::{Profile, combinations};
use crate::error::{Error, Result};
use crate::io::options::{Layout, ReadOptions};

/// With fewer lines, it says nothing that no id recurs.
const FEWEST_LINES: usize = 5;
/// A sample of this many lines may be only the first columns of a long table that is sorted by column.
const PARTIAL_SAMPLE: usize = 1000;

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

/// The roles if the table is long, or `None` if it is wide.
pub(super) fn find(table: &Table, body: &[&Row], options: &ReadOptions) -> Result<Option<Roles>> {
    let picks = [&options.row_column, &options.column_column, &options.value_column, &options.weight_column];
    let picked = picks.iter().any(|pick| pick.is_some());
    let wide_options = options.row_labels.is_some() || !options.text_columns.is_empty() || !options.columns.is_empty();
    let named = find_names(table.names.as_deref().unwrap_or_default());
    let is_long = picked
        || options.layout.map_or(named.iter().all(Option::is_some) && table.width <= 4, |own| own == Layout::Long);
    if is_long && !options.columns.is_empty() {
        let cause = "--columns picks among the columns of a wide table, and this one is long (see --layout)";
        return Err(Error::input(table.path, None, cause));
    }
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
    // A data frame saves its row numbers in front, with no name.
    let needed = 3 + usize::from(places[3].is_some());
    let first = usize::from(table.width > needed && table.names.as_ref().is_some_and(|names| names[0].is_empty()));
    for role in 0..3 {
        places[role] = places[role].or((first..table.width).find(|place| !places.contains(&Some(*place))));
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

/// Whether a table's columns have the usual names of all three.
pub fn has_long_names(names: &[String]) -> bool {
    find_names(names).iter().all(Option::is_some)
}

fn detect(table: &Table, body: &[&Row], named: [Option<usize>; 3]) -> Result<Layout> {
    let count = body.len();
    if named.iter().all(Option::is_some) && table.width <= 12 {
        return Ok(Layout::Long);
    }
    let mut columns: Vec<Profile> = (0..table.width.min(13)).map(|index| Profile::of(table, body, index)).collect();
    while columns.len() > 3 && columns.pop_if(|last| last.is_empty()).is_some() {}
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
        && first.is_key()
        && second.is_key()
        && value.holes + value.words == 0
    {
        return ask("--row-column 2 --column-column 3 --value-column 4, or --layout wide");
    }
    let [first, second, third, rest @ ..] = &columns[..] else { return Ok(Layout::Wide) };
    if table.width > 12 || !first.is_id() || !second.is_id() || third.is_text() || count < 2 && second.words == 0 {
        return Ok(Layout::Wide);
    }
    let pairs = combinations(body, &[0, 1]);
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
    // Read as long, a list of films with their year and rating would have each film in each year.
    let one_line_a_row = table.names.as_ref().is_some_and(|names| !is_id_name(&names[1]))
        && !(named[0].is_some() && named[1].is_some())
        && count >= FEWEST_LINES
        && (first.distinct == count || second.words == 0 && 10 * first.distinct >= 9 * count)
        && !(second.grouped && count >= PARTIAL_SAMPLE);
    let long = || match one_line_a_row {
        true => ask(&format!("--layout wide if each {} has one line, or else --layout long", table.label(0))),
        false => Ok(Layout::Long),
    };
    if hinted || second.is_text() || stamped && keyed {
        long()
    } else if text && first.distinct == count {
        Ok(Layout::Wide)
    } else if keyed && repeating && (text || !has_holes) {
        long()
    } else if has_holes && !(keyed && repeating) {
        Ok(Layout::Wide)
    } else {
        ask("--layout long or --layout wide")
    }
}
