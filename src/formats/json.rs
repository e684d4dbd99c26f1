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

    /// Rewrites the JSON of an older version as the next one. It is called once for each step.
    fn migrate(_from_version: u64, _json: &mut Value) {}

    /// Checks what the types cannot.
    fn validate(&self) -> Result<()> {
        Ok(())
    }
}

pub fn read<T: Versioned>(path: &Path) -> Result<T> {
    parse(&text::read(path)?).map_err(|cause| Error::file(path, cause))
}

pub fn read_exactly<T: Versioned>(path: &Path) -> Result<T> {
    parse_exactly(&text::read(path)?).map_err(|cause| Error::file(path, cause))
}

/// Passes over any field that the type allows and does not know.
pub fn parse<T: Versioned>(text: &str) -> std::result::Result<T, String> {
    parse_noting(text, &mut Vec::new())
}

/// Refuses a field that the type does not know, since it would be lost on writing back.
pub fn parse_exactly<T: Versioned>(text: &str) -> std::result::Result<T, String> {
    let mut unknown = Vec::new();
    let parsed = parse_noting(text, &mut unknown)?;
    refuse_any(&unknown)?;
    Ok(parsed)
}

/// As [`parse_exactly`], for a part of a project, which has no version of its own.
pub fn decode_exactly<T: DeserializeOwned>(text: &str) -> std::result::Result<T, String> {
    let mut unknown = Vec::new();
    let decoded = decode(syntax(text)?, &mut unknown)?;
    refuse_any(&unknown)?;
    Ok(decoded)
}

fn refuse_any(unknown: &[String]) -> std::result::Result<(), String> {
    match unknown.first() {
        Some(field) => Err(format!("the field '{field}' is unknown")),
        None => Ok(()),
    }
}

fn syntax(text: &str) -> std::result::Result<Value, String> {
    serde_json::from_str(text).map_err(|cause| format!("not valid JSON: {cause}"))
}

fn decode<T: DeserializeOwned>(value: Value, unknown: &mut Vec<String>) -> std::result::Result<T, String> {
    let mut note = |path: serde_ignored::Path| unknown.push(path.to_string().replace("?.", ""));
    serde_path_to_error::deserialize(serde_ignored::Deserializer::new(value, &mut note))
        .map_err(|cause| cause.to_string())
}

fn parse_noting<T: Versioned>(text: &str, unknown: &mut Vec<String>) -> std::result::Result<T, String> {
    let kind = T::KIND;
    let mut value = syntax(text)?;
    let stated = value.as_object_mut().and_then(|fields| fields.remove("version"));
    let version = match stated.map_or(T::UNSTAMPED_VERSION, |stated| stated.as_u64()) {
        None | Some(0) => return Err(format!("not a {kind}: it needs \"version\": {}", T::VERSION)),
        Some(version) => version,
    };
    if version > T::VERSION {
        return Err(format!("this {kind} has version {version}, from a newer nearscan; update to open it"));
    }
    for older in version..T::VERSION {
        T::migrate(older, &mut value);
    }
    let parsed: T = decode(value, unknown).map_err(|cause| format!("not a valid {kind}: {cause}"))?;
    Versioned::validate(&parsed).map_err(|cause| format!("not a valid {kind}: {cause}"))?;
    Ok(parsed)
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
