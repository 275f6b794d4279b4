//! A table of distances that has no row or no column for its first or last point, as R shows a `dist`.

use super::listed::Listed;
use super::names::Names;
use crate::error::Result;
use crate::io::options::ReadOptions;
use crate::io::table::grid::Grid;
use crate::io::table::header::is_label_name;
use crate::io::table::number::Field;

/// `None` unless the names of the rows and the columns show such a table.
pub(super) fn read(grid: &Grid, options: &ReadOptions, squared: bool) -> Result<Option<Listed>> {
    let columns = &grid.first[1..grid.filled_width];
    let worded = columns.iter().all(|name| grid.classify(name) == Field::Word);
    let header = options.header.unwrap_or(worded || is_label_name(&grid.first[0]));
    if !header || options.row_labels == Some(false) || grid.filled_records > grid.width() + 1 {
        return Ok(None);
    }
    let mut rows = Vec::new();
    grid.for_each(true, |record| {
        rows.extend((!record.is_blank()).then(|| record.text(0)));
        Ok(())
    })?;
    let Some(Names { ids, first_row, first_column }) = Names::join(&rows, columns).filter(|_| rows != columns) else {
        return Ok(None);
    };
    let mut listed = Listed::gather(squared, |listed| {
        let mut row = first_row;
        grid.for_each(true, |record| {
            if record.is_blank() {
                return Ok(());
            }
            for (field, column) in (1..=columns.len()).zip(first_column..) {
                let added = record.number(field)?.map_or(Ok(()), |value| listed.add(row, column, value));
                added.map_err(|cause| format!("column {}: {cause}", grid.labels(true, [field])))?;
            }
            row += 1;
            Ok(())
        })
    })?;
    listed.drop_zero_triangle();
    let description = format!("triangle of {} with row labels{}", listed.what(), grid.describe(true));
    Ok(Some(Listed { ids, description, ..listed }))
}
