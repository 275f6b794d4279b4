//! The ids of a triangle's points, from its row labels and the lines above it.

use std::collections::{HashMap, HashSet};

use super::lines::{Line, Lines};
use super::staircase::Staircase;
use crate::error::Result;
use crate::io::ids::Ids;
use crate::io::source::quote;

pub(super) struct Labels {
    pub ids: Ids,
    /// Whether a line above names the columns.
    pub header: bool,
    /// The lines above that gave nothing.
    pub titles: usize,
}

impl Labels {
    pub fn find(lines: &Lines, stairs: &Staircase, labelled: bool, points: usize) -> Result<Self> {
        if labelled { Self::of_rows(lines, stairs, points) } else { Self::of_header(lines, stairs, points) }
    }

    fn of_header(lines: &Lines, stairs: &Staircase, points: usize) -> Result<Self> {
        let numbered = Self { ids: Ids::numbered(points), header: false, titles: stairs.top.len() };
        let Some(line) = stairs.top.last() else { return Ok(numbered) };
        let names = stairs.names(line);
        let has_numbers = names.iter().any(|name| name.parse::<f64>().is_ok());
        // A line of numbers is never dropped as a title.
        let header =
            lines.options.header.unwrap_or(names.len() > 1 && (has_numbers || names.len().abs_diff(points) <= 1));
        if !header {
            return Ok(numbered);
        } else if names.len() != points {
            let cause = format!(
                "this line has {} names for {points} points; if it is a title, give --skip {}",
                names.len(),
                line.number
            );
            return Err(lines.refuse(line.number, cause));
        }
        Ok(Self { ids: distinct(lines, names, |_| line.number)?, header: true, titles: stairs.top.len() - 1 })
    }

    fn of_rows(lines: &Lines, stairs: &Staircase, points: usize) -> Result<Self> {
        let (mut labels, mut top) = (stairs.first_fields(), &stairs.top[..]);
        let mut places: Vec<u64> = stairs.steps.iter().map(|step| step.line.number).collect();
        // With no diagonal, one point has no distances of its own. Its name is alone on a line, or in the header.
        if labels.len() < points {
            let names = top.last().map_or(Vec::new(), |line| stairs.names(line));
            let name = match &names[..] {
                [alone] if stairs.rising => {
                    top = &top[..top.len() - 1];
                    Some(alone)
                }
                _ if stairs.rising => name_before(&names, &labels),
                _ => names.split_last().filter(|(_, before)| before.ends_with(&labels[1..])).map(|(last, _)| last),
            };
            let (at, tip, which) = match stairs.rising {
                true => (0, places[0], "first"),
                false => (labels.len(), places[labels.len() - 1], "last"),
            };
            let cause = format!(
                "this line's value is not 0, so the triangle has no diagonal, and then its {which} point has no name; \
                 add a line with that name alone"
            );
            labels.insert(at, name.ok_or_else(|| lines.refuse(tip, cause))?.clone());
            places.insert(at, tip);
        }
        let header = top.last().map_or(Ok(false), |line| is_header(lines, stairs, line, &labels))?;
        Ok(Self { ids: distinct(lines, labels, |at| places[at])?, header, titles: top.len() - usize::from(header) })
    }
}

/// The name that a header has before the rows' labels, of which it may lack the last.
fn name_before<'a>(names: &'a [String], labels: &[String]) -> Option<&'a String> {
    let listed = [labels, &labels[..labels.len() - 1]].into_iter().find(|listed| names.ends_with(listed))?;
    names[..names.len() - listed.len()].last()
}

/// Whether a line lists the rows' labels. Columns are taken in the rows' order, so any other is refused.
fn is_header(lines: &Lines, stairs: &Staircase, line: &Line, labels: &[String]) -> Result<bool> {
    let (rows, names): (HashMap<&String, usize>, _) = (labels.iter().zip(0..).collect(), stairs.names(line));
    let known: Vec<usize> = names.iter().filter_map(|name| rows.get(name).copied()).collect();
    if 2 * known.len() > names.len() && !known.is_sorted() {
        return Err(lines.refuse(line.number, "a triangle's columns must be in the order of its rows"));
    }
    Ok(2 * known.len() > names.len() || lines.options.header == Some(true))
}

fn distinct(lines: &Lines, names: Vec<String>, line_of: impl Fn(usize) -> u64) -> Result<Ids> {
    let mut seen = HashSet::new();
    match names.iter().position(|name| name.is_empty() || !seen.insert(name)) {
        Some(at) if names[at].is_empty() => Err(lines.refuse(line_of(at), "a point has no name")),
        Some(at) => Err(lines.refuse(line_of(at), format!("{} names two points", quote(names[at].as_bytes())))),
        None => Ok(Ids::named(names).unwrap_or_else(|| Ids::numbered(0))),
    }
}
