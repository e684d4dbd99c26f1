//! Versioned JSON files.

use super::{output, text};
use crate::model::{Error, Result};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use std::path::Path;

/// A type stored as a JSON object with a `version` field beside its own.
pub trait Versioned: Serialize + DeserializeOwned {
    /// What users call such a file.
    const KIND: &'static str;
    const VERSION: u64;
    /// The version of a file that states none, for a format that other programs write.
    const UNSTAMPED_VERSION: Option<u64> = None;

    /// Checks what the types cannot.
    fn validate(&self) -> Result<()> {
        Ok(())
    }
}

pub fn read<T: Versioned>(path: &Path) -> Result<T> {
    parse(&text::read(path)?).map_err(|cause| Error::file(path, cause))
}

pub fn parse<T: Versioned>(text: &str) -> std::result::Result<T, String> {
    let mut value: Value = serde_json::from_str(text).map_err(|cause| format!("not valid JSON: {cause}"))?;
    let kind = T::KIND;
    match value
        .as_object_mut()
        .and_then(|fields| fields.remove("version"))
        .map_or(T::UNSTAMPED_VERSION, |v| v.as_u64())
    {
        None | Some(0) => Err(format!("not a {kind}: it needs \"version\": {}", T::VERSION)),
        Some(version) if version > T::VERSION => {
            Err(format!("this {kind} has version {version}, from a newer nearscan; update to open it"))
        }
        Some(_) => {
            let parsed: T = serde_path_to_error::deserialize(value)
                .map_err(|cause| format!("not a valid {kind}: {cause}"))?;
            Versioned::validate(&parsed)
                .map(|()| parsed)
                .map_err(|cause| format!("not a valid {kind}: {cause}"))
        }
    }
}

/// A value with its version, ready to serialise.
#[derive(Serialize)]
pub struct Stamped<'a, T> {
    version: u64,
    #[serde(flatten)]
    value: &'a T,
}

pub fn stamped<T: Versioned>(value: &T) -> Stamped<'_, T> {
    Stamped { version: T::VERSION, value }
}

pub fn write<T: Versioned>(path: &Path, value: &T) -> Result<()> {
    output::write(path, |out| {
        serde_json::to_writer_pretty(&mut *out, &stamped(value))?;
        writeln!(out)
    })
}
