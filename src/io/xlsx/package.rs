//! A workbook as a zip file of XML parts: finding a sheet's part, and copying the whole with that part replaced.

use std::io::{self, Cursor, Read, Write};
use std::ops::Range;

use quick_xml::Reader;
use quick_xml::escape::unescape;
use quick_xml::events::{BytesStart, Event};
use zip::write::SimpleFileOptions;
use zip::{ZipArchive, ZipWriter};

type Archive<'a> = ZipArchive<Cursor<&'a [u8]>>;

const CONTENT_TYPES: &str = "[Content_Types].xml";

pub(super) struct Package<'a> {
    archive: Archive<'a>,
    /// The parts that list the workbook's others, that hold the sheet, and that list the cells with formulas.
    relations: String,
    sheet: String,
    chain: Option<String>,
}

/// Parts are named without regard to case, and by some writers with backslashes.
fn find(archive: &Archive, name: &str) -> Option<usize> {
    let is_it = |found: &str| found.replace('\\', "/").trim_start_matches('/').eq_ignore_ascii_case(name);
    (0..archive.len())
        .find(|&index| archive.name_for_index(index).is_some_and(|found| found.is_ok_and(|found| is_it(&found))))
}

pub(super) fn text(archive: &mut Archive, name: &str) -> io::Result<String> {
    let index = find(archive, name).ok_or_else(|| io::Error::other(format!("the workbook has no part {name}")))?;
    let (member, mut text) = (archive.by_index(index)?, String::new());
    let size = member.size();
    member.take(size.saturating_add(1)).read_to_string(&mut text)?;
    // Places in the text are counted as the XML reader counts them, which is after any byte-order mark.
    Ok(text.strip_prefix('\u{feff}').map(str::to_owned).unwrap_or(text))
}

/// An attribute's value, by its name without a prefix.
pub(super) fn attribute(tag: &BytesStart, name: &str) -> Option<String> {
    let found = tag.attributes().with_checks(false).flatten().find(|found| found.key.local_name().as_ref() == name)?;
    unescape(&found.value).ok().map(Into::into)
}

/// The elements of a name, each with the span of all of it.
fn elements<'a>(xml: &'a str, name: &str) -> io::Result<Vec<(BytesStart<'a>, Range<usize>)>> {
    let (mut reader, mut found) = (Reader::from_str(xml), Vec::new());
    loop {
        let start = reader.buffer_position() as usize;
        let tag = match reader.read_event().map_err(io::Error::other)? {
            Event::Empty(tag) if tag.local_name().as_ref() == name => tag,
            Event::Start(tag) if tag.local_name().as_ref() == name => {
                reader.read_to_end(tag.name()).map_err(io::Error::other)?;
                tag
            }
            Event::Eof => return Ok(found),
            _ => continue,
        };
        found.push((tag, start..reader.buffer_position() as usize));
    }
}

/// The part that the first wanted relation leads to, from `folder`.
fn follow(relations: &str, folder: &str, wanted: impl Fn(&BytesStart) -> bool) -> io::Result<Option<String>> {
    let target = elements(relations, "Relationship")?
        .iter()
        .find(|(tag, _)| wanted(tag))
        .and_then(|(tag, _)| attribute(tag, "Target"));
    Ok(target.map(|target| target.strip_prefix('/').map_or_else(|| format!("{folder}{target}"), str::to_owned)))
}

fn ends_with(tag: &BytesStart, name: &str, end: &str) -> bool {
    attribute(tag, name).is_some_and(|value| value.ends_with(end))
}

impl<'a> Package<'a> {
    pub fn open(bytes: &'a [u8], sheet_name: &str) -> io::Result<Self> {
        let lost = || io::Error::other(format!("the part of sheet {sheet_name:?} is not found in the workbook"));
        let mut archive = ZipArchive::new(Cursor::new(bytes))?;
        let workbook =
            follow(&text(&mut archive, "_rels/.rels")?, "", |tag| ends_with(tag, "Type", "/officeDocument"))?
                .ok_or_else(lost)?;
        let (folder, file) = workbook.split_at(workbook.rfind('/').map_or(0, |at| at + 1));
        let relations = format!("{folder}_rels/{file}.rels");
        let (sheets, listed) = (text(&mut archive, &workbook)?, text(&mut archive, &relations)?);
        let sheets = elements(&sheets, "sheet")?;
        let named = sheets.iter().find(|(tag, _)| attribute(tag, "name").is_some_and(|name| name == sheet_name));
        let id = named.and_then(|(tag, _)| attribute(tag, "id")).ok_or_else(lost)?;
        let sheet = follow(&listed, folder, |tag| attribute(tag, "Id").as_ref() == Some(&id))?.ok_or_else(lost)?;
        let chain = follow(&listed, folder, |tag| ends_with(tag, "Type", "/calcChain"))?;
        Ok(Self { archive, relations, sheet, chain })
    }

    pub fn sheet_xml(&mut self) -> io::Result<String> {
        text(&mut self.archive, &self.sheet)
    }

    /// Whether the workbook lists any cell as having a formula.
    pub fn lists_formulas(&self) -> bool {
        self.chain.is_some()
    }

    /// Writes a copy with the sheet replaced. Excel calls a workbook damaged if its list of formulas names a cell that has
    /// none, and makes the list again if it is absent, so it is left out when `lost_formulas`.
    pub fn write(mut self, output: &mut dyn Write, sheet_xml: String, lost_formulas: bool) -> io::Result<()> {
        let mut replaced = vec![(find(&self.archive, &self.sheet), Some(sheet_xml))];
        if let Some(chain) = self.chain.as_ref().filter(|_| lost_formulas) {
            replaced.push((find(&self.archive, chain), None));
            for (part, element, key, end) in [
                (CONTENT_TYPES, "Override", "ContentType", ".calcChain+xml"),
                (&self.relations, "Relationship", "Type", "/calcChain"),
            ] {
                let mut xml = text(&mut self.archive, part)?;
                let span = elements(&xml, element)?
                    .into_iter()
                    .find(|(tag, _)| ends_with(tag, key, end))
                    .map(|(_, span)| span);
                xml.replace_range(span.unwrap_or_default(), "");
                replaced.push((find(&self.archive, part), Some(xml)));
            }
        }
        // Excel wants each member's size before it, which only a writer that can go back gives.
        let mut copy = ZipWriter::new(Cursor::new(Vec::new()));
        for index in 0..self.archive.len() {
            let member = self.archive.by_index_raw(index)?;
            match replaced.iter().find(|(at, _)| *at == Some(index)) {
                None => copy.raw_copy_file(member)?,
                Some((_, None)) => {}
                Some((_, Some(xml))) => {
                    copy.start_file(member.name()?, SimpleFileOptions::default().large_file(xml.len() >= 1 << 31))?;
                    copy.write_all(xml.as_bytes())?;
                }
            }
        }
        output.write_all(copy.finish()?.get_ref())
    }
}
