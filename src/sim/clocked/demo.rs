//! The clocked demo board: its picture, and the sources that sit where the picture shows them.
//!
//! The regulator has the strongest field and the SDRAM clock the highest lines. But the USB clock drives
//! the cable, which resonates near its third harmonic, and that is what fails.

use super::source::{Harmonic, Source, square_wave};
use super::{ClockedBoard, Line};
use crate::model::assembly::{Assembly, Cable};
use crate::model::layout::{Layout, Part, Trace};
use crate::model::units::MM;
use crate::model::{Area, Position, Xy};
use crate::physics::conductors::{Shape, Wire};
use std::sync::{Arc, LazyLock};

/// It shows the same area as the microwave board's, with the same mounting holes.
pub const PICTURE: &[u8] = include_bytes!("../../../assets/clocked-board.png");
const OUTLINE: Area = Area::mm(-50.0, -35.0, 50.0, 35.0);
const CONNECTOR: Xy = Xy::mm(50.0, -10.0);
const CABLE_M: f64 = 0.7;

pub const REGULATOR_HZ: f64 = 4.15e6;
pub const USB_CLOCK_HZ: f64 = 60e6;
pub const SDRAM_CLOCK_HZ: f64 = 133e6;
pub const STATION_HZ: f64 = 98.5e6;
/// In the first harmonic.
const USB_CLOCK_A: f64 = 9e-3;
const SDRAM_CLOCK_A: f64 = 24e-3;

fn regulator() -> Source {
    const RINGING_HZ: f64 = 52e6;
    const QUALITY: f64 = 3.0;
    const PEAK_A: f64 = 50e-3;
    let harmonic = |number: u32| {
        let ratio = f64::from(number) * REGULATOR_HZ / RINGING_HZ;
        Harmonic { number, current_a: PEAK_A / (1.0 + (QUALITY * (ratio - 1.0 / ratio)).powi(2)) }
    };
    Source {
        fundamental_hz: REGULATOR_HZ,
        spread: 0.0,
        harmonics: (8..=20).map(harmonic).collect(),
        path: vec![Xy::mm(-35.5, -15.0), Xy::mm(-29.5, -15.0)],
        height_m: 1.2 * MM,
        load: 0.02,
    }
}

fn sdram_clock() -> Source {
    Source {
        fundamental_hz: SDRAM_CLOCK_HZ,
        spread: 0.01,
        harmonics: square_wave(SDRAM_CLOCK_HZ, SDRAM_CLOCK_A, 500e6, 7),
        path: vec![Xy::mm(-7.5, 12.0), Xy::mm(-7.5, 20.0), Xy::mm(-22.0, 20.0)],
        height_m: 0.4 * MM,
        load: 0.3,
    }
}

/// The fix is a ferrite bead in place of the link R12, which rounds the clock's edges.
fn usb_clock(is_fixed: bool) -> Source {
    const BEAD_CORNER_HZ: f64 = 100e6;
    let mut harmonics = square_wave(USB_CLOCK_HZ, USB_CLOCK_A, 500e6, 10);
    if is_fixed {
        for harmonic in &mut harmonics {
            harmonic.current_a /= 1.0 + (f64::from(harmonic.number) * USB_CLOCK_HZ / BEAD_CORNER_HZ).powi(2);
        }
    }
    Source {
        fundamental_hz: USB_CLOCK_HZ,
        spread: 0.0,
        harmonics,
        path: vec![Xy::mm(26.0, -10.0), Xy::mm(9.0, -10.0), Xy::mm(2.0, -3.0)],
        height_m: 1.0 * MM,
        load: 1.0,
    }
}

fn cable() -> Cable {
    let joins = CONNECTOR.at_height(0.0);
    Cable::along(vec![joins, joins + Position::new(CABLE_M, 0.0, 0.0)])
}

fn build(is_fixed: bool) -> Arc<ClockedBoard> {
    const STATION_A_M: f64 = 3e-3;
    let Cable { path, radius_m, .. } = cable();
    let wires = vec![Wire { path, radius_m, grounded: false, load: None }];
    let conductors = Shape { outline: OUTLINE, z_m: 0.0, wires, floor_z_m: None };
    let sources = [regulator(), sdram_clock(), usb_clock(is_fixed)];
    Arc::new(ClockedBoard::new(&sources, Line::of_station(STATION_HZ, STATION_A_M), Some(&conductors)))
}

/// Each is solved once, however many benches it lies on.
pub fn board(is_fixed: bool) -> Arc<ClockedBoard> {
    static AS_BUILT: LazyLock<Arc<ClockedBoard>> = LazyLock::new(|| build(false));
    static FIXED: LazyLock<Arc<ClockedBoard>> = LazyLock::new(|| build(true));
    if is_fixed { FIXED.clone() } else { AS_BUILT.clone() }
}

pub fn assembly() -> Assembly {
    Assembly { board: Some(OUTLINE), cables: vec![cable()], ..Assembly::default() }
}

pub fn layout() -> Layout {
    let parts = [
        ("U1", Xy::mm(-5.0, 4.0)),
        ("U2", Xy::mm(-32.5, -12.0)),
        ("L1", Xy::mm(-23.0, -21.0)),
        ("U3", Xy::mm(30.0, -10.0)),
        ("U4", Xy::mm(-30.0, 17.0)),
        ("R7", Xy::mm(-11.0, 20.0)),
        ("R12", Xy::mm(16.0, -10.0)),
        ("J1", Xy::mm(46.0, -10.0)),
    ];
    let trace = |(name, source): (&str, Source)| Trace {
        name: name.into(),
        path: source.path.iter().map(|corner| corner.at_height(source.height_m)).collect(),
        ..Trace::default()
    };
    let nets = [("VIN_LOOP", regulator()), ("SDRAM_CLK", sdram_clock()), ("USB_CLK", usb_clock(false))];
    Layout {
        ground: Some(Default::default()),
        traces: nets.map(trace).to_vec(),
        outline: Some(OUTLINE),
        parts: parts.map(|(name, at)| Part { reference: name.into(), at }).to_vec(),
        ..Layout::default()
    }
}
