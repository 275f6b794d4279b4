//! TSPLIB files that list their distances. The points are numbered from 1.

use super::lines::{Line, Lines};
use super::listed::Listed;
use super::shape::Shape;
use crate::error::{Error, Result};
use crate::io::ids::Ids;
use crate::io::source::quote;
use crate::io::table::number::{Field, Numbers};
use crate::problem::maps::distances::{MOST_DISTANCES, MOST_POINTS};

/// The specification has ten keys, of which only comments repeat.
const MOST_OPENING_LINES: usize = 50;
const SECTION: &str = "EDGE_WEIGHT_SECTION";

/// One triangle by columns lists the same pairs as the other by rows.
const FORMATS: [(&str, Shape); 9] = [
    ("FULL_MATRIX", Shape::Square),
    ("UPPER_ROW", Shape::Upper { diagonal: false }),
    ("LOWER_ROW", Shape::Lower { diagonal: false }),
    ("UPPER_DIAG_ROW", Shape::Upper { diagonal: true }),
    ("LOWER_DIAG_ROW", Shape::Lower { diagonal: true }),
    ("UPPER_COL", Shape::Lower { diagonal: false }),
    ("LOWER_COL", Shape::Upper { diagonal: false }),
    ("UPPER_DIAG_COL", Shape::Lower { diagonal: true }),
    ("LOWER_DIAG_COL", Shape::Upper { diagonal: true }),
];

/// What the lines above the distances say.
struct Specification {
    points: usize,
    format: &'static str,
    shape: Shape,
    /// Whether the two directions may differ. Such files put any large number on the diagonal.
    asymmetric: bool,
    /// The line that opens the distances.
    section: u64,
}

pub(super) fn recognises(lines: &Lines) -> bool {
    let has = |keys: &[&str]| {
        let states = |line: Line| keyword(&line.text).is_some_and(|(key, _)| keys.contains(&key.as_str()));
        lines.iter().take(MOST_OPENING_LINES).any(states)
    };
    has(&[SECTION, "NODE_COORD_SECTION", "EDGE_WEIGHT_TYPE"]) || has(&["DIMENSION"]) && has(&["TYPE"])
}

pub(super) fn read(lines: &Lines, squared: bool) -> Result<Listed> {
    let Specification { points, format, shape, asymmetric, section } = specify(lines)?;
    let numbers = Numbers::plain(&lines.options.missing);
    let wanted = format!("the {} values that TSPLIB's {format} has for {points} points", shape.count(points));
    let mut listed = Listed::gather(squared, |listed| {
        let mut places = (0..points).flat_map(|row| shape.columns(row, points).map(move |column| (row, column)));
        let mut last = section;
        for line in lines.iter().skip_while(|line| line.number < section) {
            let values = match keyword(&line.text) {
                Some((_, rest)) if line.number == section => rest,
                Some((key, _)) if key == "EOF" || key.ends_with("_SECTION") => break,
                _ => &line.text,
            };
            last = line.number;
            for value in values.split_whitespace() {
                let surplus = || lines.refuse(last, format!("{} comes after {wanted}", quote(value.as_bytes())));
                let (row, column) = places.next().ok_or_else(surplus)?;
                let is_number = matches!(numbers.classify(value.as_bytes()), Field::Number(_));
                if !(asymmetric && row == column && is_number) {
                    listed.add_field(row, column, value, &numbers).map_err(|cause| lines.refuse(last, cause))?;
                }
            }
        }
        match places.next() {
            Some(_) => Err(lines.refuse(last, format!("the distances end before {wanted}"))),
            None => Ok(()),
        }
    })?;
    listed.drop_zero_triangle();
    let ignored = if asymmetric { ", asymmetric, with the diagonal ignored" } else { "" };
    let description = format!("TSPLIB {}: {format}{ignored}", listed.what());
    Ok(Listed { ids: Ids::numbered(points), description, ..listed })
}

fn specify(lines: &Lines) -> Result<Specification> {
    let (mut points, mut format, mut asymmetric) = (None, None, false);
    for line in lines.iter() {
        let Some((key, rest)) = keyword(&line.text) else { continue };
        let value = rest.split_whitespace().next().unwrap_or_default().to_ascii_uppercase();
        let (refuse, quoted) = (|cause: String| Err(lines.refuse(line.number, cause)), quote(value.as_bytes()));
        match key.as_str() {
            "TYPE" if matches!(value.as_str(), "HCP" | "SOP" | "TOUR") => {
                return refuse(format!("a TSPLIB file of type {value} has no matrix of distances"));
            }
            "TYPE" => asymmetric = value == "ATSP",
            "DIMENSION" => match value.parse() {
                Ok(count @ 2..=MOST_POINTS) => points = Some(count),
                _ => return refuse(format!("TSPLIB's DIMENSION must be from 2 to {MOST_POINTS}, not {quoted}")),
            },
            "EDGE_WEIGHT_TYPE" if value != "EXPLICIT" => {
                return refuse(format!(
                    "this TSPLIB file has coordinates and a formula, {quoted}, in place of distances; only \
                     EDGE_WEIGHT_TYPE EXPLICIT is read"
                ));
            }
            "EDGE_WEIGHT_FORMAT" => match FORMATS.into_iter().find(|(name, _)| *name == value) {
                Some(known) => format = Some(known),
                None => return refuse(format!("TSPLIB's EDGE_WEIGHT_FORMAT {quoted} is no layout of a matrix")),
            },
            SECTION => {
                let (Some(points), Some((format, shape))) = (points, format) else {
                    return refuse("TSPLIB's DIMENSION and EDGE_WEIGHT_FORMAT must come before the distances".into());
                };
                if (Shape::Lower { diagonal: false }).count(points) > MOST_DISTANCES as u64 {
                    return refuse(format!(
                        "TSPLIB's {points} points have more than the limit of {MOST_DISTANCES} distances"
                    ));
                }
                return Ok(Specification { points, format, shape, asymmetric, section: line.number });
            }
            _ => {}
        }
    }
    Err(Error::input(lines.path, None, format!("this TSPLIB file lists no distances: it has no {SECTION}")))
}

/// A line's key in capitals, and what follows it. Only a section and the end mark need no colon.
fn keyword(line: &str) -> Option<(String, &str)> {
    let line = line.trim();
    let length = line.bytes().take_while(|byte| byte.is_ascii_alphabetic() || *byte == b'_').count();
    let (key, rest) = (line[..length].to_ascii_uppercase(), line[length..].trim_start());
    match rest.strip_prefix(':') {
        Some(value) => Some((key, value)),
        None => (key == "EOF" || key.ends_with("_SECTION")).then_some((key, rest)),
    }
}
