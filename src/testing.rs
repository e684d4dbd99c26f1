//! What the tests share.

use crate::formats::{self, TableHints};
use crate::model::{Channel, Phasor, Position, Scan};
use proptest::test_runner::{Config, RngSeed};
use std::path::{Path, PathBuf};

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

pub fn data(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data").join(name)
}

/// Other people's files, which are not part of the project.
pub fn public(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/public").join(name)
}

pub fn from_hex(text: &str) -> Vec<u8> {
    (0..text.len()).step_by(2).map(|at| u8::from_str_radix(&text[at..at + 2], 16).unwrap()).collect()
}

pub fn open(path: &Path) -> Scan {
    formats::import(path, &TableHints::default()).unwrap().scan
}

pub fn reference(name: &str) -> Scan {
    open(&data("reference").join(name))
}

/// The values of some channels at some points.
pub fn values(scan: &Scan, positions: &[Position], channels: &[Channel], bin: usize) -> Vec<Phasor> {
    let value =
        |at, channel| scan.value(scan.point_at(at).unwrap(), scan.track_of(channel).unwrap(), bin).unwrap();
    positions.iter().flat_map(|&at| channels.iter().map(move |&channel| value(at, channel))).collect()
}

/// Prints a measured figure beside its limit, and fails if it is over.
#[track_caller]
pub fn within(what: &str, measured: f64, limit: f64) {
    println!("{what}: {measured:.3} (limit {limit})");
    assert!(measured.abs() <= limit, "{what}: {measured} is over {limit}");
}
