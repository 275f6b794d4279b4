//! A list of edges: one line a pair of points, with their distance.

use indexmap::IndexSet;

use super::listed::Listed;
use crate::error::{Error, Result};
use crate::io::ids::Ids;
use crate::io::options::ReadOptions;
use crate::io::source::quote;
use crate::io::table::grid::{Grid, Record};
use crate::io::table::header::simplify;
use crate::io::table::number::Field;
use crate::problem::maps::distances::MOST_POINTS;

/// Names that people give to the two ends.
const END_NAMES: [[&str; 2]; 14] = [
    ["from", "to"],
    ["fromid", "toid"],
    ["source", "target"],
    ["source", "destination"],
    ["origin", "destination"],
    ["src", "dst"],
    ["i", "j"],
    ["row", "column"],
    ["row", "col"],
    ["id1", "id2"],
    ["node1", "node2"],
    ["point1", "point2"],
    ["item1", "item2"],
    ["var1", "var2"],
];
/// Names that people give to the distance, the surest first.
const VALUE_NAMES: [&str; 7] = ["distance", "dist", "range", "length", "d", "value", "weight"];

/// Names that people give to a coordinate.
pub(super) const AXIS_NAMES: [&str; 11] =
    ["x", "y", "z", "x1", "x2", "x3", "lat", "latitude", "lon", "long", "longitude"];

/// The columns that the first record names as the two ends and the distance.
fn find_names(grid: &Grid) -> [Option<usize>; 3] {
    let names: Vec<String> = grid.first.iter().map(|name| simplify(name)).collect();
    let place = |wanted: &str| names.iter().position(|name| name == wanted);
    let ends = END_NAMES.iter().find_map(|[from, to]| place(from).zip(place(to)));
    let with_unit = || names.iter().position(|name| name.starts_with("distance"));
    let value = place(VALUE_NAMES[0]).or_else(with_unit).or_else(|| VALUE_NAMES.into_iter().find_map(place));
    [ends.map(|ends| ends.0), ends.map(|ends| ends.1), value]
}

/// Whether the first record names all three columns.
pub(super) fn has_names(grid: &Grid) -> bool {
    find_names(grid).iter().all(Option::is_some)
}

/// The columns of the two ends and the distance: those picked, then those named, and the rest left to right.
fn find_columns(grid: &Grid, options: &ReadOptions) -> Result<[usize; 3]> {
    let mut places = [None; 3];
    for (role, pick) in [&options.row_column, &options.column_column, &options.value_column].into_iter().enumerate() {
        let place = pick.as_deref().map(|name| grid.position(name, options.header == Some(true))).transpose()?;
        if place.is_some() && places.contains(&place) {
            return Err(Error::Invalid("one column is picked for two roles".into()));
        }
        places[role] = place;
    }
    for (role, named) in find_names(grid).into_iter().enumerate().filter(|_| options.header != Some(false)) {
        places[role] = places[role].or(named.filter(|&place| !places.contains(&Some(place))));
    }
    for role in 0..3 {
        places[role] = places[role].or((0..grid.width()).find(|&place| !places.contains(&Some(place))));
    }
    match places {
        [Some(from), Some(to), Some(value)] => Ok([from, to, value]),
        _ => Err(Error::input(grid.path(), None, "a list of edges needs three columns: from, to and distance")),
    }
}

pub(super) fn read(grid: &Grid, options: &ReadOptions, squared: bool) -> Result<Listed> {
    let columns @ [from, to, value] = find_columns(grid, options)?;
    let first = columns.map(|column| grid.first[column].as_str());
    let worded = grid.classify(first[2]) == Field::Word;
    let header = options.header.unwrap_or(worded || find_names(grid)[0].is_some());
    if grid.short && !header {
        return Err(grid.refuse_first(format!("this line has one field less than the {} of others", grid.width())));
    }
    let (mut ids, mut holes) = (IndexSet::new(), 0);
    // With nothing to say that these are edges, they may be a table of coordinates.
    let unvouched = options.layout.is_none() && options.row_column.is_none() && find_names(grid)[0].is_none();
    if unvouched && header && AXIS_NAMES.contains(&simplify(first[2]).as_str()) {
        return Err(grid.refuse_first("these look like coordinates; if the lines are edges, give --layout long"));
    }
    let mut add = |listed: &mut Listed, record: Record| {
        if record.is_blank() {
            return Ok(());
        }
        let mut point = |column: usize| match record.text(column) {
            id if id.is_empty() => Err("a point's id is empty".to_owned()),
            id if unvouched && matches!(grid.classify(&id), Field::Number(number) if number.fract() != 0.0) => {
                Err(format!("{id} does not look like a point's id; if these lines are edges, give --layout long"))
            }
            id => match ids.insert_full(id).0 {
                MOST_POINTS.. => Err(format!("there are more than {MOST_POINTS} points")),
                point => Ok(point),
            },
        };
        let (left, right) = (point(from.min(to))?, point(from.max(to))?);
        let distance = record.number(value)?;
        holes += usize::from(distance.is_none());
        distance.map_or(Ok(()), |distance| listed.add(left, right, distance))
    };
    let mut listed = Listed::gather(squared, |listed| grid.for_each(header, |record| add(listed, record)))?;
    let is_point = |id: &&str| ids.contains(*id) || matches!(grid.classify(id), Field::Number(_));
    if header && options.header.is_none() && find_names(grid)[0].is_none() && first[..2].iter().any(is_point) {
        let word = quote(first[2].as_bytes());
        return Err(grid.refuse_first(format!("{word} is not a number; if this line is a header, give --header")));
    }
    if options.header.is_none() && first == ["0", "1", "2"] {
        listed.warnings.push("the first line, 0 1 2, is read as an edge; if it is a header, give --header".into());
    }
    listed.warnings.extend((holes > 0).then(|| format!("{holes} line(s) have no distance")));
    let ignored = grid.labels(header, (0..grid.filled_width).filter(|column| !columns.contains(column)));
    let [from, to, value] = columns.map(|column| grid.labels(header, [column]));
    let description = format!(
        "list of edges (points from columns {from} and {to}; {}distances from {value}{}){}",
        if squared { "squared " } else { "" },
        if ignored.is_empty() { ignored } else { format!("; {ignored} ignored") },
        grid.describe(header)
    );
    Ok(Listed { ids: Ids::named(ids).unwrap_or_else(|| Ids::numbered(0)), description, ..listed })
}
