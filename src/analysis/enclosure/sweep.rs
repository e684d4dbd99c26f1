//! The box over a band of frequencies: its resonances, and how the field varies.

use super::board::PlacedBoard;
use super::feed::DirectFeed;
use super::meshing::MeshedBox;
use super::recording::Recording;
use super::resonances::Band;
use super::{Enclosure, PERIODS};
use crate::model::{Field, Position, Progress, Result};
use crate::physics::tlm::Burst;

/// The burst's width, in periods of the highest frequency.
const BURST_PERIODS: f64 = 0.35;
/// A mode with a null at the probe would be missed, so E is also read at these shares of the sides.
const LISTENERS: [[f64; 3]; 2] = [[0.23, 0.81, 0.43], [0.87, 0.29, 0.77]];
/// The run is long, so the free space around the box is thin. That raises the leakage by up to 1 dB.
const CELLS_PAST_WALL: usize = 3;

pub struct Sweep {
    pub resonances_hz: Vec<f64>,
    pub freqs_hz: Vec<f64>,
    /// |E| if the dipoles kept their moments: at the probe, and outside each opening.
    pub inside_v_m: Vec<f64>,
    pub leakage_v_m: Vec<Vec<f64>>,
}

pub(super) fn solve(
    enclosure: &Enclosure,
    board: &PlacedBoard,
    band: &Band,
    cell_m: f64,
    progress: &Progress,
) -> Result<Sweep> {
    let mut meshed = MeshedBox::new(enclosure, board, cell_m, CELLS_PAST_WALL)?;
    let sides_m = enclosure.size.to_array();
    let mut taps = vec![meshed.mesh.taps(enclosure.probe_at, &meshed.inside)];
    for shares in LISTENERS {
        let at = Position::from_array(std::array::from_fn(|axis| shares[axis] * sides_m[axis]));
        taps.push(meshed.mesh.taps(at, &meshed.inside));
    }
    taps.extend(meshed.leakage_taps(enclosure));

    let freqs_hz = band.freqs_hz();
    // A burst gives the moments their phases at one frequency, which must lie in the band.
    let phased_hz = if board.freq_hz < freqs_hz[0] { band.lowest_resonance_hz } else { board.freq_hz };
    let burst = Burst { width_s: BURST_PERIODS / band.top_hz, freq_hz: phased_hz };
    let feed = DirectFeed::new(&meshed, board);
    let ringing_s = PERIODS / band.lowest_resonance_hz;
    let recording = Recording::new(&meshed.mesh, &feed, burst, ringing_s, band.top_hz);
    let mut inside = vec![Vec::new(); taps.len()];
    recording.run(&mut meshed.mesh, progress, |mesh, _| {
        for (record, taps) in inside.iter_mut().zip(&taps) {
            record.push(mesh.field_at(taps, Field::E));
        }
    })?;
    let outside = inside.split_off(1 + LISTENERS.len());

    let fade = recording.fade();
    let mut responses = recording.spectra(&inside, &freqs_hz, &fade);
    let ringing = recording.spectra(&inside, &freqs_hz, &recording.bell());
    Ok(Sweep {
        resonances_hz: band.resonances_hz(&ringing, &responses),
        inside_v_m: responses.swap_remove(0),
        leakage_v_m: recording.spectra(&outside, &freqs_hz, &fade),
        freqs_hz,
    })
}
