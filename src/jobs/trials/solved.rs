//! The boards that NEC-2 solved, as an analyser would sweep them. `tests/data/reference/nec-boards/make.py` makes them.

use crate::model::assembly::{Assembly, Cable, Construction};
use crate::model::limit::Limit;
use crate::model::scan::{Track, to_sample};
use crate::model::units::{MM, amplitude};
use crate::model::{Area, Channel, Phasor, Position, Scan};
use crate::physics::gaussian::complex_normal;
use crate::testing::data;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde::Deserialize;
use std::f64::consts::TAU;

const STORED: [Channel; 3] = [Channel::Hx, Channel::Hy, Channel::Ez];
const BINS_PER_HARMONIC: usize = 8;
/// Each board's worst true margin lies anywhere within this of zero.
const AROUND_LIMIT_DB: f64 = 10.0;

#[derive(Deserialize)]
pub struct Board {
    pub kind: String,
    has_plane: bool,
    board_mm: [f64; 4],
    cable_paths_mm: Vec<Vec<[f64; 3]>>,
    cable_radius_mm: f64,
    margin_mm: f64,
    /// The front's, and perhaps the back's.
    scans: Vec<StoredScan>,
    levels: Vec<TrueLevel>,
    #[serde(skip)]
    seed: u64,
}

#[derive(Clone, Copy, Deserialize)]
pub struct TrueLevel {
    pub freq_hz: f64,
    pub max_e_dbuv_m_at_3m: f64,
}

#[derive(Deserialize)]
struct StoredScan {
    step_mm: f64,
    z_mm: f64,
    columns: usize,
    rows: usize,
    peaks: Vec<f64>,
    /// For each harmonic, and within it for each channel.
    #[serde(skip)]
    maps: Vec<Vec<Phasor>>,
}

pub struct Swept {
    pub front: Scan,
    pub back: Option<Scan>,
    pub levels: Vec<TrueLevel>,
}

pub fn boards() -> Vec<Board> {
    let read = |name: &str| std::fs::read(data("reference/nec-boards").join(name)).unwrap();
    let mut boards: Vec<Board> = serde_json::from_slice(&read("boards.json")).unwrap();
    let bytes = read("fields.bin");
    let mut values = bytes.chunks(2).map(|code| {
        Phasor::from_polar(amplitude(f64::from(code[0]) / -4.0), TAU * f64::from(code[1]) / 256.0)
    });
    for (board, seed) in boards.iter_mut().zip(0..) {
        board.seed = seed;
        for scan in &mut board.scans {
            for peak in &scan.peaks {
                scan.maps
                    .push(values.by_ref().take(scan.columns * scan.rows).map(|value| value * peak).collect());
            }
        }
    }
    assert!(values.next().is_none());
    boards
}

impl Board {
    pub fn assembly(&self) -> Assembly {
        let cable = |path: &Vec<[f64; 3]>| Cable {
            radius_m: self.cable_radius_mm * MM,
            ..Cable::along(path.iter().map(|&[x, y, z]| Position::mm(x, y, z)).collect())
        };
        let [left, bottom, right, top] = self.board_mm;
        Assembly {
            board: Some(Area::mm(left, bottom, right, top)),
            cables: self.cable_paths_mm.iter().map(cable).collect(),
            construction: if self.has_plane { Construction::SolidPlane } else { Construction::NoPlane },
            ..Assembly::default()
        }
    }

    /// Driven so that it comes near a limit, with noise 45 to 60 dB under each field's strongest sample.
    pub fn swept(&self, channels: &[Channel], has_phase: bool, limit: &Limit) -> Swept {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(self.seed);
        let margin_db =
            |level: &TrueLevel| limit.dbuv_m(level.freq_hz, 3.0).unwrap() - level.max_e_dbuv_m_at_3m;
        let worst_margin_db = self.levels.iter().map(margin_db).fold(f64::MAX, f64::min);
        let drive_db = worst_margin_db + rng.random_range(-AROUND_LIMIT_DB..AROUND_LIMIT_DB);
        let noise_share = amplitude(-rng.random_range(45.0..60.0));
        let noise = |channel: Channel| {
            let peaks = self.scans.iter().flat_map(|scan| scan.peaks.iter().zip(STORED.iter().cycle()));
            let alike = peaks.filter(|(_, stored)| stored.quantity() == channel.quantity());
            noise_share * alike.map(|(peak, _)| *peak).fold(0.0, f64::max)
        };
        let bin_hz = self.levels[0].freq_hz / BINS_PER_HARMONIC as f64;
        let freqs_hz: Vec<f64> = ((30e6 / bin_hz).ceil() as u32..=(1e9 / bin_hz) as u32)
            .map(|bin| f64::from(bin) * bin_hz)
            .collect();
        let harmonic_at =
            |freq_hz: f64| self.levels.iter().position(|level| (level.freq_hz - freq_hz).abs() < 1.0);
        let mut scans = self.scans.iter().map(|stored| {
            let tracks = channels.iter().map(|&channel| Track { channel, has_phase }).collect();
            let mut scan = Scan::new("NEC-2 board", freqs_hz.clone(), tracks).unwrap();
            scan.provenance.simulated = true;
            // Each side has a phase reference of its own.
            let gain = Phasor::from_polar(amplitude(drive_db), rng.random_range(0.0..TAU));
            for (index, &channel) in
                STORED.iter().enumerate().filter(|(_, channel)| channels.contains(channel))
            {
                let noise = noise(channel);
                for point in 0..stored.columns * stored.rows {
                    let sample = |&freq_hz: &f64| {
                        let field =
                            harmonic_at(freq_hz).map(|harmonic| stored.maps[3 * harmonic + index][point]);
                        let value = (field.unwrap_or_default() + complex_normal(&mut rng) * noise) * gain;
                        to_sample(if has_phase { value } else { value.norm().into() })
                    };
                    let [x, y] = [point % stored.columns, point / stored.columns]
                        .map(|steps| steps as f64 * stored.step_mm - self.margin_mm);
                    scan.put(Position::mm(x, y, stored.z_mm), channel, freqs_hz.iter().map(sample).collect())
                        .unwrap();
                }
            }
            scan
        });
        let driven = |level: &TrueLevel| TrueLevel {
            max_e_dbuv_m_at_3m: level.max_e_dbuv_m_at_3m + drive_db,
            ..*level
        };
        Swept {
            front: scans.next().unwrap(),
            back: scans.next(),
            levels: self.levels.iter().map(driven).collect(),
        }
    }
}
