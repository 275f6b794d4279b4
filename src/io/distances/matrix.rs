//! A square table of distances. Its shape tells whether it has a header and row labels, even when they are numbers.

use std::collections::HashSet;

use super::listed::Listed;
use crate::error::{Error, Result};
use crate::io::ids::Ids;
use crate::io::options::ReadOptions;
use crate::io::table::grid::Grid;
use crate::io::table::header::is_label_name;
use crate::io::table::number::Field;

/// A way to see a table as a square matrix.
pub(super) struct Square {
    header: bool,
    labels: bool,
    order: usize,
    /// Whether a blank record is a row of holes, and not spacing.
    blank_rows: bool,
    /// Whether the first row and column could well be the other of ids and distances.
    doubtful: bool,
}

/// The first column and the diagonal, below the first record.
#[derive(Default)]
struct Margin {
    labels: Vec<String>,
    diagonal: Vec<String>,
}

impl Square {
    pub fn find(grid: &Grid, options: &ReadOptions) -> Result<Option<Self>> {
        if grid.filled_records > grid.width() + 1 {
            return Ok(None);
        }
        let margin = Margin::of(grid)?;
        let is_word = |field: &String| grid.classify(field) == Field::Word;
        let (worded, gapped) =
            (grid.first[1..].iter().any(is_word), grid.first[1..grid.filled_width].contains(&String::new()));
        let header = options.header.or((grid.short || worded).then_some(true)).or(gapped.then_some(false));
        let labels = options.row_labels.or((grid.short || margin.labels.iter().any(is_word)).then_some(true));
        let fitting = |own_header: bool, own_labels: bool| {
            let allowed =
                header.is_none_or(|given| given == own_header) && labels.is_none_or(|given| given == own_labels);
            allowed.then(|| Self::fit(grid, own_header, own_labels)).flatten()
        };
        let (bare, framed) = match (fitting(false, false), fitting(true, true)) {
            (Some(bare), Some(framed)) => (bare, framed),
            (None, None) => return Ok(fitting(true, false).or_else(|| fitting(false, true))),
            (bare, framed) => return Ok(bare.or(framed)),
        };
        Self::choose(grid, &margin, bare, framed).map(Some)
    }

    /// Whether a first row and column of numbers are distances or ids. They are equal either way, as the matrix is
    /// symmetric, so the corner must tell.
    fn choose(grid: &Grid, margin: &Margin, bare: Self, framed: Self) -> Result<Self> {
        let (corner, names) = (&grid.first[0], &grid.first[1..grid.filled_width]);
        let [across, down] = [names, &margin.labels].map(HashSet::<&String>::from_iter);
        // Not `classify`: a user's marker, such as 0, is a hole only as a distance.
        let number = |field: &String| field.parse::<f64>().ok().filter(|number| number.is_finite());
        let whole = names.iter().all(|name| number(name).is_some_and(|number| number.fract() == 0.0));
        let counts_from = |start: u32| (start..).zip(names).all(|(count, name)| number(name) == Some(count.into()));
        let counts = names.len() > 2 && (counts_from(0) || counts_from(1));
        let stands_out = margin.diagonal.iter().any(|field| field != corner);
        Ok(match grid.classify(corner) {
            kind if number(corner).is_some() || matches!(kind, Field::Number(_) | Field::Refused(_)) => {
                Self { doubtful: counts && across == down, ..bare }
            }
            _ if stands_out && whole => Self { doubtful: !counts && !is_label_name(corner), ..framed },
            Field::Word if is_label_name(corner) => framed,
            _ if !whole || across != down || across.len() < framed.order => {
                Self { doubtful: stands_out && across == down, ..bare }
            }
            _ if counts => Self { doubtful: true, ..framed },
            _ => return Err(grid.refuse_first("this line may be ids or distances; give --header or --no-header")),
        })
    }

    fn fit(grid: &Grid, header: bool, labels: bool) -> Option<Self> {
        let [rows, filled_rows] = [grid.records, grid.filled_records].map(|count| count - usize::from(header));
        let [columns, filled_columns] = [grid.width(), grid.filled_width].map(|count| count - usize::from(labels));
        // A triangle with no diagonal leaves a row and a column empty, unless they are labelled.
        let (order, blank_rows) = match (header, labels) {
            (false, false) if rows == columns => (rows, true),
            (true, false) if rows == filled_columns => (rows, true),
            (false, true) if filled_rows == columns => (filled_rows, false),
            _ if filled_rows == filled_columns => (filled_rows, false),
            _ => return None,
        };
        (order > 1).then_some(Self { header, labels, order, blank_rows, doubtful: false })
    }

    pub fn is_bare(&self) -> bool {
        !self.header && !self.labels
    }

    /// Whether the first value is what a diagonal holds.
    pub fn starts_with_zero(&self, grid: &Grid) -> bool {
        let mut first = None;
        let visited = grid.for_each(self.header, |record| {
            first.get_or_insert_with(|| record.number(usize::from(self.labels)));
            Ok(())
        });
        visited.is_ok() && matches!(first, Some(Ok(None | Some(0.0))))
    }

    pub fn read(&self, grid: &Grid, squared: bool) -> Result<Listed> {
        let (mut warnings, start) = (Vec::new(), usize::from(self.labels));
        let (ids, points) = self.identify(grid, &mut warnings)?;
        let mut listed = Listed::gather(squared, |listed| {
            let mut row = 0;
            grid.for_each(self.header, |record| {
                if self.blank_rows || !record.is_blank() {
                    for (column, &point) in (start..).zip(&points).filter(|_| row < self.order) {
                        let added = record.number(column)?.map_or(Ok(()), |value| listed.add(row, point, value));
                        added.map_err(|cause| format!("column {}: {cause}", grid.labels(self.header, [column])))?;
                    }
                    row += 1;
                }
                Ok(())
            })
        })?;
        listed.warnings.extend(warnings);
        listed.drop_zero_triangle();
        listed.warnings.extend(self.doubtful.then(|| match self.header {
            true => "the first row and column are read as ids; if they are distances, give --no-header".into(),
            false => "the first row and column are read as distances; if they are ids, give --header".into(),
        }));
        let description = format!(
            "{}distance matrix{}{}",
            if squared { "squared " } else { "" },
            if self.labels { " with row labels" } else { "" },
            grid.describe(self.header)
        );
        Ok(Listed { ids, description, ..listed })
    }

    /// The ids in the order of the rows, and the point of each column.
    fn identify(&self, grid: &Grid, warnings: &mut Vec<String>) -> Result<(Ids, Vec<usize>)> {
        let in_order = (0..self.order).collect();
        let names = &grid.first[usize::from(self.labels)..][..self.order];
        let across = || {
            let distinct = Ids::named(names.iter().cloned()).filter(|_| !names.contains(&String::new()));
            distinct.ok_or_else(|| grid.refuse_first("each column needs a name of its own"))
        };
        if !self.labels {
            return Ok((if self.header { across()? } else { Ids::numbered(self.order) }, in_order));
        }
        let mut labels = indexmap::IndexSet::new();
        grid.for_each(self.header, |record| match record.text(0) {
            _ if record.is_blank() => Ok(()),
            label if label.is_empty() => Err("the row has no label".into()),
            label => labels.replace(label).map_or(Ok(()), |label| Err(format!("{label:?} labels two rows"))),
        })?;
        let ids = Ids::named(labels).filter(|ids| ids.len() == self.order);
        let ids = ids.ok_or_else(|| Error::input(grid.path(), None, "each row needs a label of its own"))?;
        let places = if self.header { across()?.positions_in(&ids) } else { return Ok((ids, in_order)) };
        let Some(stray) = places.iter().position(Option::is_none).map(|column| &names[column]) else {
            return Ok((ids, places.into_iter().flatten().collect()));
        };
        // R and people respell the names over the columns. That is safe while none is seen to have moved.
        if places.iter().enumerate().any(|(column, place)| place.is_some_and(|row| row != column)) {
            return Err(grid.refuse_first(format!("column {stray:?} has no row of that name")));
        }
        warnings.push(format!("column {stray:?} has no row of that name, so columns are taken in the rows' order"));
        Ok((ids, in_order))
    }
}

impl Margin {
    fn of(grid: &Grid) -> Result<Self> {
        let mut margin = Self::default();
        grid.for_each(true, |record| {
            if !record.is_blank() {
                margin.labels.push(record.text(0));
                margin.diagonal.extend((margin.labels.len() < grid.width()).then(|| record.text(margin.labels.len())));
            }
            Ok(())
        })?;
        Ok(margin)
    }
}
