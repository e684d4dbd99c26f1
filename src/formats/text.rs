//! Text files as people save them: any common encoding and any line end.

use crate::model::{Error, Result};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::io::Read;
use std::path::Path;

pub const MAX_FILE_BYTES: u64 = 2 << 30;

/// The start of a large file holds any header, and the first rows.
const START_BYTES: u64 = 1 << 20;

pub struct Start {
    pub text: String,
    /// Where each of its lines begins in the file.
    pub line_offsets: Vec<u64>,
}

/// The first whole lines of a large file whose rows can be parsed as bytes, without holding it all.
pub fn read_start(path: &Path) -> Result<Option<Start>> {
    let mut bytes = read_up_to(path, START_BYTES)?;
    let ends: Vec<usize> = if bytes.len() as u64 == START_BYTES {
        (0..bytes.len()).filter(|&at| bytes[at] == b'\n').collect()
    } else {
        Vec::new()
    };
    let Some(&last) = ends.last().filter(|_| ends.len() > 10 && !bytes.contains(&0)) else { return Ok(None) };
    bytes.truncate(last + 1);
    let first = if bytes.starts_with("\u{feff}".as_bytes()) { 3 } else { 0 };
    let line_offsets = [first].into_iter().chain(ends.iter().map(|&end| end as u64 + 1)).collect();
    // A lone CR also ends a line, and then the offsets would be wrong.
    Ok(Some(Start { text: from_bytes(bytes, path)?, line_offsets })
        .filter(|start| start.text.lines().count() == ends.len()))
}

/// Refuses a large file before any of it is read. `kind` says what the limit is for.
pub fn refuse_over(path: &Path, most_bytes: u64, kind: &str) -> Result<()> {
    if std::fs::metadata(path).is_ok_and(|metadata| metadata.len() > most_bytes) {
        let most = most_bytes >> 20;
        return Err(Error::file(path, format!("the file is larger than the limit of {most} MiB for {kind}")));
    }
    Ok(())
}

pub fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    read_up_to(path, MAX_FILE_BYTES)
}

fn read_up_to(path: &Path, most_bytes: u64) -> Result<Vec<u8>> {
    let failed = |cause| Error::file(path, cause);
    let metadata = std::fs::metadata(path).map_err(failed)?;
    if !metadata.is_file() {
        return Err(Error::file(path, "this is not a file"));
    }
    if metadata.len() > MAX_FILE_BYTES {
        return Err(Error::file(path, "the file is larger than the limit of 2 GiB"));
    }
    let mut bytes = Vec::with_capacity(metadata.len().min(most_bytes) as usize);
    std::fs::File::open(path)
        .and_then(|file| file.take(most_bytes).read_to_end(&mut bytes))
        .map_err(failed)?;
    Ok(bytes)
}

/// The file's text, with every line ending in LF.
pub fn read(path: &Path) -> Result<String> {
    from_bytes(read_bytes(path)?, path)
}

pub fn from_bytes(bytes: Vec<u8>, path: &Path) -> Result<String> {
    let mut text = decode(bytes).map_err(|cause| Error::file(path, cause))?;
    if text.contains('\r') {
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    }
    // DOS programs end a file with Ctrl-Z.
    text.truncate(text.trim_end_matches('\u{1a}').len());
    Ok(text)
}

fn decode(bytes: Vec<u8>) -> std::result::Result<String, &'static str> {
    let marked = Encoding::for_bom(&bytes).map(|(encoding, _)| encoding).or(match bytes[..] {
        [1..=255, 0, _, 0, ..] => Some(UTF_16LE),
        [0, 1..=255, 0, _, ..] => Some(UTF_16BE),
        _ => None,
    });
    let text = match marked {
        Some(encoding) => encoding.decode(&bytes).0.into_owned(),
        // Numbers and column names are the same in every code page; only notes can come out wrong.
        None => String::from_utf8(bytes).unwrap_or_else(|e| WINDOWS_1252.decode(e.as_bytes()).0.into_owned()),
    };
    if text.contains('\0') {
        Err("this is not a text file in UTF-8, UTF-16 or a code page")
    } else {
        Ok(text)
    }
}
