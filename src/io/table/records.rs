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
        let mut reader = csv::ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .delimiter(delimiter)
            .from_reader(&piece.bytes[..]);
        let mut record = ByteRecord::new();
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

/// Writes records with a separator of any kind, quoting only what needs it.
pub(super) struct Writer<'a> {
    output: &'a mut dyn Write,
    separator: Separator,
    between: Vec<u8>,
    line_end: &'static [u8],
}

impl<'a> Writer<'a> {
    pub fn new(output: &'a mut dyn Write, separator: Separator, crlf: bool) -> Self {
        Self { output, separator, between: separator.bytes(), line_end: if crlf { b"\r\n" } else { b"\n" } }
    }

    pub fn write(&mut self, fields: impl IntoIterator<Item = impl AsRef<[u8]>>) -> io::Result<()> {
        for (index, field) in fields.into_iter().enumerate() {
            let (field, blanks) = (field.as_ref(), self.separator == Separator::Blanks);
            self.output.write_all(if index > 0 { &self.between } else { b"" })?;
            let special = field.iter().any(|&byte| matches!(byte, b'"' | b'\n' | b'\r') || blanks && byte == b'\t');
            if special
                || field.windows(self.between.len()).any(|window| window == self.between)
                || blanks && field.is_empty()
            {
                let parts: Vec<&[u8]> = field.split(|&byte| byte == b'"').collect();
                self.output.write_all(&[b"\"", &parts.join(&b"\"\""[..])[..], b"\""].concat())?;
            } else {
                self.output.write_all(field)?;
            }
        }
        self.output.write_all(self.line_end)
    }
}
