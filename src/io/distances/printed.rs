//! A `dist` or a matrix as R prints it: values end under their column's name, and a wide one comes in blocks of
//! columns. Names may hold spaces, so places on the line tell the fields apart.

use std::collections::BTreeSet;
use std::ops::Range;

use super::lines::{Line, Lines, Separator};
use super::listed::Listed;
use super::names::Names;
use crate::error::Result;
use crate::problem::maps::distances::MOST_POINTS;

/// The most lines above the first block, such as the command that printed it.
const MOST_TITLES: usize = 10;
/// What R prints in place of the rows that it leaves out.
const CUT_SHORT: &str = "[ reached ";

/// An indented line of names, and the rows under it.
struct Block<'a> {
    header: Vec<char>,
    /// Where the first name starts. Labels end before it, and values after it.
    margin: usize,
    /// The places at which values end.
    ends: BTreeSet<usize>,
    labels: Vec<String>,
    rows: Vec<Line<'a>>,
}

/// `None` unless the text is laid out so, with names that match.
pub(super) fn read(lines: &Lines, squared: bool) -> Result<Option<Listed>> {
    let options = lines.options;
    if options.header == Some(false)
        || options.row_labels == Some(false)
        || !lines.separators().contains(&Separator::Blanks)
    {
        return Ok(None);
    }
    let Some(blocks) = find_blocks(lines)? else { return Ok(None) };
    let columns: Vec<String> = blocks.iter().flat_map(Block::names).collect();
    let same_rows = blocks.iter().all(|block| block.labels == blocks[0].labels);
    let Some(names) = Names::join(&blocks[0].labels, &columns).filter(|_| same_rows) else { return Ok(None) };
    let numbers = lines.numbers(Separator::Blanks)?;
    let mut listed = Listed::gather(squared, |listed| {
        let mut first_column = names.first_column;
        for block in &blocks {
            let ends = Vec::from_iter(block.ends.iter().copied());
            for (line, row) in block.rows.iter().zip(names.first_row..) {
                let characters: Vec<char> = line.text.chars().collect();
                for word in words(&characters).filter(|word| word.end > block.margin) {
                    let column = first_column + ends.partition_point(|&end| end < word.end);
                    let added = listed.add_field(row, column, &String::from_iter(&characters[word]), &numbers);
                    added.map_err(|cause| lines.refuse(line.number, cause))?;
                }
            }
            first_column += ends.len();
        }
        Ok(())
    })?;
    listed.drop_zero_triangle();
    let description =
        format!("table of {} with row labels, printed in {} block(s) of columns", listed.what(), blocks.len());
    Ok(Some(Listed { ids: names.ids, description, ..listed }))
}

fn find_blocks<'a>(lines: &'a Lines) -> Result<Option<Vec<Block<'a>>>> {
    let mut blocks = Vec::<Block>::new();
    for (count, line) in lines.iter().enumerate() {
        if !blocks.is_empty() && line.text.trim_start().starts_with(CUT_SHORT) {
            let cause = "R did not print all the distances; save them with write.csv(as.matrix(d), file)";
            return Err(lines.refuse(line.number, cause));
        }
        let fits = if line.text.starts_with(' ') {
            blocks.push(Block::under(&line));
            blocks.len() == 1 || !blocks[blocks.len() - 2].rows.is_empty()
        } else if let Some(block) = blocks.last_mut() {
            block.push(line)
        } else {
            count < MOST_TITLES && !line.text.trim_end().ends_with(|last: char| last.is_ascii_digit())
        };
        if !fits {
            return Ok(None);
        }
    }
    Ok((!blocks.is_empty() && blocks.iter().all(Block::has_no_spare_name)).then_some(blocks))
}

impl<'a> Block<'a> {
    fn under(header: &Line) -> Self {
        let header: Vec<char> = header.text.trim_end().chars().collect();
        let margin = words(&header).next().map_or(0, |word| word.start);
        Self { header, margin, ends: BTreeSet::new(), labels: Vec::new(), rows: Vec::new() }
    }

    /// Adds a row, and says whether each of its values ends where a name does.
    fn push(&mut self, line: Line<'a>) -> bool {
        let characters: Vec<char> = line.text.chars().collect();
        let mut label_end = 0;
        for word in words(&characters) {
            let is_blank = |place: usize| self.header.get(place).is_none_or(|character| character.is_whitespace());
            if word.end <= self.margin {
                label_end = word.end;
            } else if !is_blank(word.end - 1) && is_blank(word.end) {
                self.ends.insert(word.end);
            } else {
                return false;
            }
        }
        self.labels.push(String::from_iter(&characters[..label_end]));
        self.rows.push(line);
        self.rows.len() <= MOST_POINTS
    }

    fn has_no_spare_name(&self) -> bool {
        self.ends.last() == Some(&self.header.len())
    }

    fn names(&self) -> impl Iterator<Item = String> {
        let starts = std::iter::once(&0).chain(&self.ends);
        starts.zip(&self.ends).map(|(&start, &end)| String::from_iter(&self.header[start..end]).trim().to_owned())
    }
}

/// The places of the runs that have no blank.
fn words(characters: &[char]) -> impl Iterator<Item = Range<usize>> {
    let mut end = 0;
    std::iter::from_fn(move || {
        let start = end + characters[end..].iter().position(|character| !character.is_whitespace())?;
        end = start + characters[start..].iter().take_while(|character| !character.is_whitespace()).count();
        Some(start..end)
    })
}
