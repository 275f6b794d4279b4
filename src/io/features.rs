//! Tables of features: an id and then numbers or words on each line.

use std::path::Path;

use indexmap::IndexMap;
use nalgebra::DMatrix;
use serde::Serialize;

use super::dataset::Dataset;
use super::ids::Ids;
use super::options::ReadOptions;
use super::source::quote;
use super::table::grid::{self, Grid, Record};
use super::table::header::{is_label_name, simplify};
use super::table::number::Field;
use crate::completion::fit::features::LineFeatures;
use crate::error::{Error, Result};
use crate::problem::completion::metric::{check_feature, check_feature_count};
use crate::problem::completion::observations::check_shape;
use crate::problem::side::Side;

/// A text column's most frequent values that become indicators. Each costs as much as a unit of rank.
const MOST_LEVELS: usize = 100;
/// With this many different words, a column is text however many numbers it has. Fewer are markers or mistakes.
const TEXT_WORDS: usize = 3;
/// Separates the values of a field that has several, such as a film's genres.
const LEVEL_SEPARATOR: char = '|';

/// How a table of features matched the data.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct FeatureReport {
    /// The columns of numbers.
    pub numbers: usize,
    /// The indicators that the text columns became.
    pub indicators: usize,
    /// The table's ids that the data has.
    pub matched: usize,
    /// The table's ids that the data does not have.
    pub unmatched: usize,
    /// How many of those became lines with no cell. Where the data's lines are only numbered, none can.
    pub added: usize,
    /// The data's lines that the table does not have.
    pub without_features: usize,
    /// How the table was understood, in one line.
    #[serde(skip)]
    pub description: String,
    /// What the user should check.
    #[serde(skip)]
    pub warnings: Vec<String>,
}

/// What a column holds.
#[derive(Clone, Default)]
struct Census {
    numbers: usize,
    words: usize,
    /// The first few different words.
    examples: Vec<String>,
}

impl Census {
    fn is_text(&self) -> bool {
        self.words > 0 && (self.numbers == 0 || self.examples.len() >= TEXT_WORDS)
    }
}

impl Dataset {
    /// Reads the rows' features into `features`, matched by id. An id that the data does not have becomes a row with
    /// no cell, so read features before anything else that goes by the data's shape.
    pub fn read_row_features(&mut self, path: impl AsRef<Path>) -> Result<FeatureReport> {
        self.read_features(path.as_ref(), Side::Rows)
    }

    /// The same for the columns.
    pub fn read_column_features(&mut self, path: impl AsRef<Path>) -> Result<FeatureReport> {
        self.read_features(path.as_ref(), Side::Columns)
    }

    fn read_features(&mut self, path: &Path, side: Side) -> Result<FeatureReport> {
        let (name, known) = if side == Side::Rows { ("row", &self.row_ids) } else { ("column", &self.column_ids) };
        let ReadOptions { encoding, missing, decimal, .. } = self.options.clone();
        let grid =
            grid::open_companion(path, ReadOptions { encoding, missing, decimal, ..Default::default() }, "features")?;
        if grid.filled_width < 2 {
            return Err(grid.refuse_first("expected an id and then at least one feature"));
        }
        // A data frame that is saved with its index has row numbers under no name, and then the ids.
        let indexed = grid.filled_width > 2 && grid.first[0].is_empty() && is_id_name(&grid.first[1]);
        let (header, id) = (indexed || has_header(&grid, known)?, usize::from(indexed));
        let (ids, lines) = match_ids(&grid, header, id, known, name)?;
        let matched = lines.iter().flatten().filter(|&&line| line < known.len()).count();
        let (unmatched, added) = (lines.len() - matched, ids.len() - known.len());
        let (features, warnings) = take_features(&grid, header, id, &lines, ids.len())?;
        let mut report = FeatureReport {
            numbers: features.numbers.ncols(),
            indicators: features.indicators.ncols(),
            matched,
            unmatched,
            added,
            without_features: known.len() - matched,
            description: format!("{name} features{}", grid.describe(header)),
            warnings: [grid.warnings, warnings].concat(),
        };
        if unmatched > 0 {
            let fate = if added > 0 { format!("they become {name}s with no cell") } else { "they are ignored".into() };
            report.warnings.push(format!("{unmatched} id(s) of the features match no {name} of the data; {fate}"));
        }
        if report.without_features > 0 {
            report.warnings.push(format!("{} {name}(s) of the data have no features", report.without_features));
        }
        let mut shape = [self.observed.rows(), self.observed.columns()];
        shape[side as usize] = ids.len();
        check_shape(shape[0], shape[1], 0).map_err(|cause| Error::input(path, None, cause))?;
        self.observed.pad(shape[0], shape[1]);
        match side {
            Side::Rows => (self.row_ids, self.features.rows) = (ids, Some(features)),
            Side::Columns => (self.column_ids, self.features.columns) = (ids, Some(features)),
        }
        Ok(report)
    }
}

/// The first record is a header if it has a word over a column of numbers, or else if its id is none of the data's and
/// looks like a column's name.
fn has_header(grid: &Grid, known: &Ids) -> Result<bool> {
    let (first, censuses) = (&grid.first, take_census(grid, true)?);
    let is_word = |position: usize| grid.classify(&first[position]) == Field::Word;
    let over_numbers =
        |position: usize| is_word(position) && censuses[position].numbers > 0 && censuses[position].words == 0;
    if grid.short || known.position(&first[0]).is_none() && (is_label_name(&first[0]) || over_numbers(0)) {
        return Ok(true);
    }
    let named =
        (1..grid.filled_width).filter(|&position| censuses[position].numbers > 0 && !censuses[position].is_text());
    let (named, count) = (named.clone().filter(|&position| is_word(position)).count(), named.count());
    // Under a known id, one word among numbers is a bad value, and is refused as that.
    Ok(if known.position(&first[0]).is_some() { named == count && named > 1 } else { named > 0 || count == 0 })
}

fn is_id_name(name: &str) -> bool {
    let simple = simplify(name);
    ["id", "user", "item", "row", "column"].contains(&simple.as_str()) || is_label_name(name) && simple.ends_with("id")
}

fn take_census(grid: &Grid, header: bool) -> Result<Vec<Census>> {
    let mut censuses = vec![Census::default(); grid.filled_width];
    grid.for_each(header, |record| {
        for (position, census) in censuses.iter_mut().enumerate() {
            match record.classify(position) {
                Field::Number(_) | Field::Refused(_) => census.numbers += 1,
                Field::Word => {
                    census.words += 1;
                    if census.examples.len() < TEXT_WORDS && !census.examples.contains(&record.text(position)) {
                        census.examples.push(record.text(position));
                    }
                }
                Field::Hole => {}
            }
        }
        Ok(())
    })?;
    Ok(censuses)
}

/// The data's ids with any new ones after them, and the line of each record that is not blank.
fn match_ids(
    grid: &Grid,
    header: bool,
    id_column: usize,
    known: &Ids,
    name: &str,
) -> Result<(Ids, Vec<Option<usize>>)> {
    let (mut ids, mut lines, mut listed) = (known.clone(), Vec::new(), foldhash::HashSet::default());
    grid.for_each(header, |record| {
        if record.is_blank() {
            return Ok(());
        }
        let id = record.text(id_column);
        let line = ids.position(&id).or_else(|| ids.push(&id));
        if id.is_empty() {
            return Err("this line has no id".into());
        } else if line.is_some_and(|line| !listed.insert(line)) {
            return Err(format!(
                "the id {} is listed twice; the ids must be in the first column",
                quote(id.as_bytes())
            ));
        }
        lines.push(line);
        Ok(())
    })?;
    if !lines.iter().flatten().any(|&line| line < known.len()) {
        let example = quote(known.get(0).unwrap_or_default().as_bytes());
        return Err(grid.refuse_first(format!("the column of ids has none of a {name} of the data, such as {example}")));
    }
    Ok((ids, lines))
}

/// The features of `count` lines, and warnings about columns.
fn take_features(
    grid: &Grid,
    header: bool,
    id_column: usize,
    lines: &[Option<usize>],
    count: usize,
) -> Result<(LineFeatures, Vec<String>)> {
    let censuses = take_census(grid, header)?;
    let (texts, numeric): (Vec<usize>, Vec<usize>) = (id_column + 1..grid.filled_width)
        .filter(|&position| censuses[position].numbers + censuses[position].words > 0)
        .partition(|&position| censuses[position].is_text());
    let check_count =
        |features: usize| check_feature_count(count, features).map_err(|cause| Error::input(grid.path(), None, cause));
    check_count(numeric.len())?;
    let mut numbers = DMatrix::from_element(count, numeric.len(), f64::NAN);
    // For each text column, the lines that have each of its values.
    let mut members: Vec<IndexMap<String, Vec<usize>>> = vec![IndexMap::new(); texts.len()];
    let mut lines = lines.iter();
    let take = |record: Record| {
        let Some(&Some(line)) = (!record.is_blank()).then(|| lines.next()).flatten() else { return Ok(()) };
        for (feature, &position) in numeric.iter().enumerate() {
            if let Some(value) = record.number(position)? {
                numbers[(line, feature)] = check_feature(value).map(|()| value)?;
            }
        }
        for (levels, &position) in members.iter_mut().zip(&texts).filter(|(_, at)| record.classify(**at) != Field::Hole)
        {
            for level in record.text(position).split(LEVEL_SEPARATOR).map(str::trim) {
                levels.entry(level.to_owned()).or_default().push(line);
            }
        }
        Ok(())
    };
    grid.for_each(header, take)?;

    let (mut kept, mut warnings) = (Vec::new(), Vec::new());
    for (levels, &position) in members.into_iter().zip(&texts) {
        let (label, Census { numbers, examples, .. }) = (grid.labels(header, [position]), &censuses[position]);
        // A value that only one line has says nothing about any other.
        let mut shared: Vec<Vec<usize>> = levels.into_values().filter(|lines| lines.len() > 1).collect();
        shared.sort_by_key(|lines| std::cmp::Reverse(lines.len()));
        shared.truncate(MOST_LEVELS);
        let covered: usize = shared.iter().map(Vec::len).sum();
        if 10 * covered < numbers + censuses[position].words {
            warnings.push(format!("column {label} of the features is left out, as few of its values recur"));
            continue;
        } else if *numbers > 0 {
            let word = quote(examples[0].as_bytes());
            warnings.push(format!("column {label} of the features is taken as text, as it has words such as {word}"));
        }
        kept.extend(shared);
    }
    check_count(numeric.len() + kept.len())?;
    if numeric.is_empty() && kept.is_empty() {
        return Err(Error::input(grid.path(), None, "no column has numbers, or words that recur"));
    }
    let mut indicators = DMatrix::zeros(count, kept.len());
    for (feature, lines) in kept.iter().enumerate() {
        lines.iter().for_each(|&line| indicators[(line, feature)] = 1.0);
    }
    Ok((LineFeatures { numbers, indicators }, warnings))
}
