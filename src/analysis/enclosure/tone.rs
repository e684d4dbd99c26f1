//! The field in and around the box at the model's own frequency.

use super::board::PlacedBoard;
use super::feed::{DirectFeed, Feed, HuygensFeed};
use super::meshing::MeshedBox;
use super::recording::Recording;
use super::resonances::Band;
use super::{Enclosure, PERIODS};
use crate::analysis::slices::SlicePlane;
use crate::model::geometry::Lattice;
use crate::model::{Axis, Phasor, Position, Progress, Result, Xy};
use crate::physics::tlm::{Burst, Tap};
use crate::physics::{Vector, energy};
use ndarray::Array2;
use std::f64::consts::TAU;

/// With more free space than this around the box, the leakage changes by under 0.1 dB.
const CELLS_PAST_WALL: usize = 10;
/// The ringing fades over this many beats with the nearest resonance, which leaves 1/(4·n²) of it.
const BEATS: f64 = 5.0;
/// And over at least this many periods of the lowest resonance, for those too weak to be listed.
const LEAST_PERIODS: f64 = 12.0;
/// The burst is strongest at the model's frequency, or, to be shorter, at up to this multiple of it.
const MOST_SHORTENING: f64 = 10.0;

pub struct Tone {
    pub probe_v_m: Vector,
    /// |E| outside each opening.
    pub leakage_v_m: Vec<f64>,
    /// By how much each opening, as it is meshed, leaks more than it should.
    pub excess_leakage_db: Vec<f64>,
    pub sections: Vec<Section>,
    /// The dipoles drove their own cells, which is less accurate than a Huygens surface.
    pub is_fed_directly: bool,
    /// A resonance is too near for the ringing to be told from the steady field.
    pub is_resonant: bool,
}

/// |E| on a layer of cells. The lattice's x and y run along the plane's axes.
pub struct Section {
    pub plane: SlicePlane,
    pub at_m: f64,
    pub lattice: Lattice,
    pub field_v_m: Array2<f64>,
}

impl Section {
    /// Without its field, but with its cells row by row.
    fn through(meshed: &MeshedBox, place: Position, plane: SlicePlane) -> (Self, Vec<[usize; 3]>) {
        let mesh = &meshed.mesh;
        let [across, up, normal] = plane.axes().map(Axis::index);
        let first = mesh.middle([0; 3]).to_array();
        let lattice = Lattice {
            origin: Xy::new(first[across], first[up]),
            step_x_m: mesh.cell_m,
            step_y_m: mesh.cell_m,
            columns: mesh.size[across],
            rows: mesh.size[up],
        };
        let cell = |(row, column): (usize, usize)| {
            let mut cell = meshed.cell_at(place);
            cell[across] = column;
            cell[up] = row;
            cell
        };
        let cells = ndarray::indices(lattice.shape()).into_iter().map(cell).collect();
        let at_m = place.to_array()[normal];
        (Self { plane, at_m, lattice, field_v_m: Array2::zeros(lattice.shape()) }, cells)
    }
}

/// The plan passes through the probe. The upright sections pass through the first opening where they
/// cross its wall, and otherwise through the middle of the board.
fn section_place(enclosure: &Enclosure) -> Position {
    let mut place = enclosure.board_at.to_array();
    if let Some(opening) = enclosure.openings.first() {
        let [first, second] = opening.wall.across();
        place[first] = opening.centre.x_m;
        place[second] = opening.centre.y_m;
    }
    Position::new(place[0], place[1], enclosure.probe_at.z_m)
}

pub(super) fn burst(band: &Band, freq_hz: f64) -> Burst {
    let tuned_s = (TAU * freq_hz).recip();
    Burst { width_s: band.lowest_resonance_hz.recip().clamp(tuned_s / MOST_SHORTENING, tuned_s), freq_hz }
}

pub(super) fn solve(
    enclosure: &Enclosure,
    board: &PlacedBoard,
    band: &Band,
    resonances_hz: &[f64],
    cell_m: f64,
    progress: &Progress,
) -> Result<Tone> {
    let mut meshed = MeshedBox::new(enclosure, board, cell_m, CELLS_PAST_WALL)?;
    let huygens = HuygensFeed::new(&meshed, board);
    let is_fed_directly = huygens.is_none();
    let feed: Box<dyn Feed> = match huygens {
        Some(feed) => Box::new(feed),
        None => Box::new(DirectFeed::new(&meshed, board)),
    };
    let beat_hz =
        resonances_hz.iter().map(|at_hz| (at_hz - board.freq_hz).abs()).fold(f64::INFINITY, f64::min);
    let wanted_periods = BEATS * band.lowest_resonance_hz / beat_hz;
    let ringing_s = wanted_periods.clamp(LEAST_PERIODS, PERIODS) / band.lowest_resonance_hz;
    let recording = Recording::new(&meshed.mesh, &*feed, burst(band, board.freq_hz), ringing_s, band.top_hz);

    let mut taps = vec![meshed.mesh.taps(enclosure.probe_at, &meshed.inside)];
    taps.extend(meshed.leakage_taps(enclosure));
    let mut cells: Vec<[usize; 3]> = taps.iter().flatten().map(|tap| meshed.mesh.cell(tap.node)).collect();
    let mut sections = Vec::new();
    for plane in [SlicePlane::Xy, SlicePlane::Xz, SlicePlane::Yz] {
        let (section, own_cells) = Section::through(&meshed, section_place(enclosure), plane);
        sections.push(section);
        cells.extend(own_cells);
    }

    let mut fields = recording.steady_v_m(&mut meshed.mesh, &cells, progress)?.into_iter();
    let readings: Vec<Vector> = taps.iter().map(|taps| weighted_sum(taps, &mut fields)).collect();
    for section in &mut sections {
        for (magnitude, field) in section.field_v_m.iter_mut().zip(&mut fields) {
            *magnitude = energy(&field).sqrt();
        }
    }
    Ok(Tone {
        probe_v_m: readings[0],
        leakage_v_m: readings[1..].iter().map(|field| energy(field).sqrt()).collect(),
        excess_leakage_db: enclosure
            .openings
            .iter()
            .map(|opening| opening.in_cells(cell_m).excess_db)
            .collect(),
        sections,
        is_fed_directly,
        is_resonant: wanted_periods > BEATS * PERIODS,
    })
}

/// Takes a field for each tap.
fn weighted_sum(taps: &[Tap], fields: impl Iterator<Item = Vector>) -> Vector {
    let mut sum = [Phasor::default(); 3];
    for (tap, field) in taps.iter().zip(fields) {
        for (sum, part) in sum.iter_mut().zip(field) {
            *sum += part * f64::from(tap.weight);
        }
    }
    sum
}
