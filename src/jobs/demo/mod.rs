//! The demos: the virtual bench, its two boards, and a plan for each.

pub mod clocked;

use super::document::{Board, Document, Face};
use super::rig::Rig;
use crate::analysis::plane::Plane;
use crate::bench::plan::{Frequencies, ScanPlan, Span};
use crate::bench::setup::{Address, Firmware, GantrySetup, Method, ReceiverSetup, Setup};
use crate::bench::workspace::{Travel, Workspace};
use crate::formats::photo;
use crate::model::corrections::Corrections;
use crate::model::curve::Curve;
use crate::model::layout::Layout;
use crate::model::probe::{Probe, ProbeMethod};
use crate::model::side::Sided;
use crate::model::units::MM;
use crate::model::{Area, Axis, Field, Position, Quantity, Result, Scan};
use crate::sim;
use crate::sim::subject::{Recording, Subject};
use std::sync::Arc;

#[derive(Clone, Copy, Debug, Default, PartialEq, clap::ValueEnum)]
pub enum Demo {
    /// Resonances up to 10 GHz, which a VNA drives, on a gantry far quicker than any real one
    #[default]
    Microwave,
    /// A regulator, two clocks and a cable under an analyser, with real speeds on a simulated clock
    Clocked,
}

impl Demo {
    pub fn document(self) -> Result<Document> {
        match self {
            Self::Microwave => document(),
            Self::Clocked => clocked::document(),
        }
    }
}

pub fn setup() -> Setup {
    Setup {
        gantry: GantrySetup {
            address: Address::Virtual,
            speed_m_s: 2.0,
            rotation_axis: true,
            ..GantrySetup::default()
        },
        receiver: ReceiverSetup {
            address: Address::Virtual,
            method: Method::S21,
            bandwidth_hz: 100e3,
            power_dbm: 0.0,
            ..ReceiverSetup::default()
        },
        workspace: Workspace {
            board_origin: Some(Position::mm(-300.0, -300.0, -100.0)),
            travel: Some(Travel { min: Position::mm(-600.0, -600.0, -120.0), max: Position::default() }),
            ..Workspace::default()
        },
        scan: ScanPlan {
            area: Area::mm(-55.0, -40.0, 55.0, 40.0),
            step_m: 2.5 * MM,
            heights_m: vec![6.0 * MM],
            frequencies: Frequencies::Sweep(Span { start_hz: 100e6, stop_hz: 10e9, points: 100 }),
            orientations: vec![Axis::X, Axis::Y],
            settle_s: 0.0,
            ..ScanPlan::default()
        },
        simulation: None,
    }
}

/// Gives the virtual bench the origin and travel of the machine that its firmware stands for.
pub fn suit_firmware(own: &mut Setup) {
    let mut machine = setup();
    if own.gantry.firmware.is_printer() {
        machine.workspace.board_origin = Some(Position::mm(300.0, 300.0, 20.0));
        machine.workspace.travel = None;
    }
    own.gantry.rotation_axis = own.gantry.firmware != Firmware::Klipper;
    own.workspace.take_origin_of(&machine.workspace);
    own.workspace.travel = machine.workspace.travel;
}

/// The simulated probe's true factor, as its maker would supply it.
pub fn probe() -> Result<Probe> {
    probe_of(Field::H)
}

pub fn probe_of(field: Field) -> Result<Probe> {
    let simulated = sim::probe::Probe { field, ..Default::default() };
    let freqs_hz: Vec<f64> = (0..=130)
        .map(|step| 1e6 * 10f64.powf(f64::from(step) / 30.0))
        .filter(|f| *f < 5e8)
        .chain((5..=120).map(|step| f64::from(step) * 1e8))
        .collect();
    let factor =
        Curve::from_phasors(&freqs_hz, freqs_hz.iter().map(|&f| simulated.volts_per_field(f).inv()))?;
    Ok(Probe {
        name: if field == Field::H { "Demo loop, 2 mm" } else { "Demo E probe, 2 mm" }.into(),
        simulated: true,
        ..Probe::new(field, ProbeMethod::VendorTable, factor)
    })
}

pub fn document() -> Result<Document> {
    let layout = Layout { parts: sim::board::parts(), ground: Some(Default::default()), ..Layout::default() };
    let board = Board {
        faces: Sided::only_front(Face { landmarks: sim::board::landmarks(), layout, drawing: None }),
        is_construction_stated: true,
        calibration: Corrections { probe: Some(probe()?), ..Corrections::default() },
        ..Board::default()
    };
    Ok(Document {
        setup: setup(),
        board,
        photos: Sided::only_front(Some(photo::decode(sim::board::PICTURE.into())?)),
        ..Document::default()
    })
}

/// Puts a recorded scan of H under the virtual probe, and plans to scan it again.
pub fn playback(scan: Scan, rig: &mut Rig) -> Result<Document> {
    let plane = Plane::of(&scan, 0, Some(Quantity::Field(Field::H)))?;
    let mut setup = setup();
    setup.scan.area = plane.lattice.area();
    setup.scan.step_m = plane.lattice.coarser_step_m();
    setup.scan.heights_m = vec![plane.z_m];
    setup.scan.frequencies = Frequencies::ListHz(scan.freqs_hz().to_vec());
    let mut world = rig.world()?;
    // The recording has its own noise.
    world.subject = Subject::Recorded(Arc::new(Recording::new(scan, plane.lattice)));
    world.noise_v = 1e-10;
    Ok(Document {
        setup,
        board: Board { calibration: document()?.board.calibration, ..Board::default() },
        ..Document::default()
    })
}
