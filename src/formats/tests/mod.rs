//! Each reader on files as people save them, and each writer by reading it back.

mod boards;
mod exports;
mod gerber;
mod headings;
mod iec;
mod packages;
mod robustness;
mod solvers;
mod stored;
mod tables;
mod touchstone;
mod variants;

use super::{Imported, TableHints, import};
use crate::model::{Channel, Phasor, Position, Remedy, Result, Scan, Unstated};
use std::path::PathBuf;

struct Files(tempfile::TempDir);

impl Files {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn with(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), bytes).unwrap();
        self.path(name)
    }
}

fn attempt(name: &str, bytes: impl AsRef<[u8]>, hints: &TableHints) -> Result<Imported> {
    import(&Files::new().with(name, bytes), hints)
}

#[track_caller]
fn read(name: &str, bytes: impl AsRef<[u8]>) -> Scan {
    attempt(name, bytes, &at_1_ghz()).unwrap().scan
}

#[track_caller]
fn refuses(name: &str, bytes: impl AsRef<[u8]>, reason: &str) {
    let said = attempt(name, bytes, &TableHints::default()).err().expect("it was accepted").to_string();
    assert!(said.contains(reason), "{said}");
}

#[track_caller]
fn asks_for(name: &str, bytes: impl AsRef<[u8]>, unstated: Unstated) {
    let refusal = attempt(name, bytes, &TableHints::default()).err().expect("it was accepted");
    assert_eq!(refusal.remedy(), Some(Remedy::State(unstated)), "{refusal}");
}

fn at_1_ghz() -> TableHints {
    TableHints { freq_hz: Some(1e9), ..TableHints::default() }
}

#[track_caller]
fn holds(scan: &Scan, [x, y, z]: [f64; 3], channel: Channel, freq_hz: f64, [re, im]: [f64; 2]) {
    let found = crate::testing::values(
        scan,
        &[Position::mm(x, y, z)],
        &[channel],
        scan.choose_frequency(Some(freq_hz)).unwrap(),
    )[0];
    assert!((found - Phasor::new(re, im)).norm() <= 1e-4 * found.norm(), "{found}");
}

#[track_caller]
fn assert_alike(found: &Scan, wanted: &Scan) {
    assert_eq!(
        (found.freqs_hz(), found.positions().len(), found.tracks().len()),
        (wanted.freqs_hz(), wanted.positions().len(), wanted.tracks().len())
    );
    for reading in wanted.readings() {
        let sweep = found
            .sweep(found.point_at(reading.position).unwrap(), found.track_of(reading.channel).unwrap())
            .unwrap();
        assert!(
            sweep
                .iter()
                .zip(&*reading.samples)
                .all(|(a, b)| (a - b).norm() <= 1e-5 * b.norm() || (a.is_nan() && b.is_nan())),
            "{sweep:?} {reading:?}"
        );
    }
}
