//! Splits text into records and fields.

use std::borrow::Cow;
use std::io::{self, Write};
use std::ops::ControlFlow;

use csv::ByteRecord;

use crate::error::{Error, Result};
use crate::io::text::{Piece, quoted_fields};

/// Stands for separators that the `csv` crate cannot split on.
const UNIT_SEPARATOR: u8 = 0x1f;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Separator {
    Byte(u8),
    DoubleColon,
    /// Any run of spaces and tabs.
    Blanks,
}

impl Separator {
    pub fn parse(text: &str) -> Result<Self> {
        match text.as_bytes() {
            b"tab" | b"\\t" => Ok(Self::Byte(b'\t')),
            b"space" | b" " => Ok(Self::Blanks),
            b"comma" => Ok(Self::Byte(b',')),
            b"semicolon" => Ok(Self::Byte(b';')),
            b"::" => Ok(Self::DoubleColon),
            &[byte] if !matches!(byte, b'"' | b'\n' | b'\r') => Ok(Self::Byte(byte)),
            _ => Err(Error::Invalid(format!("{text:?} is not a separator; give one character, ::, tab or space"))),
        }
    }

    pub fn name(self) -> String {
        match self {
            Self::Byte(b',') => "commas".into(),
            Self::Byte(b';') => "semicolons".into(),
            Self::Byte(b'\t') => "tabs".into(),
            Self::Blanks => "spaces".into(),
            _ => format!("{:?}", String::from_utf8_lossy(&self.bytes())),
        }
    }

    fn bytes(self) -> Vec<u8> {
        if self == Self::DoubleColon { b"::".into() } else { vec![self.last_byte()] }
    }

    pub fn last_byte(self) -> u8 {
        match self {
            Self::Byte(byte) => byte,
            Self::DoubleColon => b':',
            Self::Blanks => b' ',
        }
    }

    /// Calls `visit` with each record that is not a blank line, and with a way to find its line.
    pub fn for_each<B>(
        self,
        piece: &Piece,
        mut visit: impl FnMut(&ByteRecord, &dyn Fn() -> u64) -> ControlFlow<B>,
    ) -> Option<B> {
        let (piece, delimiter) = self.normalise(piece);
        let (mut reader, mut record) = (reader(&piece.bytes, delimiter), ByteRecord::new());
        // Reading flexible byte records from memory cannot fail.
        while reader.read_byte_record(&mut record).unwrap_or(false) {
            let offset = record.position().map_or(0, |position| position.byte() as usize);
            // A DOS file may end in Ctrl-Z.
            let blank = record.len() == 1
                && matches!(record[0].trim_ascii(), b"" | b"\x1a")
                && !piece.bytes[offset..].trim_ascii_start().starts_with(b"\"");
            if !blank && let ControlFlow::Break(outcome) = visit(&record, &|| piece.line_at(offset)) {
                return Some(outcome);
            }
        }
        None
    }

    /// Calls `visit` with each record, lines of blanks too, and with its text. Together the texts are the whole piece.
    pub fn for_each_with_text<B>(
        self,
        piece: &Piece,
        mut visit: impl FnMut(&ByteRecord, RecordText) -> ControlFlow<B>,
    ) -> Option<B> {
        let (piece, delimiter) = self.normalise(piece);
        let bytes = &piece.bytes[..];
        let (mut reader, mut record, mut start) = (reader(bytes, delimiter), ByteRecord::new(), 0);
        let is_line_end = |byte: &&u8| matches!(byte, b'\r' | b'\n');
        while reader.read_byte_record(&mut record).unwrap_or(false) {
            let mut end = (reader.position().byte() as usize).clamp(start, bytes.len());
            end += bytes[end..].iter().take_while(is_line_end).count();
            let text = &bytes[start..end];
            let (above, rest) = text.split_at(text.iter().take_while(is_line_end).count());
            let (own, below) = rest.split_at(rest.len() - rest.iter().rev().take_while(is_line_end).count());
            if let ControlFlow::Break(outcome) = visit(&record, RecordText { above, own, below, delimiter }) {
                return Some(outcome);
            }
            start = end;
        }
        None
    }

    /// Rewrites the text for the `csv` crate: one byte a separator, and no blanks before a quote.
    fn normalise(self, piece: &Piece) -> (Cow<'_, Piece>, u8) {
        let bytes = &piece.bytes;
        let delimiter = if let Self::Byte(byte) = self { byte } else { UNIT_SEPARATOR };
        if delimiter != UNIT_SEPARATOR && memchr::memmem::find(bytes, b" \"").is_none() {
            return (Cow::Borrowed(piece), delimiter);
        }
        let (mut output, mut at) = (Vec::with_capacity(bytes.len()), 0);
        for quoted in quoted_fields(bytes, self.last_byte()).chain(std::iter::once(bytes.len()..bytes.len())) {
            while at < quoted.start {
                let run = bytes[at..quoted.start].iter().take_while(|byte| matches!(byte, b' ' | b'\t')).count();
                let line_end = |byte: Option<&u8>| matches!(byte, None | Some(b'\n' | b'\r'));
                if self == Self::Blanks && run > 0 {
                    output.extend((!line_end(output.last()) && !line_end(bytes.get(at + run))).then_some(delimiter));
                    at += run;
                } else if self == Self::DoubleColon && bytes[at..].starts_with(b"::") {
                    output.push(delimiter);
                    at += 2;
                } else {
                    output.extend_from_slice(&bytes[at..at + run.max(1)]);
                    at += run.max(1);
                }
            }
            while !quoted.is_empty() && output.pop_if(|byte| *byte == b' ').is_some() {}
            at = quoted.end.min(bytes.len()).max(at);
            output.extend_from_slice(&bytes[quoted.start.min(at)..at]);
        }
        (Cow::Owned(Piece { bytes: output, first_line: piece.first_line }), delimiter)
    }
}

fn reader(bytes: &[u8], delimiter: u8) -> csv::Reader<&[u8]> {
    csv::ReaderBuilder::new().has_headers(false).flexible(true).delimiter(delimiter).from_reader(bytes)
}

/// A record as it is written, with one byte for each separator.
#[derive(Clone, Copy)]
pub(super) struct RecordText<'a> {
    /// The line ends before and after it.
    pub above: &'a [u8],
    pub below: &'a [u8],
    pub own: &'a [u8],
    delimiter: u8,
}

impl RecordText<'_> {
    /// Whether [`Separator::for_each`] passes over it.
    pub fn is_blank_line(self) -> bool {
        !self.own.contains(&self.delimiter) && matches!(self.own.trim_ascii(), b"" | b"\x1a")
    }

    /// The end of the field that starts at `start`. As in the `csv` crate, only a quote at its start opens it.
    fn field_end(self, start: usize) -> usize {
        let mut at = start;
        while self.own.get(at) == Some(&b'"') {
            at = memchr::memchr(b'"', &self.own[at + 1..]).map_or(self.own.len(), |offset| at + offset + 2);
        }
        memchr::memchr(self.delimiter, &self.own[at..]).map_or(self.own.len(), |offset| at + offset)
    }
}

/// Writes records with a separator of any kind, quoting only what needs it.
pub(super) struct Writer<'a> {
    output: &'a mut dyn Write,
    separator: Separator,
    between: Vec<u8>,
    line_end: &'static [u8],
    /// Whether the last record that was copied had no line end.
    in_line: bool,
}

impl<'a> Writer<'a> {
    pub fn new(output: &'a mut dyn Write, separator: Separator, crlf: bool) -> Self {
        let line_end: &[u8] = if crlf { b"\r\n" } else { b"\n" };
        Self { output, separator, between: separator.bytes(), line_end, in_line: false }
    }

    pub fn write(&mut self, fields: impl IntoIterator<Item = impl AsRef<[u8]>>) -> io::Result<()> {
        for (index, field) in fields.into_iter().enumerate() {
            self.output.write_all(if index > 0 { &self.between } else { b"" })?;
            self.write_field(field.as_ref())?;
        }
        self.output.write_all(self.line_end)
    }

    fn write_field(&mut self, field: &[u8]) -> io::Result<()> {
        let blanks = self.separator == Separator::Blanks;
        let special = field.iter().any(|&byte| matches!(byte, b'"' | b'\n' | b'\r') || blanks && byte == b'\t');
        if special
            || field.windows(self.between.len()).any(|window| window == self.between)
            || blanks && field.is_empty()
        {
            let parts: Vec<&[u8]> = field.split(|&byte| byte == b'"').collect();
            self.output.write_all(&[b"\"", &parts.join(&b"\"\""[..])[..], b"\""].concat())
        } else {
            self.output.write_all(field)
        }
    }

    /// Copies a record, with new text in some of its fields. Those come in order of position.
    pub fn splice(&mut self, text: RecordText, fields: impl Iterator<Item = (usize, Vec<u8>)>) -> io::Result<()> {
        self.copy(text.above)?;
        let (mut copied, mut start, mut position) = (0, 0, 0);
        for (wanted, field) in fields {
            while position < wanted {
                (start, position) = ((text.field_end(start) + 1).min(text.own.len()), position + 1);
            }
            self.copy_fields(&text.own[copied.min(start)..start], text.delimiter)?;
            self.write_field(&field)?;
            copied = text.field_end(start);
        }
        self.copy_fields(&text.own[copied..], text.delimiter)?;
        self.in_line = text.below.is_empty();
        self.copy(text.below)
    }

    fn copy_fields(&mut self, bytes: &[u8], delimiter: u8) -> io::Result<()> {
        if self.between == [delimiter] {
            return self.output.write_all(bytes);
        }
        let fields: Vec<&[u8]> = bytes.split(|&byte| byte == delimiter).collect();
        self.output.write_all(&fields.join(&self.between[..]))
    }

    pub fn copy(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.output.write_all(bytes)
    }

    /// Ends the line of the last record that was copied, if it had no end.
    pub fn end_line(&mut self) -> io::Result<()> {
        if std::mem::take(&mut self.in_line) { self.output.write_all(self.line_end) } else { Ok(()) }
    }
}
