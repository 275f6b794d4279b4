//! The records that head a table: its names, and any rows of groups, units or questions beside them.

use std::collections::HashSet;

use super::dialect::Row;
use super::format::Table;
use super::header::{Body, Verdict, numeric_columns};
use super::names::simplify;
use super::number::Field;
use crate::error::{Error, Result};
use crate::io::options::ReadOptions;
use crate::io::source::decode;

/// The most records in a header. Statistical offices stack up to a dozen: title, code, unit, frequency and so on.
pub(super) const MOST_HEADER_ROWS: usize = 50;
/// What people write before a row of units or descriptions.
const CAPTION_NAMES: [&str; 7] = ["unit", "units", "description", "type", "einheit", "question", "text"];

#[derive(Default)]
pub(super) struct Heading {
    pub names: Option<Vec<String>>,
    /// The records that it takes up, and those of them that are not blank or comments.
    pub records: usize,
    pub rows: usize,
    pub warning: Option<String>,
}

/// Finds the heading of `rows`, which start below any titles.
pub(super) fn find(table: &Table, rows: &[Row], options: &ReadOptions) -> Result<Heading> {
    let below: Vec<&Row> = rows[1..].iter().filter(|row| row.is_filled(table.width)).collect();
    let given = options.header_rows.map(|count| count > 0).or(options.header);
    let refuse = |cause: String| Err(Error::input(table.path, Some(rows[0].line), cause));
    let first = match even_out(table, &rows[0], &below) {
        _ if given == Some(false) => return Ok(Heading::default()),
        Some(first) => first,
        None if given.is_none() => return Ok(Heading::default()),
        None => {
            return refuse(format!(
                "the header has {} fields where other lines have {}",
                rows[0].fields.len(),
                table.width
            ));
        }
    };
    let numeric = numeric_columns(&first, &below, &table.numbers);
    let under = |count: usize| Body { rows: &below[count..], numbers: &table.numbers, numeric: &numeric };
    let is_short = rows[0].fields.len() < table.width;
    let verdict = if given.is_some() || is_short { Verdict::Header } else { under(0).judge(&first) };
    // Groups that are numbers, or that leave gaps, show as a header only by the names below them.
    let is_group_row = || under(0).holes(&first) > 0 && below.first().is_some_and(|next| is_caption(under(1), next));
    match verdict {
        Verdict::Header => {}
        Verdict::Data if is_group_row() => {}
        Verdict::Data => return Ok(Heading::default()),
        Verdict::Doubtful => return Ok(Heading { warning: Some(doubt(&first, "--header")), ..Heading::default() }),
        Verdict::Ambiguous(cause) => return refuse(cause),
    }

    let (mut stack, mut records, mut warning) = (vec![&first], 1, None);
    let most = options.header_rows.unwrap_or(MOST_HEADER_ROWS);
    for (index, row) in rows.iter().enumerate().skip(1).take(MOST_HEADER_ROWS) {
        if row.filled() == 0 || row.is_comment() && row.fields.len() != table.width {
            continue;
        } else if stack.len() == most || row.fields.len() != table.width {
            break;
        }
        let verdict = match options.header_rows {
            Some(_) => Verdict::Header,
            None => judge_further(under(stack.len()), &stack, row),
        };
        if verdict != Verdict::Header {
            if verdict != Verdict::Data {
                warning = Some(doubt(row, &format!("--header-rows {}", stack.len() + 1)));
            }
            break;
        }
        stack.push(row);
        records = index + 1;
    }
    if options.header_rows.is_some_and(|count| count != stack.len()) {
        return refuse(format!("--header-rows is {most}, but only {} line(s) can be a header", stack.len()));
    }
    Ok(Heading { names: Some(join_names(&stack, &below)), records, rows: stack.len(), warning })
}

fn doubt(row: &Row, option: &str) -> String {
    format!("line {} is read as data, but is unlike the lines below; if it is a header, give {option}", row.line)
}

/// The first record with the table's width, if it has that or is a header that nearly has.
fn even_out(table: &Table, first: &Row, below: &[&Row]) -> Option<Row> {
    let mut fields = first.fields.clone();
    let is_word = |field: &Vec<u8>| table.numbers.classify(field) == Field::Word;
    if fields.len() + 1 == table.width && fields.iter().all(is_word) {
        // Either the other lines end in a separator, or R has left out the name over the row labels.
        let spare = below.iter().all(|row| row.fields[table.width - 1].is_empty());
        fields.insert(if spare { fields.len() } else { 0 }, Vec::new());
    }
    while fields.len() > table.width && fields.pop_if(|last| last.is_empty()).is_some() {}
    if fields.len() == table.width { Some(Row { line: first.line, fields }) } else { None }
}

/// Whether a row below the header's first is a part of it too.
fn judge_further(body: Body, above: &[&Row], row: &Row) -> Verdict {
    let (words, values) = body.split(row);
    let named = body.has_named_label(row);
    let set_apart = named || body.has_odd_label(row);
    let either = |is_header: bool| if is_header { Verdict::Header } else { Verdict::Data };
    if body.rows.is_empty() {
        return Verdict::Data;
    } else if !words.is_empty() {
        // The labels' name may stand beside the last row of the header.
        let names_labels =
            body.is_labelled() && values.is_empty() && above.iter().all(|upper| upper.fields[0].is_empty());
        return either(is_caption(body, row) || names_labels && above.len() > 1);
    } else if values.is_empty() {
        // A data frame with several rows of names gives the name of its labels a row of its own.
        let names_labels = row.filled() == 1 && (named || set_apart && above.len() > 1);
        // A dash is the unit of a plain number.
        let has_dashes = row.fields.iter().all(|field| matches!(&field[..], b"" | b"-"));
        return either(names_labels || named && has_dashes);
    } else if numbers_columns_in_brackets(body, row) {
        return Verdict::Header;
    }
    let under_groups = !above.iter().any(|upper| names_each(upper, body.numeric));
    let years = body.has_years(row);
    if under_groups && (years || set_apart && body.holes(row) == 0) || years && set_apart {
        Verdict::Header
    } else if under_groups && body.holes(row) == 0 && body.judge(row) != Verdict::Data {
        Verdict::Doubtful
    } else if set_apart && body.share_outside(row, 0.0) >= 0.5 || years && body.share_outside(row, 0.0) == 1.0 {
        Verdict::Doubtful
    } else {
        Verdict::Data
    }
}

/// Whether the row is `(1)`, `(2)` and so on, as printed tables number their columns.
fn numbers_columns_in_brackets(body: Body, row: &Row) -> bool {
    let (_, values) = body.split(row);
    values.len() > 1
        && values.windows(2).all(|pair| pair[1] == pair[0] - 1.0)
        && body.numeric.iter().all(|&index| row.fields[index].starts_with(b"("))
}

/// Whether a row has units, questions or names over the numeric columns, and is not data with an unknown marker.
fn is_caption(body: Body, row: &Row) -> bool {
    let (places, values) = body.split(row);
    let words: HashSet<&[u8]> = places.iter().map(|&index| &row.fields[index][..]).collect();
    // A quantity with no dimension has the unit 1.
    let only_words = values.iter().all(|&value| value == 1.0) && places.len() > values.len();
    if !only_words || words.iter().any(|word| word.starts_with(b"<") && word.len() < "<LOD 0.001".len()) {
        return false;
    }
    let has_word = |other: &&Row| body.numeric.iter().any(|&index| words.contains(&other.fields[index][..]));
    if body.rows.iter().any(|other| has_word(other) && other.has_number(body.numbers)) {
        return false;
    }
    let label = &row.fields[0];
    let is_named = body.numbers.classify(label) == Field::Hole
        || label.starts_with(b"#")
        || CAPTION_NAMES.contains(&simplify(&decode(label)).as_str());
    if !body.is_labelled() {
        return places.len() > 1 || places[0] > 0 && values.is_empty();
    }
    let is_set_apart = is_named || body.has_named_label(row) || body.has_odd_label(row);
    let are_units = words.iter().all(|word| matches!(word.first(), Some(b'(' | b'[' | b'{' | b'%')));
    (label.is_empty() || !body.repeats_label(row)) && (is_set_apart || are_units || words.len() > 1)
}

/// Whether a row gives each of these columns but the first a name of its own.
fn names_each(row: &Row, columns: &[usize]) -> bool {
    let mut seen = HashSet::new();
    let mut names = columns.iter().filter(|&&index| index > 0).map(|&index| &row.fields[index]);
    names.all(|name| !name.is_empty() && seen.insert(name))
}

/// The names in the first row that tells all the columns apart. If none does, a column's name is its group's and then
/// its own, where a group's name stands over the first of its columns.
fn join_names(stack: &[&Row], below: &[&Row]) -> Vec<String> {
    let width = stack[0].fields.len();
    let is_used = |&index: &usize| stack.iter().chain(below).any(|row| !row.fields[index].is_empty());
    let used: Vec<usize> = (0..width).filter(is_used).collect();
    let mut names = vec![String::new(); width];
    if let Some(whole) = stack.iter().find(|row| stack.len() == 1 || names_each(row, &used)) {
        names = whole.fields.iter().map(|name| decode(name)).collect();
        let corner = stack.iter().map(|row| &row.fields[0]).find(|corner| !corner.is_empty());
        if names[0].is_empty() {
            names[0] = corner.map(|corner| decode(corner)).unwrap_or_default();
        }
        return names;
    }
    for (level, row) in stack.iter().enumerate() {
        let mut group: &[u8] = b"";
        for &index in &used {
            let spans = index > 1 && level + 1 < stack.len() && row.fields[index].is_empty();
            group = if spans { group } else { &row.fields[index] };
            names[index] = format!("{} {}", names[index], decode(group)).trim().to_owned();
        }
        if used.iter().map(|&index| &names[index]).collect::<HashSet<_>>().len() == used.len() && level > 0 {
            break;
        }
    }
    names
}
