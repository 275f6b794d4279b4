//! Decides which columns of a wide table are fitted, and says what became of the others.

use indexmap::IndexMap;

use super::census::Census;
use super::codes::Code;
use super::format::Table;
use super::names::is_label_name;
use super::number::parse;
use super::pattern::{self, Pick};
use crate::error::Result;
use crate::io::options::{Decimal, ReadOptions};

/// In so many lines with no header, a last field that is always empty comes from a spare separator.
const SPARE_SEPARATOR_ROWS: usize = 3;

#[derive(Clone, Copy, PartialEq)]
enum Fate {
    Fitted,
    /// Words, row labels, or a column that the user called text.
    Text,
    Codes(&'static str),
    Unpicked,
    /// The empty column that a spare separator makes.
    Spare,
}

pub(super) struct Selection {
    pub fitted: Vec<usize>,
    pub passed: Vec<usize>,
    /// Whether the first column labels the rows, and whether any column holds labels or codes.
    pub row_labels: bool,
    pub labelled: bool,
    pub warnings: Vec<String>,
}

fn name<'a>(table: &'a Table, position: usize) -> &'a str {
    table.names.as_ref().map_or("", |names| &names[position])
}

fn code(table: &Table, censuses: &[Census], position: usize) -> Option<Code> {
    let census = &censuses[position];
    if census.style.is_some() { None } else { census.plain.code(name(table, position)) }
}

/// `first_fields` are those of the lines that are not blank.
pub(super) fn select(
    table: &Table,
    censuses: &[Census],
    first_fields: &[String],
    options: &ReadOptions,
) -> Result<Selection> {
    let detect = |position: usize| {
        let census = &censuses[position];
        let is_last = position > 0 && position + 1 == table.width && census.marked_holes == 0;
        let is_nameless = match table.names {
            Some(_) => name(table, position).is_empty(),
            None => is_last && first_fields.len() >= SPARE_SEPARATOR_ROWS,
        };
        match code(table, censuses, position) {
            _ if census.is_text() => Fate::Text,
            _ if census.is_empty() && is_nameless => Fate::Spare,
            Some(Code::Sure(what)) => Fate::Codes(what),
            _ => Fate::Fitted,
        }
    };
    let mut fates: Vec<Fate> = (0..table.width).map(detect).collect();
    let has_labels = || table.width > 1 && censuses[0].has_dressed_labels() || numbers_rows(table, first_fields);
    match options.row_labels {
        Some(false) if fates[0] != Fate::Spare => fates[0] = Fate::Fitted,
        Some(true) => fates[0] = Fate::Text,
        None if has_labels() => fates[0] = Fate::Text,
        _ => {}
    }
    if !options.columns.is_empty() {
        for (position, pick) in pattern::pick(table, &options.columns)?.into_iter().enumerate() {
            fates[position] = match (pick, fates[position]) {
                (Pick::ByName, _) => Fate::Fitted,
                (Pick::ByWildcard, Fate::Codes(_)) => Fate::Fitted,
                (Pick::ByWildcard, Fate::Spare) if table.names.is_none() => Fate::Fitted,
                (Pick::ByWildcard, fate) | (Pick::No, fate @ Fate::Spare) => fate,
                (Pick::No, Fate::Text | Fate::Codes(_)) if position == 0 => Fate::Text,
                (Pick::No, _) => Fate::Unpicked,
            };
        }
    }
    let mut warnings = Vec::new();
    let asked: Vec<usize> = options.text_columns.iter().map(|name| table.position(name)).collect::<Result<_>>()?;
    asked.iter().for_each(|&position| fates[position] = Fate::Text);
    for position in (1..table.width).filter(|at| fates[*at] == Fate::Text && !asked.contains(at)) {
        let doubt = censuses[position].doubt();
        warnings.extend(doubt.map(|doubt| format!("column {} is taken as text, {doubt}", table.label(position))));
    }
    warnings.extend(warn_of_codes(table, censuses, &fates, options));
    warnings.extend(warn_of_holes(table, censuses, &fates));

    let is_label = |position: usize| match fates[position] {
        Fate::Unpicked => detect(position) != Fate::Fitted,
        fate => matches!(fate, Fate::Text | Fate::Codes(_)),
    };
    Ok(Selection {
        fitted: (0..table.width).filter(|&at| fates[at] == Fate::Fitted).collect(),
        passed: (0..table.width).filter(|&at| !matches!(fates[at], Fate::Fitted | Fate::Spare)).collect(),
        row_labels: is_label(0) && options.row_labels != Some(false),
        labelled: (0..table.width).any(is_label),
        warnings,
    })
}

/// Names the columns of codes that pass through, and the fitted ones whose holes may be holes in codes.
fn warn_of_codes(table: &Table, censuses: &[Census], fates: &[Fate], options: &ReadOptions) -> Vec<String> {
    let (mut sure, mut likely) = (IndexMap::<_, Vec<usize>>::new(), IndexMap::<_, Vec<usize>>::new());
    let fitted = fates.iter().filter(|&&fate| fate == Fate::Fitted).count();
    for (position, &fate) in fates.iter().enumerate() {
        let has_holes = censuses[position].holes > 0;
        if let Fate::Codes(what) = fate {
            // Codes in the first column are the rows' labels, as anyone would expect.
            if position > 0 || has_holes || fitted == 0 {
                sure.entry(what).or_default().push(position);
            }
        } else if let Some(Code::Likely(what)) = code(table, censuses, position)
            && fate == Fate::Fitted
            && has_holes
            && options.columns.is_empty()
        {
            likely.entry(what).or_default().push(position);
        }
    }
    let sure = sure.into_iter().map(|(what, positions)| {
        let labels = table.labels(positions);
        format!("column(s) {labels} hold {what}, and pass through as text; to fit them, pick them with --columns")
    });
    // Where most columns look alike, they are what the table measures.
    let likely = likely.into_iter().filter(|(_, positions)| 2 * positions.len() <= fitted).map(|(what, positions)| {
        let labels = table.labels(positions);
        format!(
            "column {labels} may hold {what}, but is filled as a measurement; to leave it, give it to --text-column"
        )
    });
    sure.chain(likely).collect()
}

fn warn_of_holes(table: &Table, censuses: &[Census], fates: &[Fate]) -> Vec<String> {
    let is_left = |&at: &usize| matches!(fates[at], Fate::Text | Fate::Codes(_)) && censuses[at].holes > 0;
    let left: Vec<usize> = (0..table.width).filter(is_left).collect();
    let holes: usize = left.iter().map(|&at| censuses[at].holes).sum();
    let mut warnings = Vec::new();
    if holes > 0 {
        let count = if holes == 1 {
            "1 hole in a text column was".into()
        } else {
            format!("{holes} holes in text columns were")
        };
        warnings.push(format!("{count} left, in {}", table.labels(left)));
    }
    if table.names.is_none() && fates.last() == Some(&Fate::Spare) {
        warnings.push("every line ends in a separator; if a column of holes follows it, give --columns '*'".into());
    }
    warnings
}

/// Whether the first column holds row numbers: distinct whole numbers under a label's name, or a count
/// under any name.
fn numbers_rows(table: &Table, fields: &[String]) -> bool {
    let whole = |field: &String| {
        parse(field.as_bytes(), Decimal::Point, false).filter(|value| value.fract() == 0.0).map(|value| value as i64)
    };
    let (Some(names), Some(mut values)) = (&table.names, fields.iter().map(whole).collect::<Option<Vec<i64>>>()) else {
        return false;
    };
    let counts = values.len() >= 5 && values.windows(2).all(|pair| pair[0].checked_add(1) == Some(pair[1]));
    values.sort_unstable();
    table.width > 1 && (counts || is_label_name(&names[0]) && values.is_sorted_by(|a, b| a < b))
}
