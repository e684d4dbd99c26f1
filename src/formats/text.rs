//! Text files as people save them: any common encoding and any line end.

use crate::model::{Error, Result};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::io::Read;
use std::path::Path;

pub const MAX_FILE_BYTES: u64 = 2 << 30;

pub fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    let failed = |cause| Error::file(path, cause);
    let metadata = std::fs::metadata(path).map_err(failed)?;
    if !metadata.is_file() {
        return Err(Error::file(path, "this is not a file"));
    }
    if metadata.len() > MAX_FILE_BYTES {
        return Err(Error::file(path, "the file is larger than the limit of 2 GiB"));
    }
    let mut bytes = Vec::new();
    std::fs::File::open(path).and_then(|mut file| file.read_to_end(&mut bytes)).map_err(failed)?;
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
