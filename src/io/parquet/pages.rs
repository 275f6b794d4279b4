//! A column's pages, with the sizes that they declare checked before the `parquet` crate takes memory for them.

use std::sync::Arc;

use bytes::Bytes;
use parquet::basic::Encoding;
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::column::reader::{ColumnReader, get_column_reader};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::reader::{ChunkReader, Length};
use parquet::file::serialized_reader::SerializedPageReader;

/// The most bytes in an unpacked page. Writers aim at one megabyte, and DuckDB at a hundred.
const MAX_PAGE_BYTES: u64 = 1 << 30;
/// A page of this size is always allowed, since some writers understate their columns' sizes.
const SMALL_PAGE_BYTES: u64 = 1 << 24;
/// In Thrift's compact protocol: the next field, a 32-bit integer.
const NEXT_INTEGER: u8 = 0x15;

pub(super) fn damaged(cause: &str) -> ParquetError {
    ParquetError::General(cause.into())
}

pub(super) fn open(file: &Bytes, chunk: &ColumnChunkMetaData, rows: usize) -> Result<ColumnReader> {
    let most_bytes = (chunk.uncompressed_size() as u64).clamp(SMALL_PAGE_BYTES, MAX_PAGE_BYTES);
    let pages = SerializedPageReader::new(Arc::new(Headers { file: file.clone(), most_bytes }), chunk, rows, None)?;
    let column = chunk.column_descr_ptr();
    let levels = usize::from(column.max_def_level() > 0) + usize::from(column.max_rep_level() > 0);
    Ok(get_column_reader(column, Box::new(Pages { pages, levels })))
}

/// Takes a number that is stored seven bits a byte.
fn take_varint(bytes: &mut &[u8]) -> Option<u64> {
    let length = 1 + bytes.iter().take(10).position(|byte| byte & 0x80 == 0)?;
    let digits = bytes.split_off(..length)?;
    Some(digits.iter().rev().fold(0, |value, byte| value << 7 | u64::from(byte & 0x7f)))
}

/// The file. The crate asks it for a reader only at a page's header.
struct Headers {
    file: Bytes,
    most_bytes: u64,
}

impl Length for Headers {
    fn len(&self) -> u64 {
        self.file.len() as u64
    }
}

impl ChunkReader for Headers {
    type T = <Bytes as ChunkReader>::T;

    fn get_read(&self, start: u64) -> Result<Self::T> {
        // A header opens with the page's type and its unpacked size, which is stored doubled.
        let Some([NEXT_INTEGER, _, NEXT_INTEGER, rest @ ..]) = self.file.get(start as usize..) else {
            return Err(damaged("a page has no header"));
        };
        match take_varint(&mut &rest[..]) {
            Some(doubled) if doubled / 2 <= self.most_bytes => self.file.get_read(start),
            _ => Err(damaged("a page is larger than its column, or past the limit of 1 GiB")),
        }
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes> {
        self.file.get_bytes(start, length)
    }
}

struct Pages {
    pages: SerializedPageReader<Headers>,
    /// How many runs of levels come before a page's values.
    levels: usize,
}

impl Pages {
    /// Whether the counts that the crate would take memory for are ones that the page can hold.
    fn is_plausible(&self, page: &Page) -> Option<bool> {
        let (mut bytes, count) = (&page.buffer()[..], u64::from(page.num_values()));
        let has_lengths = matches!(page.encoding(), Encoding::DELTA_LENGTH_BYTE_ARRAY | Encoding::DELTA_BYTE_ARRAY);
        match page {
            Page::DictionaryPage { .. } => return Some(count <= bytes.len() as u64 + 1),
            _ if !has_lengths => return Some(true),
            Page::DataPageV2 { def_levels_byte_len, rep_levels_byte_len, .. } => {
                bytes = bytes.get(*def_levels_byte_len as usize + *rep_levels_byte_len as usize..)?;
            }
            Page::DataPage { .. } => {
                for _ in 0..self.levels {
                    let (length, rest) = bytes.split_first_chunk()?;
                    bytes = rest.get(u32::from_le_bytes(*length) as usize..)?;
                }
            }
        }
        // The strings' lengths open with the size of a block, its parts, and their own count.
        let [_, _, lengths] = [(); 3].map(|()| take_varint(&mut bytes));
        Some(lengths.unwrap_or(0) <= count.min(MAX_PAGE_BYTES / 4))
    }
}

impl PageReader for Pages {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        match self.pages.get_next_page()? {
            Some(page) if self.is_plausible(&page) != Some(true) => {
                Err(damaged("a page declares more values than it has"))
            }
            page => Ok(page),
        }
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        self.pages.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Result<()> {
        self.pages.skip_next_page()
    }
}

impl Iterator for Pages {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}
