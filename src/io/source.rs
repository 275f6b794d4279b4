//! Opens a user's file: standard input, gzip, the format by content, and the text's encoding.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

use crate::error::{Error, Result};

pub(super) type Stream = Box<dyn Read + Send>;

pub(super) enum Source {
    /// UTF-8, or an unmarked code page as it is, with no byte-order mark and lines that end in LF or CRLF.
    Text {
        stream: Stream,
        head: Vec<u8>,
        marked: bool,
    },
    Npy(Stream),
    Xlsx(Stream),
}

/// Formats that people try, with what to do instead.
const UNSUPPORTED: [(&[u8], &str); 6] = [
    (b"BZh91AY", "bzip2 is not supported; unpack the file, or use gzip"),
    (b"\xfd7zXZ", "xz is not supported; unpack the file, or use gzip"),
    (b"\x28\xb5\x2f\xfd", "zstd is not supported; unpack the file, or use gzip"),
    (b"\xd0\xcf\x11\xe0", "an old or encrypted Excel file is not supported; save it as .xlsx or CSV"),
    (b"PAR1\x15", "Parquet is not supported; save the table as CSV"),
    (b"\xff\xfe\0\0", "UTF-32 is not supported; save the file as UTF-8"),
];

/// Opens `path`, or standard input for `-`.
pub(super) fn open(path: &Path, encoding: Option<&str>) -> Result<Source> {
    let fail = |cause: io::Error| Error::input(path, None, describe(&cause));
    let raw: Stream =
        if path == Path::new("-") { Box::new(io::stdin()) } else { Box::new(File::open(path).map_err(fail)?) };
    let (mut head, mut stream) = peek(raw).map_err(fail)?;
    if head.starts_with(b"\x1f\x8b") {
        (head, stream) = peek(Box::new(MultiGzDecoder::new(stream))).map_err(fail)?;
    }
    if let Some((_, advice)) = UNSUPPORTED.iter().find(|(magic, _)| head.starts_with(magic)) {
        return Err(Error::input(path, None, advice));
    } else if head.starts_with(b"\x93NUMPY") {
        return Ok(Source::Npy(stream));
    } else if head.starts_with(b"PK\x03\x04") {
        return Ok(Source::Xlsx(stream));
    }
    let unknown =
        |label: &str| Error::Invalid(format!("\"{label}\" is not a known encoding; try utf-8 or windows-1252"));
    let declared =
        encoding.map(|label| Encoding::for_label(label.as_bytes()).ok_or_else(|| unknown(label))).transpose()?;
    let marked = Encoding::for_bom(&head).is_some();
    if marked || declared.is_some() || unmarked_utf16(&head).is_some() {
        let mut builder = DecodeReaderBytesBuilder::new();
        builder.encoding(declared.or(unmarked_utf16(&head))).bom_override(true).utf8_passthru(true).strip_bom(true);
        (head, stream) = peek(Box::new(builder.build(stream))).map_err(fail)?;
    }
    if head.contains(&0) {
        return Err(Error::input(path, None, "this is not text, Matrix Market, .xlsx or .npy"));
    }
    if !head.contains(&b'\n') && head.trim_ascii_end().contains(&b'\r') {
        (head, stream) = peek(Box::new(OldMacLines(stream))).map_err(fail)?;
    }
    Ok(Source::Text { stream, head, marked })
}

/// A failure to read, in a user's words.
pub(super) fn describe(cause: &io::Error) -> String {
    match cause.kind() {
        io::ErrorKind::UnexpectedEof => "the file is truncated".into(),
        io::ErrorKind::NotFound => "no such file".into(),
        _ => cause.to_string(),
    }
}

/// A field as text. Bytes that are not UTF-8 are taken as Windows-1252.
pub(super) fn decode(bytes: &[u8]) -> String {
    std::str::from_utf8(bytes)
        .map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(bytes).0.into_owned(), str::to_owned)
}

/// A field for a message: quoted, short, and with no control characters.
pub(super) fn quote(bytes: &[u8]) -> String {
    let text = decode(bytes);
    let short: String = text.chars().take(40).collect();
    format!("{short:?}{}", if short.len() < text.len() { "..." } else { "" })
}

/// The first bytes, and a stream that still starts with them.
fn peek(mut stream: Stream) -> io::Result<(Vec<u8>, Stream)> {
    let mut head = Vec::new();
    stream.by_ref().take(1 << 16).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(stream))))
}

/// A table is mostly ASCII, so in UTF-16 every other byte is zero.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let mostly_zero =
        |first: usize| 4 * head.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count() > head.len();
    match (mostly_zero(0), mostly_zero(1)) {
        (false, true) => Some(UTF_16LE),
        (true, false) => Some(UTF_16BE),
        _ => None,
    }
}

/// Turns lines that end in CR into lines that end in LF.
struct OldMacLines(Stream);

impl Read for OldMacLines {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer)?;
        buffer[..count].iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
        Ok(count)
    }
}
