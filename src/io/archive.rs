//! Zip files: what kind of thing one holds, and its members as streams.

use std::io::{self, Cursor, Read};

use bytes::Bytes;
use flate2::CrcReader;
use flate2::bufread::DeflateDecoder;
use zip::{CompressionMethod, ZipArchive};

use crate::problem::checks::Checked;

/// Zip files of other programs, by a member that each has, with what to do instead.
const FOREIGN: [(&str, &str); 6] = [
    ("META-INF/manifest.xml", "an OpenDocument file (.ods) is not supported; save it as .xlsx or CSV"),
    ("xl/workbook.bin", "a binary workbook (.xlsb) is not supported; save it as .xlsx or CSV"),
    ("word/document.xml", "a Word document is not supported; save its table as .xlsx or CSV"),
    ("ppt/presentation.xml", "a PowerPoint file is not supported; save its table as .xlsx or CSV"),
    ("Index/Document.iwa", "an Apple Numbers or Pages file is not supported; export it as .xlsx or CSV"),
    ("META-INF/MANIFEST.MF", "this is a Java archive, not a table"),
];

/// What a zip file is.
pub(super) enum Archive {
    Workbook,
    /// NumPy's `.npz`.
    Arrays(Vec<Member>),
    Files(Vec<Member>),
}

/// A file in a zip file, still packed.
#[derive(Clone, Debug)]
pub(super) struct Member {
    pub name: String,
    /// The unpacked size that the archive declares. No more than this is ever unpacked.
    pub size: u64,
    packed: Bytes,
    method: CompressionMethod,
    encrypted: bool,
    checksum: u32,
}

pub(super) fn identify(bytes: &Bytes) -> Result<Archive, String> {
    let members =
        list(bytes).map_err(|cause| format!("this zip file or workbook is damaged or truncated ({cause})"))?;
    let has = |name: &str| members.iter().any(|member| member.name.eq_ignore_ascii_case(name));
    if let Some((_, advice)) = FOREIGN.iter().find(|(name, _)| has(name)) {
        Err((*advice).into())
    } else if has("[Content_Types].xml") || has("xl/workbook.xml") {
        Ok(Archive::Workbook)
    } else if !members.is_empty() && members.iter().all(|member| member.name.ends_with(".npy")) {
        Ok(Archive::Arrays(members))
    } else {
        Ok(Archive::Files(members))
    }
}

fn list(bytes: &Bytes) -> io::Result<Vec<Member>> {
    let mut archive = ZipArchive::new(Cursor::new(&bytes[..]))?;
    let (mut members, mut total) = (Vec::new(), 0_u64);
    for index in 0..archive.len() {
        let file = archive.by_index_raw(index)?;
        let start = file.data_start().unwrap_or(u64::MAX);
        let end = start.saturating_add(file.compressed_size());
        // Members that share their bytes would unpack to any size.
        total = total.saturating_add(file.compressed_size());
        if end.max(total) > bytes.len() as u64 {
            return Err(io::Error::other("a member lies outside the file"));
        } else if !file.is_dir() {
            members.push(Member {
                name: file.name()?.replace('\\', "/"),
                size: file.size(),
                packed: bytes.slice(start as usize..end as usize),
                method: file.compression(),
                encrypted: file.encrypted(),
                checksum: file.crc32(),
            });
        }
    }
    Ok(members)
}

impl Member {
    /// The member's bytes, which end in an error unless they have the declared size and checksum.
    pub fn open(&self) -> io::Result<Box<dyn Read + Send>> {
        self.check_readable().map_err(io::Error::other)?;
        let packed = Cursor::new(self.packed.clone());
        let unpacked: Box<dyn Read + Send> = match self.method {
            CompressionMethod::Stored => Box::new(packed),
            _ => Box::new(DeflateDecoder::new(packed)),
        };
        Ok(Box::new(Verified { stream: CrcReader::new(unpacked), left: self.size, checksum: self.checksum }))
    }

    fn check_readable(&self) -> Checked {
        if self.encrypted {
            Err("the zip file has a password; unpack it first".into())
        } else if ![CompressionMethod::Stored, CompressionMethod::Deflated].contains(&self.method) {
            Err("the zip file is packed by another method than deflate; unpack it first".into())
        } else {
            Ok(())
        }
    }
}

struct Verified {
    stream: CrcReader<Box<dyn Read + Send>>,
    left: u64,
    checksum: u32,
}

impl Read for Verified {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let damaged = || io::Error::other("the zip file is damaged: a member fails its checksum");
        let count = self.stream.read(buffer)?;
        self.left = self.left.checked_sub(count as u64).ok_or_else(damaged)?;
        let ended = count == 0 && !buffer.is_empty();
        if ended && (self.left > 0 || self.stream.crc().sum() != self.checksum) {
            return Err(damaged());
        }
        Ok(count)
    }
}
