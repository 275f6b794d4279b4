//! Where the rows, cells and formulas lie in a sheet's XML.

use std::io;
use std::ops::Range;

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use super::package::attribute;

#[derive(Default)]
pub(super) struct Markup<'a> {
    /// What comes before each element's name, such as `x:`. Mostly nothing.
    pub prefix: String,
    pub rows: Vec<Row<'a>>,
    /// The tag that closes the rows.
    pub rows_end: Range<usize>,
    /// The tag that states the rectangle in use, and that rectangle.
    pub dimension: Option<(Range<usize>, String)>,
    /// The styles that whole columns have.
    pub column_styles: Vec<(Range<u32>, u32)>,
    pub has_calculation_settings: bool,
}

/// Rows and columns count from 0.
pub(super) struct Row<'a> {
    pub number: u32,
    pub tag: BytesStart<'a>,
    pub tag_span: Range<usize>,
    /// Whether its tag also closes it.
    pub is_empty: bool,
    pub cells: Vec<Cell>,
}

pub(super) struct Cell {
    pub column: u32,
    pub span: Range<usize>,
    pub style: Option<u32>,
    /// Whether it has a value or text. A formula has none until a spreadsheet has worked it out.
    pub has_value: bool,
    pub is_number: bool,
    pub formula: Option<Box<Formula>>,
}

pub(super) struct Formula {
    pub span: Range<usize>,
    /// Its text, as XML.
    pub text: Range<usize>,
    /// The group of cells that share one formula, of which only the first spells it.
    pub group: Option<String>,
    /// Whether it gives values to several cells at once.
    pub is_array: bool,
}

/// A cell's name, such as `B7`.
pub(super) fn name(row: u32, column: u32) -> String {
    let (mut letters, mut left) = (String::new(), column + 1);
    while left > 0 {
        letters.insert(0, char::from(b'A' + ((left - 1) % 26) as u8));
        left = (left - 1) / 26;
    }
    format!("{letters}{}", row + 1)
}

/// The row and column of a cell's name.
pub(super) fn place(name: &str) -> Option<(u32, u32)> {
    let (letters, digits) =
        name.split_at(name.find(|letter: char| !letter.is_ascii_alphabetic()).filter(|&at| at <= 3)?);
    let column =
        letters.bytes().fold(0, |column, letter| 26 * column + u32::from(letter.to_ascii_uppercase() - b'A') + 1);
    Some((digits.parse::<u32>().ok()?.checked_sub(1)?, column.checked_sub(1)?))
}

fn number(tag: &BytesStart, name: &str) -> Option<u32> {
    attribute(tag, name)?.parse().ok()
}

fn disordered() -> io::Error {
    io::Error::other("the sheet's cells are stored out of order; save it again in a spreadsheet, or write CSV")
}

/// A reader that gives each event with its span.
struct Events<'a>(Reader<&'a [u8]>);

impl<'a> Events<'a> {
    fn position(&self) -> usize {
        self.0.buffer_position() as usize
    }

    fn next(&mut self) -> io::Result<(Event<'a>, Range<usize>)> {
        let start = self.position();
        Ok((self.0.read_event().map_err(io::Error::other)?, start..self.position()))
    }

    /// Passes over an element's content, and returns its span.
    fn skip(&mut self, tag: &BytesStart) -> io::Result<Range<usize>> {
        let span = self.0.read_to_end(tag.name()).map_err(io::Error::other)?;
        Ok(span.start as usize..span.end as usize)
    }
}

impl<'a> Markup<'a> {
    pub fn read(xml: &'a str) -> io::Result<Self> {
        let (mut events, mut markup) = (Events(Reader::from_str(xml)), Self::default());
        loop {
            let (event, span) = events.next()?;
            let (is_empty, in_rows) = (matches!(event, Event::Empty(_)), markup.rows_end.is_empty());
            match event {
                Event::Start(tag) | Event::Empty(tag) => match tag.local_name().as_ref() {
                    "row" if in_rows => markup.add_row(tag, span, is_empty)?,
                    "c" if in_rows => markup.add_cell(&tag, span, is_empty, &mut events)?,
                    "sheetData" => {
                        markup.prefix =
                            tag.name().prefix().map_or(String::new(), |own| format!("{}:", own.into_inner()))
                    }
                    "sheetCalcPr" => markup.has_calculation_settings = true,
                    "dimension" if is_empty => markup.dimension = attribute(&tag, "ref").map(|corners| (span, corners)),
                    "col" => {
                        if let [Some(first), Some(last), Some(style)] =
                            ["min", "max", "style"].map(|name| number(&tag, name))
                        {
                            markup.column_styles.push((first.saturating_sub(1)..last, style));
                        }
                    }
                    _ => {}
                },
                Event::End(tag) if tag.local_name().as_ref() == "sheetData" && in_rows => markup.rows_end = span,
                Event::Eof if in_rows => return Err(io::Error::other("the sheet's rows never end")),
                Event::Eof => return Ok(markup),
                _ => {}
            }
        }
    }

    /// A row or a cell that does not state its place follows the one before.
    fn add_row(&mut self, tag: BytesStart<'a>, tag_span: Range<usize>, is_empty: bool) -> io::Result<()> {
        let next = self.rows.last().map_or(0, |row| row.number.saturating_add(1));
        let number = number(&tag, "r").map_or(next, |stated| stated.saturating_sub(1));
        self.rows.push(Row { number, tag, tag_span, is_empty, cells: Vec::new() });
        if number < next { Err(disordered()) } else { Ok(()) }
    }

    fn add_cell(
        &mut self,
        tag: &BytesStart,
        span: Range<usize>,
        is_empty: bool,
        events: &mut Events,
    ) -> io::Result<()> {
        let row = self.rows.last_mut().filter(|row| !row.is_empty).ok_or_else(disordered)?;
        let next = row.cells.last().map_or(0, |cell| cell.column + 1);
        let stated = attribute(tag, "r").map_or(Some((row.number, next)), |name| place(&name));
        let (_, column) =
            stated.filter(|&(number, column)| number == row.number && column >= next).ok_or_else(disordered)?;
        let is_number = attribute(tag, "t").is_none_or(|kind| kind == "n");
        let mut cell = Cell { column, span, style: number(tag, "s"), has_value: false, is_number, formula: None };
        if !is_empty {
            cell.read_content(events)?;
        }
        row.cells.push(cell);
        Ok(())
    }
}

impl Cell {
    fn read_content(&mut self, events: &mut Events) -> io::Result<()> {
        loop {
            let (tag, start, content) = match events.next()? {
                (Event::Empty(tag), span) => (tag, span.start, span.end..span.end),
                (Event::Start(tag), span) => {
                    let content = events.skip(&tag)?;
                    (tag, span.start, content)
                }
                (Event::End(_) | Event::Eof, span) => {
                    self.span.end = span.end;
                    return Ok(());
                }
                _ => continue,
            };
            match tag.local_name().as_ref() {
                "v" | "is" => self.has_value |= !content.is_empty() || !self.is_number,
                "f" => {
                    let group =
                        attribute(&tag, "si").filter(|_| attribute(&tag, "t").is_some_and(|kind| kind == "shared"));
                    let is_array = group.is_none() && attribute(&tag, "ref").is_some_and(|cells| cells.contains(':'));
                    self.formula =
                        Some(Box::new(Formula { span: start..events.position(), text: content, group, is_array }));
                }
                _ => {}
            }
        }
    }
}
