//! Tables of places, `id,x1,..,xK`: anchors in, and a map out.

use std::path::Path;

use nalgebra::DMatrix;

use super::edges::AXIS_NAMES;
use super::file::DistanceFile;
use crate::error::{Error, Result};
use crate::io::atomic::write_maybe_gzipped;
use crate::io::options::ReadOptions;
use crate::io::source::quote;
use crate::io::table::grid;
use crate::io::table::header::{is_label_name, simplify};
use crate::io::table::number::Field;
use crate::io::xlsx;
use crate::problem::maps::distances::{Distances, MOST_DIMENSION};

impl DistanceFile {
    /// Fixes points at the places in a table `id,x1,..,xK`, with or without a header. These replace any earlier
    /// anchors. An unknown or repeated id is an error, and an error changes nothing.
    pub fn read_anchors(&mut self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let ReadOptions { encoding, decimal, .. } = self.options.clone();
        let grid = grid::open_companion(path, ReadOptions { encoding, decimal, ..Default::default() }, "anchors")?;
        let (first, dimension) = (&grid.first, grid.filled_width - 1);
        let (known, name) = (self.ids.position(&first[0]).is_some(), simplify(&first[0]));
        let worded = first[1..=dimension].iter().all(|field| grid.classify(field) == Field::Word);
        if !(1..=MOST_DIMENSION).contains(&dimension) || worded && AXIS_NAMES.contains(&name.as_str()) {
            return Err(grid.refuse_first(format!("expected an id and then from 1 to {MOST_DIMENSION} coordinates")));
        }
        let header = !known && (worded || is_label_name(&first[0])) || worded && dimension > 1;
        let (mut anchors, mut checker) = (vec![None; self.distances.points()], Distances::new(2)?);
        grid.for_each(header, |record| {
            if record.is_blank() {
                return Ok(());
            }
            let id = record.text(0);
            let anchor = self.ids.position(&id).and_then(|point| anchors.get_mut(point));
            let anchor = anchor.ok_or_else(|| format!("the distances have no point {}", quote(id.as_bytes())))?;
            let coordinate = |column: usize| match record.number(column) {
                Ok(Some(value)) => Ok(value),
                _ => Err(format!("expected a coordinate, but found {}", quote(record.text(column).as_bytes()))),
            };
            let place = (1..=dimension).map(coordinate).collect::<std::result::Result<Vec<f64>, String>>()?;
            checker.anchor(0, &place).map_err(|cause| cause.to_string())?;
            anchor.replace(place).map_or(Ok(()), |_| Err(format!("point {} is listed twice", quote(id.as_bytes()))))
        })?;
        if grid.short && !worded {
            return Err(grid.refuse_first(format!("this line has one field less than the {} of others", grid.width())));
        } else if anchors.iter().all(Option::is_none) {
            return Err(grid.refuse_first("the file has a header and no anchors"));
        }
        self.distances.anchors = anchors;
        Ok(())
    }

    /// Writes a map, with one row a point, as CSV with the header `id,x1,..,xK`. Numbers read back exactly, and ids
    /// are unchanged. A name that ends in `.gz` is gzipped; one that ends in `.xlsx` gets a workbook with ids as text.
    pub fn write_coordinates(&self, path: impl AsRef<Path>, coordinates: &DMatrix<f64>) -> Result<()> {
        self.check_map(coordinates)?;
        let path = path.as_ref();
        let header = std::iter::once("id".to_owned()).chain((1..=coordinates.ncols()).map(|axis| format!("x{axis}")));
        let mut rows = self.ids.iter().zip(coordinates.row_iter()).map(|(id, place)| {
            let numbers = place.iter().map(|value| (format!("{:?}", value + 0.0), Some(*value)));
            std::iter::once((id.into_owned(), None)).chain(numbers).collect::<Vec<_>>()
        });
        if xlsx::is_named(path) {
            return xlsx::write(path, |sheet| {
                sheet.push(header.map(|name| (name, None)))?;
                rows.try_for_each(|row| sheet.push(row.into_iter()))
            });
        }
        write_maybe_gzipped(path, |output| {
            let mut writer = csv::Writer::from_writer(output);
            writer.write_record(header)?;
            rows.try_for_each(|row| writer.write_record(row.into_iter().map(|(text, _)| text)))?;
            writer.flush()
        })
    }

    /// Refuses coordinates that are not a map of these points.
    pub(in crate::io) fn check_map(&self, coordinates: &DMatrix<f64>) -> Result<()> {
        let (rows, points) = (coordinates.nrows(), self.distances.points());
        if rows != points || rows != self.ids.len() {
            Err(Error::Invalid(format!("a map of {rows} points does not go with {points} points and their ids")))
        } else if coordinates.iter().any(|value| !value.is_finite()) {
            Err(Error::Invalid("a coordinate is not finite".into()))
        } else {
            Ok(())
        }
    }
}
