//! Timings of the jobs that have no command of their own. `benches/compare.py` sets them beside NumPy.

pub mod quick;

use super::demo;
use super::document::Document;
use super::rig::Rig;
use super::studies::Outcome;
use crate::analysis::esm::{Microscope, Optics};
use crate::analysis::grid::Gridding;
use crate::analysis::levels::Selection;
use crate::analysis::plane::Plane;
use crate::bench::estimate;
use crate::bench::messages::{self, Target};
use crate::bench::plan::{Frequencies, Span};
use crate::formats::project::{Existing, Holder, Lock};
use crate::formats::{TableHints, json};
use crate::model::geometry::Lattice;
use crate::model::scan::{Sample, Track};
use crate::model::units::{LevelUnit, MM};
use crate::model::{Area, Channel, Error, Position, Progress, Result, Scan};
use crate::physics::tlm::{Drive, METAL, Mesh};
use crate::report::figure::Map;
use crate::report::sheet::Sheet;
use serde_json::{Value, json};
use std::hint::black_box;
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub enum Job {
    /// Our own time per point on the virtual bench, and the estimate against the time taken
    Scan,
    /// Refocus the scan in FILE
    Refocus,
    /// Compensate the scan in FILE with the probe.json beside it
    Compensate,
    /// Cell updates a second on a mesh of 100 x 100 x 100
    Tlm,
    /// Write, or else open, a project of 200 x 200 points at 1,001 frequencies
    Project,
    /// The window's work per frame during a scan and a fit
    Frames,
    /// How often Will it pass is right, over 200 seeded boards and benches
    Verdicts,
    /// The quick scan beside the raster, with a spectrum analyser on the simulated clock
    Quick,
    /// The same with a VNA, which reads rows in motion
    QuickVna,
}

fn seconds<T>(work: impl FnOnce() -> T) -> f64 {
    let began = Instant::now();
    black_box(work());
    began.elapsed().as_secs_f64()
}

fn median_s<T>(runs: usize, mut work: impl FnMut(usize) -> T) -> f64 {
    crate::analysis::levels::quantile((0..runs).map(|run| seconds(|| work(run))), 0.5)
}

pub fn run(
    job: Job,
    file: Option<&Path>,
    boards: u64,
    time_frames: fn() -> Result<Value>,
) -> Result<Outcome> {
    let file = || file.ok_or_else(|| Error::invalid("this job needs a FILE"));
    let scan = || Ok::<_, Error>(Document::open(file()?, &TableHints::default())?.choose(None)?.raw.clone());
    let json = match job {
        Job::Scan => scanning()?,
        Job::Refocus => {
            let microscope = Microscope::new(Plane::of(&*scan()?, 0, None)?, Optics::default())?;
            let image = microscope.image(0.0);
            json!({"seconds": median_s(101, |run| microscope.image(run as f64 * 0.1 * MM)), "peak": crate::analysis::levels::highest(&image.magnitudes), "pixels": image.magnitudes.len()})
        }
        Job::Compensate => {
            let scan = scan()?;
            let probe = json::read(&file()?.with_file_name("probe.json"))?;
            let compensate = || {
                crate::analysis::compensate::compensate(
                    &scan,
                    &probe,
                    crate::analysis::compensate::DAMPING,
                    &Progress::default(),
                )
            };
            json!({"peaks": crate::analysis::levels::board_spectrum(&compensate()?), "seconds": median_s(5, |_| compensate())})
        }
        Job::Tlm => {
            const STEPS: usize = 600;
            let mut mesh = Mesh::new(Position::default(), [100; 3], MM, METAL)?;
            let drives: Vec<Drive> = (0..mesh.nodes())
                .step_by(97)
                .map(|node| Drive {
                    node,
                    field: crate::model::Field::E,
                    axis: crate::model::Axis::Z,
                    moment: 1.0,
                })
                .collect();
            mesh.step(drives);
            json!({"cell_updates_per_s": (STEPS * mesh.nodes()) as f64 / seconds(|| (0..STEPS).for_each(|_| mesh.step([])))})
        }
        Job::Project if file()?.exists() => open_large_project(file()?)?,
        Job::Project => write_large_project(file()?)?,
        Job::Frames => time_frames()?,
        Job::Quick => return quick::outcome(quick::Receiver::Analyser, boards),
        Job::QuickVna => return quick::outcome(quick::Receiver::Vna, boards),
        Job::Verdicts => return super::trials::outcome(),
    };
    let mut sheet = Sheet::new(format!("Benchmark: {job:?}"), true);
    json.as_object()
        .into_iter()
        .flatten()
        .filter(|(_, value)| !value.is_array())
        .for_each(|(name, value)| sheet.fact(name, value));
    Ok(Outcome::new(sheet, json))
}

/// Against devices that take no time, all that is left is our own work, the simulator's and the disk's.
fn scanning() -> Result<Value> {
    let folder = tempfile::tempdir().map_err(Error::invalid)?;
    let project = Lock::take(&folder.path().join("benchmark.nearscan"), Holder::Command)?;
    let mut setup = demo::setup();
    Document::default().create_in(&project, Existing::Refuse)?;
    let mut rig = Rig::start(Default::default(), Arc::new(|| {}))?;
    rig.world()?.subject =
        crate::sim::subject::Subject::TemCell { field: crate::model::Field::H, axis: crate::model::Axis::X };
    let timed = |rig: &mut Rig, setup: &crate::bench::setup::Setup| {
        rig.prepare(setup)?;
        let foreseen_s = estimate::preview(setup, rig.status.timing)?.seconds;
        match rig.complete(
            setup,
            rig.scan_into(
                &project,
                Target::New {
                    name: "benchmark".into(),
                    corrections: Box::default(),
                    state: Default::default(),
                },
            ),
        )? {
            messages::TaskEnd::Scanned(summary) => Ok((summary, foreseen_s)),
            _ => Err(Error::invalid("the scan did not finish")),
        }
    };
    setup.scan.frequencies = Frequencies::Sweep(Span { start_hz: 1e8, stop_hz: 1e9, points: 401 });
    setup.scan.orientations = vec![crate::model::Axis::X];
    setup.scan.area = Area::mm(0.0, 0.0, 0.98, 0.78);
    setup.scan.step_m = 0.02 * MM;
    setup.receiver.bandwidth_hz = 1e7;
    let (quick, _) = timed(&mut rig, &setup)?;
    setup.scan.area = Area::mm(0.0, 0.0, 18.0, 14.0);
    setup.scan.step_m = 2.0 * MM;
    setup.receiver.bandwidth_hz = 1e4;
    setup.gantry.speed_m_s = 0.03;
    setup.scan.settle_s = 0.05;
    let (slow, foreseen_s) = timed(&mut rig, &setup)?;
    Ok(
        json!({"ms_per_point": quick.seconds / quick.points as f64 * 1e3, "estimate_over_actual": foreseen_s / slow.seconds}),
    )
}

fn write_large_project(path: &Path) -> Result<Value> {
    let channels = [Channel::Hx, Channel::Hy];
    let mut scan = Scan::new(
        "Benchmark",
        Span { start_hz: 1e7, stop_hz: 1e9, points: 1001 }.freqs_hz(),
        channels.map(|channel| Track { channel, has_phase: true }).to_vec(),
    )?;
    scan.provenance.simulated = true;
    for place in Lattice::filling(Area::mm(0.0, 0.0, 199.0, 199.0), MM).nodes() {
        let level = (1.0 + (place.x_m * 90.0).sin() * (place.y_m * 60.0).cos()) as f32;
        channels.iter().try_for_each(|&channel| {
            scan.put(
                place.at_height(5.0 * MM),
                channel,
                (0..1001u16).map(|bin| Sample::new(level, f32::from(bin) * 1e-3)).collect(),
            )
        })?;
    }
    crate::formats::export(&scan, path)?;
    Ok(json!({"sample_bytes": scan.recorded() * 1001 * size_of::<Sample>()}))
}

fn open_large_project(path: &Path) -> Result<Value> {
    let began = Instant::now();
    let document = Document::open(path, &TableHints::default())?;
    let scan = &document.choose(None)?.raw;
    let gridding = Gridding::for_display(scan, &scan.layers()[0]);
    let draw = |selection: Selection| {
        let map = Map::of_levels(
            "",
            gridding.lattice,
            &gridding.magnitudes(&selection.magnitudes(scan)),
            Some(LevelUnit::DbuaM),
        );
        crate::report::colour::raster(&map, map.range, Default::default(), true)
    };
    black_box((draw(Selection::whole_band(scan)), crate::analysis::levels::board_spectrum(scan)));
    let first_map_s = began.elapsed().as_secs_f64();
    Ok(
        json!({"first_map_s": first_map_s, "change_frequency_ms": 1e3 * median_s(51, |run| draw(Selection::at(scan, run * 19 % scan.freqs_hz().len())))}),
    )
}
