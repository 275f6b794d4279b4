//! Where the data starts in each part of a table. A part may be too short for detection, so it is held against a pattern
//! that the longest gave.

use std::ops::ControlFlow;

use csv::ByteRecord;

use super::number::{Field, Numbers, trim};
use super::original::Original;
use super::records::Separator;
use crate::io::ids::Ids;
use crate::io::options::ReadOptions;
use crate::io::source::decode;
use crate::io::text::Piece;

/// How one part is written.
pub(in crate::io) struct Pattern {
    separator: Separator,
    numbers: Numbers,
    pub width: usize,
    /// The records above its data, and which of them is the header.
    top: Vec<Vec<String>>,
    header: Option<usize>,
}

/// The start of a part.
#[derive(Default)]
pub(in crate::io) struct Opening {
    pub header: Option<Vec<String>>,
    /// The line of the first record of data, and its number of fields.
    pub data: Option<(u64, usize)>,
}

/// Whether two headers are one, whatever their case.
pub(in crate::io) fn same_names(first: &[String], second: &[String]) -> bool {
    first.len() == second.len() && first.iter().zip(second).all(|(a, b)| a.trim().eq_ignore_ascii_case(b.trim()))
}

impl Pattern {
    pub fn of(original: &Original, column_ids: &Ids) -> Self {
        let (kept, top) = (&original.kept, original.top_records());
        let header = original.find_header(&top, column_ids);
        Self { separator: kept.separator, numbers: kept.numbers.clone(), width: kept.width, top, header }
    }

    /// The separator as a message names it.
    pub fn separator_name(&self) -> String {
        self.separator.name()
    }

    /// The separator as the option spells it.
    pub fn separator_option(&self) -> String {
        match self.separator {
            Separator::DoubleColon => "::".into(),
            other => char::from(other.last_byte()).into(),
        }
    }

    /// Finds the header and the data in a part's first bytes.
    pub fn opening(&self, head: &[u8], options: &ReadOptions) -> Opening {
        let (mut opening, mut titles) = (Opening::default(), Vec::new());
        let visit = |record: &ByteRecord, line: &dyn Fn() -> u64| {
            let fields: Vec<String> = record.iter().map(|field| decode(trim(field))).collect();
            let given = fields.iter().filter(|field| !field.is_empty()).count();
            let (regular, known) =
                (fields.len() == self.width, self.top.iter().position(|top| same_names(top, &fields)));
            if line() <= options.skip.unwrap_or(0) as u64 || given == 0 {
                return ControlFlow::Continue(());
            } else if known.is_some() && known == self.header && opening.header.is_none() {
                opening.header = Some(fields);
            } else if known.is_some() || !regular && fields[0].starts_with('#') {
                return ControlFlow::Continue(());
            } else if opening.header.is_none() && titles.len() < self.header.unwrap_or(0) && (!regular || given == 1) {
                titles.push((line(), fields.len()));
            } else if opening.header.is_none() && options.header.unwrap_or_else(|| regular && self.is_names(&fields)) {
                opening.header = Some(fields);
            } else {
                opening.data = Some((line(), fields.len()));
                return ControlFlow::Break(());
            }
            ControlFlow::Continue(())
        };
        self.separator.for_each(&Piece { bytes: head.to_vec(), first_line: 1 }, visit);
        // A title with words of its own is one only above a header.
        if opening.header.is_none() {
            opening.data = titles.first().copied().or(opening.data);
        }
        opening
    }

    /// Whether all fields are words, as a record with a value or a hole is not. The first may be an index with no name.
    fn is_names(&self, fields: &[String]) -> bool {
        let named = &fields[usize::from(fields[0].is_empty())..];
        named.iter().all(|field| self.numbers.classify(field.as_bytes()) == Field::Word)
    }
}
