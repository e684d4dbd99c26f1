//! Every stored field and variant, in `tests/data/variants`. Renaming one fails here, and so does
//! adding one without giving it a value there.

use crate::bench::position_record::PositionRecord;
use crate::bench::setup::Setup;
use crate::formats::json::{self, Versioned};
use crate::jobs::document::Board;
use crate::jobs::record::Record;
use crate::jobs::settings::Settings;
use crate::jobs::studies::Study;
use crate::model::Remedy;
use crate::model::clamp::Clamp;
use crate::model::corrections::Corrections;
use crate::model::dipole_model::DipoleModel;
use crate::model::layout::Layout;
use crate::model::probe::Probe;
use crate::model::scan::{Provenance, Role, Track};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use std::collections::{BTreeMap, BTreeSet};

type RoundTrip = fn(&Value) -> Result<Value, String>;

fn versioned<T: Versioned>(stored: &Value) -> Result<Value, String> {
    let parsed: T = json::parse_exactly(&stored.to_string())?;
    Ok(serde_json::to_value(json::stamped(&parsed)).unwrap())
}

fn plain<T: Serialize + DeserializeOwned>(stored: &Value) -> Result<Value, String> {
    let parsed: T = json::decode_exactly(&stored.to_string())?;
    Ok(serde_json::to_value(parsed).unwrap())
}

struct Kind {
    file: &'static str,
    round_trip: RoundTrip,
    /// Fields that hold a type with a file of its own here.
    elsewhere: &'static [&'static str],
}

const KINDS: [Kind; 15] = [
    Kind { file: "plans", round_trip: versioned::<Setup>, elsewhere: &[] },
    Kind { file: "positions", round_trip: versioned::<PositionRecord>, elsewhere: &[] },
    Kind { file: "clamps", round_trip: versioned::<Clamp>, elsewhere: &[] },
    Kind { file: "probes", round_trip: versioned::<Probe>, elsewhere: &[] },
    Kind { file: "models", round_trip: versioned::<DipoleModel>, elsewhere: &["plane_currents"] },
    Kind { file: "traces", round_trip: versioned::<Layout>, elsewhere: &[] },
    Kind { file: "settings", round_trip: versioned::<Settings>, elsewhere: &["bench"] },
    Kind { file: "boards", round_trip: versioned::<Board>, elsewhere: &["layout", "calibration"] },
    Kind {
        file: "results",
        round_trip: versioned::<Record>,
        elsewhere: &["corrections", "layout", "assembly", "dipoles", "/model", "fitted/stamp", "0/state"],
    },
    Kind { file: "studies", round_trip: plain::<Study>, elsewhere: &["findings/margins"] },
    Kind { file: "corrections", round_trip: plain::<Corrections>, elsewhere: &["probe"] },
    Kind { file: "provenances", round_trip: plain::<Provenance>, elsewhere: &[] },
    Kind { file: "remedies", round_trip: plain::<Remedy>, elsewhere: &[] },
    Kind { file: "tracks", round_trip: plain::<Track>, elsewhere: &[] },
    Kind { file: "roles", round_trip: plain::<Role>, elsewhere: &[] },
];

impl Kind {
    fn examples(&self) -> Vec<Value> {
        let path = crate::testing::data(&format!("variants/{}.json", self.file));
        serde_json::from_str(&std::fs::read_to_string(path).unwrap()).unwrap()
    }

    fn written(&self) -> Vec<Value> {
        let write =
            |example| (self.round_trip)(example).unwrap_or_else(|cause| panic!("{}: {cause}", self.file));
        self.examples().iter().map(write).collect()
    }

    /// A name that starts with a slash counts from the top, and any other at any depth.
    fn is_elsewhere(&self, pointer: &str) -> bool {
        self.elsewhere.iter().any(|field| match field.starts_with('/') {
            true => pointer.starts_with(&format!("{field}/")),
            false => pointer.contains(&format!("/{field}/")),
        })
    }
}

/// The JSON pointer of everything in a value, itself included.
fn pointers(value: &Value, own: String) -> Vec<String> {
    let mut all = match value {
        Value::Object(fields) => {
            fields.iter().flat_map(|(key, inner)| pointers(inner, format!("{own}/{key}"))).collect()
        }
        Value::Array(items) => items
            .iter()
            .enumerate()
            .flat_map(|(index, inner)| pointers(inner, format!("{own}/{index}")))
            .collect(),
        _ => Vec::new(),
    };
    all.push(own);
    all
}

#[test]
fn each_stored_value_is_written_back_as_it_was_read() {
    for kind in KINDS {
        for (example, written) in kind.examples().iter().zip(kind.written()) {
            for pointer in
                pointers(example, String::new()).into_iter().filter(|pointer| pointer != "/version")
            {
                let stored = example.pointer(&pointer).unwrap();
                if !stored.is_object() && !stored.is_array() {
                    assert_eq!(written.pointer(&pointer), Some(stored), "{}: {pointer}", kind.file);
                }
            }
            assert_eq!((kind.round_trip)(&written).unwrap(), written, "{}", kind.file);
        }
    }
}

#[test]
fn each_field_has_a_value_other_than_its_default() {
    let mut lacking = Vec::new();
    for kind in KINDS {
        let mut is_shown: BTreeMap<String, bool> = BTreeMap::new();
        for written in kind.written() {
            for pointer in pointers(&written, String::new()) {
                let Some((parent, field)) = pointer.rsplit_once('/') else { continue };
                let mut without = written.clone();
                let Some(fields) = without.pointer_mut(parent).unwrap().as_object_mut() else { continue };
                fields.remove(field);
                if field != "version" && !kind.is_elsewhere(&pointer) {
                    let name =
                        pointer.split('/').filter(|part| part.parse::<usize>().is_err()).collect::<Vec<_>>();
                    *is_shown.entry(name.join("/")).or_default() |=
                        (kind.round_trip)(&without) != Ok(written.clone());
                }
            }
        }
        lacking.extend(
            is_shown.into_iter().filter(|(_, shown)| !shown).map(|(name, _)| format!("{}{name}", kind.file)),
        );
    }
    assert_eq!(lacking, [""; 0], "give these a value in tests/data/variants");
}

#[test]
fn each_variant_is_there() {
    // Serde names an enum's variants when it meets one that it does not know.
    let mut seen: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
    for kind in KINDS {
        for example in kind.examples() {
            for pointer in pointers(&example, String::new()) {
                let name = match example.pointer(&pointer).unwrap() {
                    Value::String(name) => name,
                    Value::Object(fields) if fields.len() == 1 => fields.keys().next().unwrap(),
                    _ => continue,
                };
                let mut spoilt = example.clone();
                *spoilt.pointer_mut(&pointer).unwrap() = "?".into();
                let refusal = (kind.round_trip)(&spoilt).err().unwrap_or_default();
                if let Some((_, variants)) = refusal.split_once("unknown variant `?`, expected") {
                    seen.entry(variants.into()).or_default().insert(name.clone());
                }
            }
        }
    }
    assert!(seen.len() > 20);
    for (variants, seen) in &seen {
        for variant in variants.split('`').skip(1).step_by(2) {
            assert!(seen.contains(variant), "add `{variant}`, one of{variants}, to tests/data/variants");
        }
    }
}
