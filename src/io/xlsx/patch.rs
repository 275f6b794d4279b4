//! Writes fills into a copy of the input's workbook. Only the holes change, so everything else is as it was saved.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::io::{self, Write};
use std::ops::Range;

use quick_xml::escape::{escape, unescape};

use super::cells::{self, Origin, Sheet, check_size};
use super::markup::{Cell, Markup, Row, name, place};
use super::package::Package;
use crate::io::parsed::Filled;
use crate::io::source::decode;
use crate::io::table::Original;
use crate::io::table::changes::{Place, for_each_line};
use crate::io::typing::{Typed, Typing};

enum Content {
    Number(f64),
    Text(String),
}

/// What is to be written: for each row, its columns in order.
#[derive(Default)]
struct Changes {
    rows: BTreeMap<u32, Vec<(u32, Content)>>,
    /// The rows of the input's data.
    body: Range<u32>,
    /// The columns of the matrix's values.
    values: Vec<u32>,
}

pub(in crate::io) fn write(
    output: &mut dyn Write,
    origin: &Origin,
    original: &Original,
    filled: Filled,
) -> io::Result<()> {
    let (sheet, _) =
        cells::load(origin.bytes.clone(), Some(&origin.name), origin.decimal_comma).map_err(io::Error::other)?;
    let changes = find_changes(sheet, original, filled)?;
    let mut package = Package::open(&origin.bytes, &origin.name)?;
    let xml = package.sheet_xml()?;
    let markup = Markup::read(&xml)?;
    let mut patch = Patch {
        xml: &xml,
        markup: &markup,
        styles: usual_styles(&markup, &changes),
        is_mask: filled.everywhere,
        edits: Vec::new(),
        lost_formulas: Vec::new(),
    };
    for (&number, cells) in &changes.rows {
        patch.change_row(number, cells)?;
    }
    patch.spell_shared_formulas(&changes)?;
    patch.update_sheet(&changes, package.lists_formulas());
    let lost_formulas = !patch.lost_formulas.is_empty();
    package.write(output, patch.apply(), lost_formulas)
}

fn find_changes(sheet: Sheet, original: &Original, filled: Filled) -> io::Result<Changes> {
    let column = |position: usize| sheet.columns.start + position as u32;
    let values: Vec<u32> = original.value_positions().into_iter().map(column).collect();
    // An added row's ids are stored as the input's are, so that a date is a date.
    let ids = sheet.cells.iter().filter(|cell| original.is_long() && !values.contains(&cell.column));
    let stored: HashMap<(u32, &str), f64> =
        ids.filter_map(|cell| Some(((cell.column, &cell.text[..]), cell.number?))).collect();
    // An id that the sheet lacks comes from features or a model. It is a number where the column's other ids are.
    let numbered: HashSet<u32> =
        stored.keys().filter(|(_, text)| whole_number(text).is_some()).map(|(column, _)| *column).collect();
    let mut changes = Changes { body: sheet.rows.start..sheet.rows.start, values, ..Default::default() };
    let (mut own_row, mut added_row) = (sheet.rows.start, sheet.rows.end);
    for_each_line(original, filled, &mut |line| {
        let cell = |position: usize| {
            let (field, text) = (&line.fields[position], decode(&line.fields[position]));
            let is_fill = line.filled.binary_search(&position).is_ok();
            let number = if is_fill {
                original.plain_number(field)
            } else {
                let new = whole_number(&text).filter(|_| numbered.contains(&column(position)));
                stored.get(&(column(position), &text[..])).copied().or(new)
            };
            (column(position), number.map_or(Content::Text(text), Content::Number))
        };
        if line.place == Place::Added {
            check_size(added_row as usize + 1, 1).map_err(io::Error::other)?;
            let given = (0..line.fields.len()).filter(|&position| !line.fields[position].is_empty());
            changes.rows.insert(added_row, given.map(cell).collect());
            added_row += 1;
            return Ok(());
        } else if !line.filled.is_empty() {
            changes.rows.insert(own_row, line.filled.iter().copied().map(cell).collect());
        }
        own_row += 1;
        match line.place {
            Place::Above => changes.body = own_row..own_row,
            Place::Body => changes.body.end = own_row,
            _ => {}
        }
        Ok(())
    })?;
    if own_row == sheet.rows.end {
        Ok(changes)
    } else {
        Err(io::Error::other("the filled table's lines do not match the sheet's rows"))
    }
}

fn whole_number(text: &str) -> Option<f64> {
    if let Typed::Integer(number) = Typing::Numbers.apply(text) { Some(number as f64) } else { None }
}

/// The style that most of each column's data has. In a column of values only numbers count, and not marks such as `NA`.
fn usual_styles(markup: &Markup, changes: &Changes) -> HashMap<u32, u32> {
    let mut counts = BTreeMap::<(u32, u32), usize>::new();
    for cell in markup.rows.iter().filter(|row| changes.body.contains(&row.number)).flat_map(|row| &row.cells) {
        if cell.has_value && (cell.is_number || changes.values.binary_search(&cell.column).is_err()) {
            *counts.entry((cell.column, cell.style.unwrap_or(0))).or_default() += 1;
        }
    }
    let mut counts = Vec::from_iter(counts);
    // The most frequent comes last, and so stays.
    counts.sort_by_key(|&(_, count)| count);
    counts.into_iter().map(|(column_and_style, _)| column_and_style).collect()
}

struct Patch<'a> {
    xml: &'a str,
    markup: &'a Markup<'a>,
    styles: HashMap<u32, u32>,
    /// A mask's cells get no style, which might show 1 as 100%, and keep no formula.
    is_mask: bool,
    /// Spans of the XML that do not overlap, and what replaces each.
    edits: Vec<(Range<usize>, String)>,
    /// The cells whose formulas gave a hole, such as `#N/A`, and are replaced by a fill, with their rows.
    lost_formulas: Vec<(u32, &'a Cell)>,
}

impl<'a> Patch<'a> {
    fn change_row(&mut self, number: u32, cells: &[(u32, Content)]) -> io::Result<()> {
        let Markup { rows, prefix, rows_end, .. } = self.markup;
        let at = rows.partition_point(|row| row.number < number);
        let row = rows.get(at).filter(|row| row.number == number);
        let Some(row) = row.filter(|row| !row.is_empty) else {
            let tag = row.map_or_else(|| format!("<{prefix}row r=\"{}\">", number + 1), opening_tag);
            let cells = cells.iter().map(|(column, content)| self.cell(number, *column, content, None));
            let whole = format!("{tag}{}</{prefix}row>", cells.collect::<io::Result<String>>()?);
            let start = rows.get(at).map_or(rows_end.start, |next| next.tag_span.start);
            self.edits.push((row.map_or(start..start, |row| row.tag_span.clone()), whole));
            return Ok(());
        };
        self.edits.push((row.tag_span.clone(), opening_tag(row)));
        for (column, content) in cells {
            let at = row.cells.partition_point(|cell| cell.column < *column);
            let old = row.cells.get(at).filter(|cell| cell.column == *column);
            let start = row.cells[..at].last().map_or(row.tag_span.end, |before| before.span.end);
            let new = self.cell(number, *column, content, old)?;
            self.edits.push((old.map_or(start..start, |old| old.span.clone()), new));
        }
        Ok(())
    }

    fn cell(&mut self, row: u32, column: u32, content: &Content, old: Option<&'a Cell>) -> io::Result<String> {
        let (prefix, name) = (&self.markup.prefix, name(row, column));
        let of_column =
            || self.markup.column_styles.iter().find(|(columns, _)| columns.contains(&column)).map(|(_, style)| *style);
        let own = old.and_then(|old| old.style).filter(|&style| style > 0);
        let style = own.or_else(|| self.styles.get(&column).copied()).or_else(of_column);
        let style =
            style.filter(|&style| style > 0 && !self.is_mask).map_or(String::new(), |style| format!(" s=\"{style}\""));
        let mut kept_formula = "";
        if let Some((old, formula)) = old.and_then(|old| Some((old, old.formula.as_ref()?))) {
            if !old.has_value && !self.is_mask && matches!(content, Content::Number(_)) {
                // Its true result is not yet known, so the fill stands in only until a spreadsheet works that out.
                kept_formula = &self.xml[formula.span.clone()];
            } else if formula.is_array {
                return Err(io::Error::other(format!(
                    "cell {name} holds an array formula, which cannot be filled; write CSV"
                )));
            } else {
                self.lost_formulas.push((row, old));
            }
        }
        Ok(match content {
            Content::Number(number) => {
                format!("<{prefix}c r=\"{name}\"{style}>{kept_formula}<{prefix}v>{number:?}</{prefix}v></{prefix}c>")
            }
            Content::Text(text) => {
                let text = format!("<{prefix}is><{prefix}t>{}</{prefix}t></{prefix}is>", escape_text(text));
                format!("<{prefix}c r=\"{name}\"{style} t=\"inlineStr\">{text}</{prefix}c>")
            }
        })
    }

    /// Where the cell that spelt a shared formula has lost it, gives each of the others a formula of its own.
    fn spell_shared_formulas(&mut self, changes: &Changes) -> io::Result<()> {
        let mut lost = HashMap::new();
        for (row, cell) in &self.lost_formulas {
            if let Some(formula) =
                cell.formula.as_ref().filter(|formula| formula.group.is_some() && !formula.text.is_empty())
            {
                lost.insert(
                    &formula.group,
                    (unescape(&self.xml[formula.text.clone()]).map_err(io::Error::other)?, (*row, cell.column)),
                );
            }
        }
        let prefix = &self.markup.prefix;
        for row in &self.markup.rows {
            let is_changed = |cell: &Cell| {
                changes
                    .rows
                    .get(&row.number)
                    .is_some_and(|cells| cells.iter().any(|(column, _)| *column == cell.column))
            };
            for cell in &row.cells {
                let Some(formula) = &cell.formula else { continue };
                if let Some((text, first)) = lost.get(&formula.group).filter(|_| !is_changed(cell)) {
                    let own = calamine::expand_shared_formula(text, *first, (row.number, cell.column))
                        .map_err(io::Error::other)?;
                    self.edits.push((formula.span.clone(), format!("<{prefix}f>{}</{prefix}f>", escape(own))));
                }
            }
        }
        Ok(())
    }

    /// Widens the stated rectangle to the added rows, and has formulas worked out again, since they may refer to a fill.
    fn update_sheet(&mut self, changes: &Changes, workbook_has_formulas: bool) {
        let Markup { prefix, rows, rows_end, dimension, has_calculation_settings, .. } = self.markup;
        let Some(&last_row) = changes.rows.keys().next_back() else { return };
        if let Some((span, corners)) = dimension
            && let Some((first, last)) = corners.split_once(':')
            && let Some((_, column)) = place(last).filter(|&(row, _)| row < last_row && place(first).is_some())
        {
            self.edits.push((span.clone(), format!("<{prefix}dimension ref=\"{first}:{}\"/>", name(last_row, column))));
        }
        let has_formulas =
            workbook_has_formulas || rows.iter().flat_map(|row| &row.cells).any(|cell| cell.formula.is_some());
        if has_formulas && !has_calculation_settings {
            self.edits.push((rows_end.end..rows_end.end, format!("<{prefix}sheetCalcPr fullCalcOnLoad=\"1\"/>")));
        }
    }

    fn apply(mut self) -> String {
        self.edits.sort_by_key(|(span, _)| (span.start, span.end));
        let (mut patched, mut copied) = (String::with_capacity(self.xml.len()), 0);
        for (span, new) in &self.edits {
            patched.extend([&self.xml[copied..span.start], new]);
            copied = span.end;
        }
        patched + &self.xml[copied..]
    }
}

/// A row's tag without its hint of which columns it spans, which a new cell may make untrue.
fn opening_tag(row: &Row) -> String {
    let kept = row.tag.attributes().flatten().filter(|attribute| attribute.key.0 != "spans");
    let attributes: String =
        kept.map(|attribute| format!(" {}=\"{}\"", attribute.key.0, attribute.value.replace('"', "&quot;"))).collect();
    format!("<{}{attributes}>", row.tag.name().0)
}

/// Text as XML. Excel has a spelling of its own for the control characters that XML cannot hold.
fn escape_text(text: &str) -> String {
    let mut escaped = String::new();
    for character in escape(text).chars() {
        if character < ' ' && !matches!(character, '\t' | '\n') {
            escaped += &format!("_x{:04X}_", u32::from(character));
        } else {
            escaped.push(character);
        }
    }
    escaped
}
