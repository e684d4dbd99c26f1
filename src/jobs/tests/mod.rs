//! The whole bench at work: actor, drivers, sockets, virtual devices and project store.

mod bench_check;
mod drivers;
mod exits;
mod faults;
mod firmwares;
mod frames;
mod histories;
mod instruments;
mod links;
mod phase;
mod printers;
mod quick;
mod repeats;
mod scanning;
mod simulated_clock;
mod verdicts;
pub mod workshop;

use super::demo;
use super::document::Document;
use super::rig::Rig;
use crate::bench::messages::{Target, TaskEnd};
use crate::bench::plan::Frequencies;
use crate::bench::setup::Setup;
use crate::model::scan::ScanId;
use crate::model::{Area, Axis, Phasor, Scan};
use crate::sim::board::REGULATOR;
use std::path::PathBuf;
use std::sync::Arc;

struct Lab {
    rig: Rig,
    setup: Setup,
    path: PathBuf,
    _folder: tempfile::TempDir,
}

impl Lab {
    /// Nine points over the regulator, at its own frequency.
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut setup = demo::setup();
        let path = folder.path().join("lab.nearscan");
        Document::default().create(&path).unwrap();
        setup.scan.area = Area::between(REGULATOR, REGULATOR).grown(2e-3);
        setup.scan.step_m = 2e-3;
        setup.scan.orientations = vec![Axis::Y];
        setup.scan.frequencies = Frequencies::ListHz(vec![2e8]);
        Self { rig: Rig::start(Default::default(), Arc::new(|| {})).unwrap(), setup, path, _folder: folder }
    }

    fn new_scan() -> Target {
        Target::New { name: "test".into(), corrections: Box::default(), state: Default::default() }
    }

    fn attempt(&mut self, target: Target) -> TaskEnd {
        self.rig.run(&self.setup, self.rig.scan_task(&self.path, target), |_| true).unwrap()
    }

    #[track_caller]
    fn scan(&mut self) -> Arc<Scan> {
        self.rig.prepare(&self.setup).unwrap();
        let outcome = self.attempt(Self::new_scan());
        assert!(matches!(outcome, TaskEnd::Scanned(_)), "{outcome:?}");
        self.stored()
    }

    fn document(&self) -> Document {
        Document::open(&self.path, &Default::default()).unwrap()
    }

    fn stored(&self) -> Arc<Scan> {
        self.document().scans.pop().unwrap().raw
    }

    fn resume(&mut self) -> TaskEnd {
        let target = self.document().scans.last().map_or(Self::new_scan(), |entry| Target::Resume(entry.id));
        self.attempt(target)
    }

    fn newest(&self) -> ScanId {
        self.document().scans.last().unwrap().id
    }

    /// Each sample over what the simulated probe gives there without noise.
    fn ratios(&mut self, scan: &Scan) -> Vec<Phasor> {
        let world = self.rig.world().unwrap();
        let mut ratios = Vec::new();
        for reading in scan.readings() {
            let axis = reading.channel.axis().unwrap();
            let (turn, output) = if world.probe.three_axis {
                (0.0, axis.index())
            } else {
                (if axis == Axis::Y { 90f64.to_radians() } else { 0.0 }, 0)
            };
            let exact =
                |freq_hz: f64| world.probe.output_v(&world.subject, reading.position, turn, output, freq_hz);
            ratios.extend(
                reading
                    .samples
                    .iter()
                    .zip(scan.freqs_hz())
                    .map(|(sample, &f)| crate::model::scan::to_phasor(*sample) / exact(f)),
            );
        }
        ratios
    }
}

fn rms(values: impl IntoIterator<Item = f64>) -> f64 {
    let values: Vec<f64> = values.into_iter().collect();
    (values.iter().map(|v| v * v).sum::<f64>() / values.len() as f64).sqrt()
}
