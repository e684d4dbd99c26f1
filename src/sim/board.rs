//! The microwave demo board: its picture, and the sources that sit where the picture shows them.

use crate::model::layout::Part;
use crate::model::photo::{Landmark, Pixel};
use crate::model::units::{MM, amplitude, wavenumber};
use crate::model::{Area, Axis, Phasor, Position, Xy};
use crate::physics::Fields;
use crate::physics::dipole::{Dipole, DipoleKind, fields_of};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

pub const PICTURE: &[u8] = include_bytes!("../../assets/demo-board.png");
const PICTURE_AREA: Area = Area::mm(-55.0, -40.0, 55.0, 40.0);
const PICTURE_PX_PER_M: f64 = 12_000.0;

/// Free-running, the board emits the harmonics of this.
pub const CLOCK_HZ: f64 = 100e6;

pub const REGULATOR: Xy = Xy::mm(-32.5, -17.5);
pub const CLOCK: Xy = Xy::mm(-30.0, 17.5);
pub const TRACE: Xy = Xy::mm(2.5, -25.0);
/// Strong, but its currents are balanced, so it radiates little.
pub const SERIALISER: Xy = Xy::mm(5.0, 15.0);
/// Modest, but wide and in phase, so it radiates most.
pub const CONNECTOR: Xy = Xy::mm(35.0, -5.0);
pub const LINK_HZ: f64 = 8e9;

/// Two of the mounting holes.
pub fn landmarks() -> Vec<Landmark> {
    let pixel = |board: Xy| Pixel {
        right_px: (board.x_m - PICTURE_AREA.min.x_m) * PICTURE_PX_PER_M,
        down_px: (PICTURE_AREA.max.y_m - board.y_m) * PICTURE_PX_PER_M,
    };
    [Xy::mm(-46.0, -31.0), Xy::mm(46.0, 31.0)].map(|board| Landmark { pixel: pixel(board), board }).to_vec()
}

pub fn parts() -> Vec<Part> {
    [("L1", REGULATOR), ("Y1", CLOCK), ("Data trace", TRACE), ("U3", SERIALISER), ("J1", CONNECTOR)]
        .map(|(name, at)| Part { reference: name.into(), at })
        .to_vec()
}

struct Source {
    resonance_hz: f64,
    quality: f64,
    /// With their images in the ground plane.
    dipoles: Vec<Dipole>,
}

impl Source {
    fn new(resonance_hz: f64, quality: f64, dipoles: impl IntoIterator<Item = Dipole>) -> Self {
        Self {
            resonance_hz,
            quality,
            dipoles: dipoles.into_iter().flat_map(|dipole| [dipole, dipole.image(0.0)]).collect(),
        }
    }

    fn strength(&self, freq_hz: f64) -> Phasor {
        let detuning = freq_hz / self.resonance_hz - self.resonance_hz / freq_hz;
        Phasor::new(1.0, self.quality * detuning).powi(-2)
    }
}

pub struct DemoBoard {
    sources: Vec<Source>,
}

impl DemoBoard {
    pub fn new() -> Self {
        let small_loop = |at: Xy, [dx, dy, z]: [f64; 3], axis: Axis, moment: f64| {
            Dipole::new(
                DipoleKind::Magnetic,
                at.at_height(0.0) + Position::mm(dx, dy, z),
                axis.unit_vector(),
                moment.into(),
            )
        };
        // A half wave stands on the 30 mm trace.
        let trace = (0..8).map(|piece| {
            let end = |i: i32| TRACE.at_height(0.0) + Position::mm(f64::from(i) * 3.75 - 15.0, 0.0, 1.0);
            let current_a = 1.2e-3 * (std::f64::consts::PI * (f64::from(piece) + 0.5) / 8.0).sin();
            Dipole::wire(end(piece), end(piece + 1), current_a.into())
        });
        let balanced = [(-3.0, -0.44), (0.0, 1.0), (3.0, -0.44)]
            .map(|(dy, share)| small_loop(SERIALISER, [0.0, dy, 2.0], Axis::X, 5e-8 * share));
        let shell = [-4.0, 0.0, 4.0].into_iter().flat_map(|dx| [-4.0, 0.0, 4.0].map(|dy| [dx, dy, 0.5]));
        Self {
            sources: vec![
                Source::new(200e6, 1.5, [small_loop(REGULATOR, [0.0, 0.0, 1.5], Axis::Y, 2e-8)]),
                Source::new(600e6, 3.0, [small_loop(CLOCK, [0.0, 0.0, 1.0], Axis::X, 1.8e-8)]),
                Source::new(2.4e9, 5.0, trace),
                Source::new(LINK_HZ, 8.0, balanced),
                Source::new(LINK_HZ, 8.0, shell.map(|offset| small_loop(CONNECTOR, offset, Axis::Y, 3.3e-9))),
            ],
        }
    }

    /// Two to four sources for a benchmark, each a row of one to eight loops with a resonance of its own.
    pub fn random(seed: u64) -> Self {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut sources = Vec::new();
        let mut resonance_hz = rng.random_range(200e6..500e6);
        for _ in 0..rng.random_range(2..=4) {
            let start = Position::mm(rng.random_range(-45.0..30.0), rng.random_range(-30.0..15.0), 0.5);
            let (along, axis) = if rng.random_bool(0.5) { (Axis::X, Axis::Y) } else { (Axis::Y, Axis::X) };
            let moment = 1e-9 * amplitude(rng.random_range(0.0..20.0));
            let small_loop = |index: u32| {
                let at = start + Position::from_array(along.unit_vector()) * (f64::from(index) * 2.0 * MM);
                Dipole::new(DipoleKind::Magnetic, at, axis.unit_vector(), moment.into())
            };
            let loops = (0..rng.random_range(1..=8)).map(small_loop);
            sources.push(Source::new(resonance_hz, rng.random_range(4.0..8.0), loops));
            resonance_hz *= rng.random_range(1.8..2.6);
        }
        Self { sources }
    }

    pub fn fields(&self, at: Position, freq_hz: f64) -> Fields {
        let k = wavenumber(freq_hz);
        self.sources
            .iter()
            .map(|source| fields_of(&source.dipoles, at, k).scaled(source.strength(freq_hz)))
            .sum()
    }
}
