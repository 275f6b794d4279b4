//! Several files as the parts of one long table. They are read as one text: the first header, and then each part's data.

mod chain;
mod opened;

use std::cmp::Reverse;
use std::io::Cursor;
use std::path::Path;
use std::sync::{Arc, Mutex};

use super::listing::{self, Part};
use super::options::{Layout, ReadOptions};
use super::parquet::table::{Column, Table};
use super::source::{HEAD_BYTES, Stream};
use super::table::opening::{Opening, Pattern, same_names};
use super::text::Text;
use super::{parquet, table, xlsx};
use crate::error::{Error, Result};
use chain::{Chain, Span, Start};
use opened::Opened;

/// The parts as one text.
pub(super) struct Joined {
    pub stream: Stream,
    pub options: ReadOptions,
    pub marked: bool,
    pub origin: Origin,
}

/// Which part each line of the text came from.
pub(super) struct Origin {
    parts: Vec<Part>,
    /// Grows as the text is read.
    starts: Arc<Mutex<Vec<Start>>>,
    /// The columns of the first part that is Parquet.
    pub columns: Vec<Column>,
    /// The parts that have rows, if all are Parquet and the text is to be kept.
    pub tables: Option<Vec<Table>>,
}

/// What a first look at a part finds.
struct Look {
    part: Part,
    /// The first whole lines, unless it is Parquet.
    head: Vec<u8>,
    marked: bool,
    converted: bool,
    is_parquet: bool,
    opening: Opening,
}

/// What a first look at all parts finds.
#[derive(Default)]
struct Survey {
    looks: Vec<Look>,
    /// How those that are not Parquet are written.
    pattern: Option<Pattern>,
    /// The columns of the first Parquet part.
    columns: Vec<Column>,
    tables: Vec<Table>,
    /// The columns of timestamps that have a time of day in any part.
    timed: Vec<String>,
}

pub(super) fn join(path: &Path, parts: Vec<Part>, options: &ReadOptions) -> Result<Joined> {
    let Survey { looks, pattern, columns, tables, timed } =
        survey(&parts, options).map_err(|error| name_members(error, &parts))?;
    let with_data = || looks.iter().filter(|look| look.opening.data.is_some());
    let Some(first) = with_data().next() else { return Err(Error::input(path, None, "every part is empty")) };
    let heading = looks.iter().find(|look| look.opening.header.is_some()).unwrap_or(first);
    let mut joined = if columns.is_empty() { options.clone() } else { parquet::read::options(&columns, options) };
    joined.skip = if heading.is_parquet { Some(0) } else { options.skip };
    joined.header = Some(heading.opening.header.is_some());
    joined.separator = Some(pattern.map_or(",".into(), |pattern| pattern.separator_option()));

    let data_line = |look: &Look| look.opening.data.map_or(u64::MAX, |(line, _)| line);
    let mut spans = vec![Span { part: heading.part.clone(), lines: 1..data_line(heading) }];
    spans.extend(with_data().map(|look| Span { part: look.part.clone(), lines: data_line(look)..u64::MAX }));
    let tables = with_data().all(|look| look.is_parquet).then_some(tables);
    let origin = Origin { parts, starts: Arc::default(), columns, tables };
    let stream = Box::new(Chain::new(spans, options.clone(), timed, origin.starts.clone()));
    Ok(Joined { stream, options: joined, marked: heading.marked, origin })
}

/// A zip file is often a download, with one table among other files.
fn name_members(mut error: Error, parts: &[Part]) -> Error {
    if let Error::Input { cause, .. } = &mut error
        && parts.iter().all(Part::is_packed)
    {
        let names = listing::names(parts);
        *cause +=
            &format!("; the zip file holds {names}: unless all are parts of one long table, unpack it and give one");
    }
    error
}

fn survey(parts: &[Part], options: &ReadOptions) -> Result<Survey> {
    let mut survey = Survey::default();
    for part in parts {
        let Opened { head, marked, converted, table, .. } = opened::open(part, options, &[])?;
        let (is_parquet, opening) = (table.is_some(), table.map(|table| survey.add_table(table, options)));
        let opening = opening.unwrap_or_default();
        survey.looks.push(Look { part: part.clone(), head, marked, converted, is_parquet, opening });
    }
    let mut texts = Vec::from_iter(survey.looks.iter().filter(|look| !look.head.trim_ascii().is_empty()));
    texts.sort_by_key(|look| Reverse(look.head.len()));
    if let [longest, others @ ..] = &texts[..] {
        // Among very short parts, the longest may be only a header.
        let from_others = |error| others.iter().find_map(|look| find_pattern(look, options).ok()).ok_or(error);
        let pattern = find_pattern(longest, options).or_else(from_others)?;
        survey.looks.iter_mut().try_for_each(|look| look.hold_against(&pattern, options))?;
        survey.pattern = Some(pattern);
    }
    check_columns(&survey.looks, survey.pattern.as_ref())?;
    Ok(survey)
}

impl Survey {
    fn add_table(&mut self, table: Table, options: &ReadOptions) -> Opening {
        if table.rows() == 0 {
            return Opening::default();
        } else if self.columns.is_empty() {
            self.columns = table.columns.clone();
        }
        let names: Vec<String> = table.columns.iter().map(|column| column.name.clone()).collect();
        self.timed.extend(table.columns.iter().filter(|column| column.shows_time()).map(|column| column.name.clone()));
        self.tables.extend(options.keep_text.then_some(table));
        Opening { data: Some((2, names.len())), header: Some(names) }
    }
}

impl Look {
    fn hold_against(&mut self, pattern: &Pattern, options: &ReadOptions) -> Result<()> {
        if self.converted && pattern.separator_option() != "," {
            let cause = format!("this part can be joined only to text with commas, not {}", pattern.separator_name());
            return Err(Error::input(&self.part.path, None, cause));
        } else if !self.is_parquet {
            self.opening = pattern.opening(&self.head, options);
        }
        // A part that may go on past its head is not known to be empty.
        if self.opening.data.is_none() && 2 * self.head.len() > HEAD_BYTES {
            return Err(Error::input(&self.part.path, None, "this part has no data near its start"));
        }
        Ok(())
    }
}

fn find_pattern(
    Look { part: Part { path, .. }, head, converted, .. }: &Look,
    options: &ReadOptions,
) -> Result<Pattern> {
    let options = if *converted { xlsx::with_commas(options) } else { options.clone() };
    let read = |layout: Option<Layout>| {
        let options = ReadOptions { layout, keep_text: true, ..options.clone() };
        let (parsed, original) = table::read(Text::new(path, Box::new(Cursor::new(head.to_vec()))), &options, false)?;
        let pattern = original.map(|original| Pattern::of(&original, &parsed.column_ids));
        pattern.ok_or_else(|| Error::input(path, None, "the part's text was not kept"))
    };
    // The layout is the whole table's to show, so any will do here.
    read(options.layout).or_else(|error| read(Some(Layout::Long)).or_else(|_| read(Some(Layout::Wide))).or(Err(error)))
}

fn check_columns(parts: &[Look], pattern: Option<&Pattern>) -> Result<()> {
    let headed = parts.iter().find_map(|part| Some((&part.part, part.opening.header.as_ref()?)));
    for Look { part, opening, .. } in parts {
        if let (Some((line, width)), Some(pattern)) = (opening.data, pattern)
            && width != pattern.width
        {
            let (usual, separator) = (pattern.width, pattern.separator_name());
            let cause = format!(
                "the parts' columns disagree: this has {width} where another has {usual} (separated by {separator})"
            );
            return Err(Error::input(&part.path, Some(line), cause));
        } else if let (Some(names), Some((other, usual))) = (&opening.header, headed)
            && !same_names(names, usual)
        {
            let [names, usual] = [names, usual].map(|names| names.join(", ").chars().take(200).collect::<String>());
            let cause = format!("the parts' columns disagree: this has {names:?} where {} has {usual:?}", other.name());
            return Err(Error::input(&part.path, None, cause));
        }
    }
    Ok(())
}

impl Origin {
    pub fn annotate(&self, description: &mut String) {
        *description = format!("{} parts ({}): {description}", self.parts.len(), listing::names(&self.parts));
    }

    /// The refusal of a table that turned out to be wide.
    pub fn refuse_wide(&self, path: &Path) -> Error {
        let cause =
            "the parts make a wide table, and only a long one can come in parts; if it is long, give --layout long";
        name_members(Error::input(path, None, cause), &self.parts)
    }

    /// Makes an error on a line of the text name the part and its own line.
    pub fn locate(&self, error: Error) -> Error {
        let (Error::Input { line: Some(line), cause, .. }, Ok(starts)) = (&error, self.starts.lock()) else {
            return error;
        };
        let Some(start) = starts.iter().rfind(|start| start.joined_line <= *line) else { return error };
        let located = Error::input(&start.path, Some(line - start.joined_line + start.own_line), cause);
        if start.is_parquet { parquet::read::locate(located) } else { located }
    }
}
